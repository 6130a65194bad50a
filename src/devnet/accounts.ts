import { getBytes, HDNodeWallet, id } from 'ethers'
import { DEV_MNEMONIC } from './anvil'

/** An account whose key is public knowledge. */
export interface DevAccount {
  readonly address: string
  readonly privateKey: string
}

/** The devnet hands out the accounts below this number, and sends nothing from them once it has started. */
export const USER_ACCOUNTS = 10

let parent: HDNodeWallet | undefined

/** The embedded chain's account number `index`, counted from 0. */
export function devAccount(index: number): DevAccount {
  parent ??= HDNodeWallet.fromPhrase(DEV_MNEMONIC, '', "m/44'/60'/0'/0")
  const { address, privateKey } = parent.deriveChild(index)
  return { address, privateKey }
}

/** Deploys and owns the devnet's contracts. */
export function ownerAccount(): DevAccount {
  return devAccount(USER_ACCOUNTS)
}

/** The staking providers of `count` nodes, in ascending order of address, as a ritual lists its members. */
export function providerAccounts(count: number): DevAccount[] {
  const accounts = Array.from({ length: count }, (_, index) => devAccount(USER_ACCOUNTS + 1 + index))
  return accounts.sort((a, b) => (BigInt(a.address) < BigInt(b.address) ? -1 : 1))
}

/** A node's seed follows from its provider's address, so a devnet keeps no secret and needs no keystore. */
export function nodeSeed(provider: string): Uint8Array {
  return getBytes(id(`quorate devnet node ${provider}`))
}
