import { numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { bytesToHex, concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { getAddress } from 'ethers'
import { InvalidInputError } from '../common/errors'
import { requireBytes } from './arguments'
import { EncodingError } from './errors'
import type { PublicKey, SecretKey } from './keys'
import { RecoverableSignature, SIGNATURE_SIZE, signDigest } from './signing'

/** The deployment in which a receipt counts. */
export interface ReceiptDomain {
  readonly chainId: bigint | number
  readonly adjudicator: string
}

/** What a node answers for when it re-encrypts: simple forms and 33-byte keys, as bytes, since they may be malformed. */
export interface CFragReceipt {
  readonly recordId: number
  readonly capsule: Uint8Array
  readonly cfrag: Uint8Array
  readonly verifyingKey: Uint8Array
  readonly delegatingKey: Uint8Array
  readonly receivingKey: Uint8Array
}

const ETHEREUM_V = 27

const hashText = (text: string): Uint8Array => keccak_256(utf8ToBytes(text))
const word = (value: bigint | number): Uint8Array => numberToBytesBE(value, 32)

const DOMAIN_PREFIX = concatBytes(
  hashText('EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)'),
  hashText('Quorate Adjudicator'),
  hashText('1'),
)
const RECEIPT_TYPE = hashText(
  'CFragReceipt(uint32 recordId,bytes capsule,bytes cfrag,bytes verifyingKey,bytes delegatingKey,bytes receivingKey)',
)

/** The receipt's EIP-712 hash, written out because a general encoder costs more than the re-encryption itself. */
export function cfragReceiptDigest({ chainId, adjudicator }: ReceiptDomain, receipt: CFragReceipt): Uint8Array {
  const { recordId, capsule, cfrag, verifyingKey, delegatingKey, receivingKey } = receipt
  if (recordId >>> 0 !== recordId) throw new InvalidInputError(`The record id ${recordId} is not a 32-bit number.`)
  const domain = keccak_256(concatBytes(DOMAIN_PREFIX, word(chainId), word(BigInt(adjudicator))))
  const values = [capsule, cfrag, verifyingKey, delegatingKey, receivingKey].map((value) => keccak_256(value))
  const struct = keccak_256(concatBytes(RECEIPT_TYPE, word(recordId), ...values))
  return keccak_256(concatBytes(Uint8Array.of(0x19, 0x01), domain, struct))
}

/** r ‖ s ‖ v as Ethereum has it: a low s, and v 27 or 28. */
export function signCFragReceipt(stamp: SecretKey, domain: ReceiptDomain, receipt: CFragReceipt): Uint8Array {
  const { signature, v } = signDigest(stamp, cfragReceiptDigest(domain, receipt))
  return concatBytes(signature.toBytes(), Uint8Array.of(ETHEREUM_V + v))
}

/**
 * The address that signed the receipt, to compare with the key record's stamp.
 * @throws {EncodingError | VerificationError} For a signature that the Adjudicator would refuse. It accepts a high s.
 */
export function recoverCFragReceiptSigner(domain: ReceiptDomain, receipt: CFragReceipt, signature: Uint8Array): string {
  requireBytes(signature, "A receipt's signature", SIGNATURE_SIZE + 1)
  const v = Number(signature[SIGNATURE_SIZE]) - ETHEREUM_V
  if (v !== 0 && v !== 1) throw new EncodingError('framing', "The v of a receipt's signature must be 27 or 28.")
  const recoverable = RecoverableSignature.fromBytes(Uint8Array.from(signature).fill(v, SIGNATURE_SIZE))
  return addressOf(recoverable.recoverFromDigest(cfragReceiptDigest(domain, receipt)))
}

/** The key's Ethereum address, with its checksum. */
export function addressOf(key: PublicKey): string {
  return getAddress(bytesToHex(keccak_256(key.point.toUncompressedBytes().subarray(1)).subarray(12)))
}
