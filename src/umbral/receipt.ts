import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { addressOfKey, ETHEREUM_V_OFFSET, receiptDigest, type ReceiptDomain } from '../common/receipts'
import type { PublicKey, SecretKey } from './keys'
import { signDigest } from './signing'

/** What a node answers for when it re-encrypts: simple forms and 33-byte keys, as bytes since they may be malformed. */
export interface CFragReceipt {
  readonly recordId: number
  readonly capsule: Uint8Array
  readonly cfrag: Uint8Array
  readonly verifyingKey: Uint8Array
  readonly delegatingKey: Uint8Array
  readonly receivingKey: Uint8Array
}

const TYPE_HASH = keccak_256(
  utf8ToBytes(
    'CFragReceipt(uint32 recordId,bytes capsule,bytes cfrag,bytes verifyingKey,bytes delegatingKey,bytes receivingKey)',
  ),
)

export function cfragReceiptDigest(domain: ReceiptDomain, receipt: CFragReceipt): Uint8Array {
  const { recordId, capsule, cfrag, verifyingKey, delegatingKey, receivingKey } = receipt
  return receiptDigest(domain, TYPE_HASH, [recordId, capsule, cfrag, verifyingKey, delegatingKey, receivingKey])
}

export function signCFragReceipt(stamp: SecretKey, domain: ReceiptDomain, receipt: CFragReceipt): Uint8Array {
  return signAsEthereum(stamp, cfragReceiptDigest(domain, receipt))
}

/** r ‖ s ‖ v, with Ethereum's v of 27 or 28. */
export function signAsEthereum(key: SecretKey, digest: Uint8Array): Uint8Array {
  const { signature, v } = signDigest(key, digest)
  return concatBytes(signature.toBytes(), Uint8Array.of(ETHEREUM_V_OFFSET + v))
}

/** The key's Ethereum address, with its checksum. */
export function addressOf(key: PublicKey): string {
  return addressOfKey(key.point.toUncompressedBytes())
}
