import { Contract, hexlify, MaxUint256, randomBytes, toQuantity, Wallet } from 'ethers'
import { type AnySigner, Quorate, type QuorateOptions } from '../../../src/client'
import { devAccount } from '../../../src/devnet/accounts'
import { WOULD_DEAL } from '../../../src/wire/dealing'
import { startLab, TOKENS } from '../../node/lab'
import { deployTestContract } from '../../support/contracts'
import { RpcProxy } from '../../support/rpc-proxy'

export const DAY = 86_400

export type Scene = Awaited<ReturnType<typeof openScene>>

export interface WalletHabits {
  /** With too little, the call fails and the transaction succeeds. */
  gasForCall?: number
  /** Whether it gives receipts for its own hashes, as a Safe does for an app inside it but not over WalletConnect. */
  givesReceipts?: boolean
}

/** A chain with an active, transferable ritual, behind a proxy. Its nodes are off, since tests undo its blocks. */
async function openScene() {
  const lab = await startLab(2)
  const proxy = await RpcProxy.start(lab.network.rpcUrl)
  const network = { ...lab.network, rpcUrl: proxy.url }
  const providers = lab.members.map(({ provider }) => provider)
  const relayer = new Wallet(devAccount(11).privateKey, lab.chain)
  const lenient = await deployTestContract('LenientWallet', relayer)

  await Promise.all(lab.members.map((member) => member.start()))
  for (const { operator, url } of lab.members)
    await lab.mined(lab.registry.connect(operator.connect(lab.chain)).setUrl(url))
  const { rituals } = new Quorate({ network: lab.network, signer: lab.owner })
  const plan = { providers, duration: 30 * DAY, transferable: true, notice: DAY }
  const price = await rituals.quoteCreation({ ...plan, check: true })
  const created = await rituals.create(plan)
  await lab.reset()
  for (const { wallet } of lab.members) {
    await lab.mined(lab.token.connect(wallet).approve(network.contracts.Staking, MaxUint256))
  }

  /** Gives an account the code of a contract wallet, so that it keeps its tokens and its rights. */
  async function makeContract(address: string) {
    await lab.send('anvil_setCode', address, await lenient.getDeployedCode())
    return new Contract(address, lenient.interface, relayer)
  }

  /** An EIP-1193 wallet for `address`, whose `eth_sendTransaction` is `send`. */
  function walletOf(address: string, send: (request: any) => Promise<string>, receiptOf?: (hash: string) => unknown) {
    return {
      request({ method, params }: { method: string; params?: any }): Promise<any> {
        if (method === 'eth_accounts') return Promise.resolve([address])
        if (method === 'eth_sendTransaction') return send(params[0])
        if (method === 'eth_getTransactionReceipt' && receiptOf) return Promise.resolve(receiptOf(params[0]))
        return lab.send(method, ...(params ?? []))
      },
    }
  }

  return {
    lab,
    proxy,
    network,
    providers,
    relayer,
    lenient,
    /** What the ritual was priced at, and what it then took. */
    price,
    created,
    ritualId: created.ritualId,
    makeContract,
    walletOf,

    /** A client behind the proxy, to which every node says that it would deal. */
    client: (signer: AnySigner = lab.owner, options: Partial<QuorateOptions> = {}) =>
      new Quorate({ network, signer, fetch: () => Promise.resolve(new Response(WOULD_DEAL)), ...options }),

    /** Turns `address` into a wallet that names a transaction by a hash of its own, as a Safe does. */
    async safeAt(address: string, { gasForCall = 5_000_000, givesReceipts = true }: WalletHabits = {}) {
      const safe = await makeContract(address)
      const requests: any[] = []
      const hashes = new Map<string, string>()
      const send = async (request: any) => {
        const id = hexlify(randomBytes(32))
        const data = safe.interface.encodeFunctionData('execute', [id, request.to, request.data, gasForCall])
        const outer = { from: relayer.address, to: address, data, gas: toQuantity(6_000_000) }
        requests.push(request)
        hashes.set(id, await lab.send('eth_sendTransaction', outer))
        return id
      }
      const receiptOf = async (id: string) => {
        const receipt = await lab.send('eth_getTransactionReceipt', hashes.get(id) ?? id)
        return receipt && { ...receipt, transactionHash: id }
      }
      return { ...walletOf(address, send, givesReceipts ? receiptOf : undefined), requests, hashes }
    },

    /** A new account with tokens and gas money, which has approved nothing. */
    async newPayer() {
      const payer = new Wallet(hexlify(randomBytes(32)), lab.chain)
      await Promise.all([lab.fund(payer.address), lab.mined(lab.token.mint(payer.address, TOKENS))])
      return payer
    },
  }
}

export function useScene() {
  const scene = {} as Scene
  let snapshot: string
  before(async () => void Object.assign(scene, await openScene()))
  beforeEach(async () => (snapshot = await scene.lab.send('evm_snapshot')))
  afterEach(async () => {
    scene.proxy.reset()
    await scene.lab.send('evm_revert', snapshot)
  })
  after(() => Promise.all([scene.proxy?.stop(), scene.lab?.stop()]))
  return scene
}
