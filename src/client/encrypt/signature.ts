// An encryptor's signature of a kit's header, which is the evidence that an allow list takes.
import { AbiCoder, getBytes, hashMessage } from 'ethers'
import type { Account } from '../../chain/send/account'
import { toBytes } from '../../common/input'
import { ETHEREUM_SIGNATURE_SIZE, ETHEREUM_V_OFFSET, recoverSigner } from '../../common/receipts'
import type { Warning } from '../../common/warnings'

const WALLET_EVIDENCE = ['address', 'bytes']

export interface HeaderSignature {
  readonly address: string
  /** A key's signature as it is. A contract wallet's goes with the address that checks it (EIP-1271). */
  readonly evidence: Uint8Array
  /** Only a contract wallet has this. Its signature may hold only on the chain that it signed on, if it names one. */
  readonly wallet?: { readonly chainId: number | undefined }
}

/** @param chainId Has the wallet sign on this chain. By default it signs where it is. */
export async function signHeader(account: Account, hash: Uint8Array, chainId?: number): Promise<HeaderSignature> {
  const address = await account.address()
  const signed = await (chainId === undefined ? account.signMessage(hash) : account.signMessageOn(chainId, hash))
  const signature = toBytes(signed, "The wallet's signature")
  // Hardware wallets give v as 0 or 1.
  const standard = signature.map((byte, index) => (index === 64 && byte < 2 ? byte + ETHEREUM_V_OFFSET : byte))
  if (recoverSigner(getBytes(hashMessage(hash)), standard) === address) return { address, evidence: standard }
  const evidence = getBytes(AbiCoder.defaultAbiCoder().encode(WALLET_EVIDENCE, [address, signature]))
  return { address, evidence, wallet: { chainId: chainId ?? (await account.chainId()) } }
}

/** Whom evidence names: the key that signed `hash`, or a contract wallet, which alone can tell whether it did. */
export function claimedSigner(hash: Uint8Array, evidence: Uint8Array): string | undefined {
  if (evidence.length === ETHEREUM_SIGNATURE_SIZE) return recoverSigner(getBytes(hashMessage(hash)), evidence)
  try {
    return AbiCoder.defaultAbiCoder().decode(WALLET_EVIDENCE, evidence).toArray()[0] as string
  } catch {
    return undefined
  }
}

/** Whether a contract wallet signed on another chain than `chainId`. */
export const isSignedElsewhere = ({ wallet }: HeaderSignature, chainId: number): boolean =>
  (wallet?.chainId ?? chainId) !== chainId

/** @param ritualChain Undefined if the encryptor does not know it. */
export function warningsOnSignature({ address, wallet }: HeaderSignature, ritualChain: number | undefined): Warning[] {
  if (!wallet) return []
  const changeable = {
    code: 'contract-wallet-encryptor',
    message:
      `${address} encrypts as a contract wallet. Nodes ask it about its signature at every decryption, so its kits ` +
      'close if it stops accepting that, as a Safe does when the owner who signed is replaced. ' +
      "Encrypt lasting data with a key, or have the ritual's authority keep the kits: `quorate allowlist keep`.",
  }
  if (ritualChain !== undefined || wallet.chainId === undefined) return [changeable]
  const message =
    `The contract wallet signed on chain ${wallet.chainId}. If the ritual is on another chain, nobody may be able to ` +
    "open the kit. Give the ritual's chain as the option chainId."
  return [changeable, { code: 'unknown-ritual-chain', message }]
}
