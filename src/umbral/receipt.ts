import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import {
  addressOfKey,
  ETHEREUM_SIGNATURE_SIZE,
  ETHEREUM_V_OFFSET,
  receiptDigest,
  type ReceiptDomain,
} from '../common/receipts'
import { EncodingError, requireBytes } from './errors'
import type { PublicKey, SecretKey } from './keys'
import { RecoverableSignature, SIGNATURE_SIZE, signDigest } from './signing'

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

/**
 * The address that signed the receipt, to compare with the key record's stamp.
 * @throws {EncodingError | VerificationError} For a signature that the Adjudicator would refuse. It accepts a high s.
 */
export function recoverCFragReceiptSigner(domain: ReceiptDomain, receipt: CFragReceipt, signature: Uint8Array): string {
  requireBytes(signature, "A receipt's signature", ETHEREUM_SIGNATURE_SIZE)
  const v = Number(signature[SIGNATURE_SIZE]) - ETHEREUM_V_OFFSET
  if (v !== 0 && v !== 1) throw new EncodingError('framing', "The v of a receipt's signature must be 27 or 28.")
  const recoverable = RecoverableSignature.fromBytes(Uint8Array.from(signature).fill(v, SIGNATURE_SIZE))
  return addressOf(recoverable.recoverFromDigest(cfragReceiptDigest(domain, receipt)))
}

/** The key's Ethereum address, with its checksum. */
export function addressOf(key: PublicKey): string {
  return addressOfKey(key.point.toUncompressedBytes())
}
