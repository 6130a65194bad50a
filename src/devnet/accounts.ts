import { HDNodeWallet } from 'ethers'
import { DEV_MNEMONIC } from './anvil'

export interface DevAccount {
  readonly address: string
  readonly privateKey: string
}

let parent: HDNodeWallet | undefined

/** The embedded chain's account number `index`, counted from 0. */
export function devAccount(index: number): DevAccount {
  parent ??= HDNodeWallet.fromPhrase(DEV_MNEMONIC, '', "m/44'/60'/0'/0")
  const { address, privateKey } = parent.deriveChild(index)
  return { address, privateKey }
}
