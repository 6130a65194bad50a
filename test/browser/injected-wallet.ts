import { getBytes, JsonRpcProvider, toQuantity, type Wallet } from 'ethers'
import type { Page } from 'playwright-core'

export const WALLET_NAME = 'Test Wallet'

// What an extension's content script does. It is text, since the test runner's helpers do not exist in the page.
const CONTENT_SCRIPT = `{
  const listeners = { accountsChanged: new Set(), chainChanged: new Set() }
  const provider = {
    async request(request) {
      const { result, error } = await askWallet(request)
      if (error) throw error
      return result
    },
    on: (event, listener) => listeners[event]?.add(listener),
    removeListener: (event, listener) => listeners[event]?.delete(listener),
  }
  window.emitFromWallet = (event, value) => listeners[event].forEach((listener) => listener(value))
  const icon = 'data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><path d="M1 0l1 1-1 1-1-1z"/></svg>'
  const info = { uuid: crypto.randomUUID(), name: '${WALLET_NAME}', rdns: 'example.wallet', icon }
  const announce = () => dispatchEvent(new CustomEvent('eip6963:announceProvider', { detail: { info, provider } }))
  addEventListener('eip6963:requestProvider', announce)
  announce()
}`

/** An EIP-6963 wallet whose key stays outside the page, and whose user confirms everything. It sets no `window.ethereum`. */
export class InjectedWallet {
  signIns = 0
  #page!: Page
  #isConnected = false
  #chainId: number
  readonly #knownChains: Set<number>

  constructor(
    public key: Wallet,
    private readonly network: { chainId: number; rpcUrl: string },
  ) {
    this.#chainId = network.chainId
    this.#knownChains = new Set([network.chainId])
  }

  async inject(page: Page) {
    this.#page = page
    await page.exposeFunction('askWallet', ({ method, params = [] }: any) =>
      this.#answer(method, params).then(
        (result) => ({ result }),
        (error: unknown) => ({ error: { code: Object(error).code, message: Object(error).message } }),
      ),
    )
    await page.addInitScript(CONTENT_SCRIPT)
  }

  /** Without a key, the wallet locks. */
  showAccount(key: Wallet | undefined) {
    this.key = key ?? this.key
    this.#isConnected = key !== undefined
    return this.#emit('accountsChanged', this.#accounts)
  }

  moveTo(chainId: number, { forgetting = 0 } = {}) {
    this.#chainId = chainId
    this.#knownChains.add(chainId).delete(forgetting)
    return this.#emit('chainChanged', toQuantity(chainId))
  }

  get #accounts() {
    return this.#isConnected ? [this.key.address.toLowerCase()] : []
  }

  async #answer(method: string, [first]: any[]) {
    if (method === 'eth_requestAccounts') this.#isConnected = true
    if (method === 'eth_requestAccounts' || method === 'eth_accounts') return this.#accounts
    if (method === 'eth_chainId') return toQuantity(this.#chainId)
    if (method === 'wallet_switchEthereumChain' && !this.#knownChains.has(Number(first.chainId))) {
      throw Object.assign(new Error('Unrecognized chain.'), { code: 4902 })
    }
    if (/^wallet_(switch|add)EthereumChain$/.test(method)) return this.moveTo(Number(first.chainId))
    if (method === 'personal_sign') {
      if (Buffer.from(getBytes(first)).includes('wants you to sign in')) this.signIns++
      return this.key.signMessage(getBytes(first))
    }
    if (method !== 'eth_sendTransaction') throw Object.assign(new Error(`No ${method}.`), { code: 4200 })
    const provider = new JsonRpcProvider(this.network.rpcUrl, this.network.chainId)
    const sent = this.key.connect(provider).sendTransaction({ to: first.to, data: first.data, gasLimit: first.gas })
    return (await sent.finally(() => provider.destroy())).hash
  }

  async #emit(event: string, value: unknown) {
    await this.#page.evaluate(`emitFromWallet(${JSON.stringify(event)}, ${JSON.stringify(value)})`)
  }
}
