import { numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { getBytes, TypedDataEncoder } from 'ethers'
import { InvalidInputError, messageOf } from '../common/errors'
import { G1 } from './curve'
import { MalformedDataError, requireLength } from './errors'
import { loadCurve } from './mcl'
import type { ReleasedShare } from './member-key'
import { recoverSigner, SIGNATURE_SIZE, type Stamp } from './signature'

const VERSION = 1
const RECORD_ID_END = 5
export const SHARE_RECEIPT_SIZE = RECORD_ID_END + G1.uncompressedSize + SIGNATURE_SIZE
const SHARE_TYPE_HASH = keccak_256(utf8ToBytes('ShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c)'))

/** The Adjudicator that a receipt is meant for. */
export interface ReceiptDomain {
  readonly chainId: bigint | number
  readonly adjudicator: string
}

/** What a node vouches for when it releases a share. */
export interface ShareStatement {
  readonly ritualId: number
  readonly recordId: number
  /** U, uncompressed. */
  readonly u: Uint8Array
  /** C_i, uncompressed. */
  readonly c: Uint8Array
}

export interface ShareReceipt extends ShareStatement {
  readonly signature: Uint8Array
}

/** A node's whole answer: the share's 680 bytes, then its signed receipt. */
export function appendReceipt(
  { bytes, u, c }: ReleasedShare,
  { ritualId, recordId }: Pick<ShareStatement, 'ritualId' | 'recordId'>,
  domain: ReceiptDomain,
  stamp: Stamp,
): Uint8Array {
  const signature = stamp.sign(shareReceiptDigest(domain, { ritualId, recordId, u, c }))
  return concatBytes(bytes, Uint8Array.of(VERSION), uint32Word(recordId).subarray(-4), c, signature)
}

/**
 * Reads what follows a share, and adds the two signed fields that do not travel with it.
 * @param u The U of the ciphertext that was asked about, in either form.
 * @throws {MalformedDataError} If the receipt is missing, or has another version or size.
 */
export async function decodeShareReceipt(bytes: Uint8Array, ritualId: number, u: Uint8Array): Promise<ShareReceipt> {
  const [version] = bytes
  if (version === undefined) throw new MalformedDataError('The share comes without a receipt.')
  if (version !== VERSION) {
    throw new MalformedDataError(`The receipt has version ${version}, and this release reads version ${VERSION}.`)
  }
  requireLength(bytes, SHARE_RECEIPT_SIZE, 'The receipt')
  await loadCurve()
  return {
    ritualId,
    recordId: new DataView(bytes.buffer, bytes.byteOffset).getUint32(1),
    u: G1.uncompressed(G1.decodeFinite(u, "The ciphertext's U")),
    c: bytes.subarray(RECORD_ID_END, -SIGNATURE_SIZE),
    signature: bytes.subarray(-SIGNATURE_SIZE),
  }
}

/** The address to compare with the record's stamp. Nothing, if the signature is malformed. */
export function recoverShareReceipt(domain: ReceiptDomain, receipt: ShareReceipt): string | undefined {
  return recoverSigner(shareReceiptDigest(domain, receipt), receipt.signature)
}

export function shareReceiptDigest(domain: ReceiptDomain, { ritualId, recordId, u, c }: ShareStatement): Uint8Array {
  return receiptDigest(domain, SHARE_TYPE_HASH, [ritualId, recordId, u, c])
}

/** The EIP-712 digest of a struct of `uint32` and `bytes` fields, without a general encoder's cost on each request. */
export function receiptDigest(
  domain: ReceiptDomain,
  typeHash: Uint8Array,
  fields: readonly (number | Uint8Array)[],
): Uint8Array {
  const words = fields.map((field) => (typeof field === 'number' ? uint32Word(field) : keccak_256(field)))
  const structHash = keccak_256(concatBytes(typeHash, ...words))
  return keccak_256(concatBytes(Uint8Array.of(0x19, 0x01), domainSeparator(domain), structHash))
}

let lastDomain: (ReceiptDomain & { readonly separator: Uint8Array }) | undefined

function domainSeparator({ chainId, adjudicator }: ReceiptDomain): Uint8Array {
  if (lastDomain?.chainId === chainId && lastDomain.adjudicator === adjudicator) return lastDomain.separator
  try {
    const domain = { name: 'Quorate Adjudicator', version: '1', chainId, verifyingContract: adjudicator }
    lastDomain = { chainId, adjudicator, separator: getBytes(TypedDataEncoder.hashDomain(domain)) }
    return lastDomain.separator
  } catch (cause) {
    throw new InvalidInputError(`The chain id or the Adjudicator's address is malformed: ${messageOf(cause)}.`, {
      cause,
    })
  }
}

function uint32Word(value: number): Uint8Array {
  if (value >>> 0 !== value) throw new InvalidInputError(`An id is a whole number from 0 to 2^32 − 1, not ${value}.`)
  return numberToBytesBE(value, 32)
}
