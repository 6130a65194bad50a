// Finds the browser's wallets by EIP-6963, and follows one by EIP-1193.
import { getAddress, toQuantity } from 'ethers'
import type { Network } from 'quorate'

interface Provider {
  request(request: { method: string; params?: unknown[] }): Promise<unknown>
  on(event: string, listener: () => void): void
  removeListener(event: string, listener: () => void): void
}

export interface BrowserWallet {
  readonly info: { readonly uuid: string; readonly rdns: string; readonly name: string; readonly icon: string }
  readonly provider: Provider
}

export interface WalletState {
  /** Absent while the wallet is locked or not connected to this page. */
  readonly address: string | undefined
  readonly chainId: number
}

const CHANGES = ['accountsChanged', 'chainChanged']
const UNKNOWN_CHAIN = 4902

/** Reports each wallet once, whether it loaded before the page or comes after it. */
export function discoverWallets(onWallet: (wallet: BrowserWallet) => void): void {
  const seen = new Set<string>()
  window.addEventListener('eip6963:announceProvider', (event) => {
    const wallet = (event as CustomEvent<BrowserWallet>).detail
    if (seen.has(wallet.info.uuid)) return
    seen.add(wallet.info.uuid)
    onWallet(wallet)
  })
  window.dispatchEvent(new Event('eip6963:requestProvider'))
}

export async function connect({ provider }: BrowserWallet): Promise<void> {
  await provider.request({ method: 'eth_requestAccounts' })
}

/** Never prompts. */
export async function stateOf({ provider }: BrowserWallet): Promise<WalletState> {
  const [[account], chainId] = await Promise.all([
    provider.request({ method: 'eth_accounts' }) as Promise<string[]>,
    provider.request({ method: 'eth_chainId' }),
  ])
  return { address: account && getAddress(account), chainId: Number(chainId) }
}

/** @returns A function that stops the following. */
export function follow({ provider }: BrowserWallet, onChange: () => void): () => void {
  for (const event of CHANGES) provider.on(event, onChange)
  return () => CHANGES.forEach((event) => provider.removeListener(event, onChange))
}

export async function switchChain({ provider }: BrowserWallet, network: Network): Promise<void> {
  const chainId = toQuantity(network.chainId)
  try {
    await provider.request({ method: 'wallet_switchEthereumChain', params: [{ chainId }] })
  } catch (error) {
    if ((error as { code?: unknown }).code !== UNKNOWN_CHAIN) throw error
    const nativeCurrency = { name: 'Ether', symbol: 'ETH', decimals: 18 }
    const chain = { chainId, chainName: `Chain ${network.chainId}`, rpcUrls: [network.rpcUrl], nativeCurrency }
    await provider.request({ method: 'wallet_addEthereumChain', params: [chain] })
  }
}
