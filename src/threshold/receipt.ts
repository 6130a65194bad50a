import { equalBytes, numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { ETHEREUM_SIGNATURE_SIZE, receiptDigest, type ReceiptDomain, recoverSigner } from '../common/receipts'
import { G1 } from './curve'
import { MalformedDataError, requireLength } from './errors'
import { loadCurve } from './mcl'
import type { ReleasedShare } from './member-key'
import type { DecryptionShare } from './share'

/** The key with which a node signs its receipts. */
export interface Stamp {
  readonly address: string
  /** r‖s‖v, with the low s. */
  sign(digest: Uint8Array): Uint8Array
}

export type { ReceiptDomain }

const VERSION = 1
const RECORD_ID_END = 5
export const SHARE_RECEIPT_SIZE = RECORD_ID_END + G1.uncompressedSize + ETHEREUM_SIGNATURE_SIZE
const SHARE_TYPE_HASH = keccak_256(utf8ToBytes('ShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c)'))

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
  return concatBytes(bytes, Uint8Array.of(VERSION), numberToBytesBE(recordId, 4), c, signature)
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
    c: bytes.subarray(RECORD_ID_END, -ETHEREUM_SIGNATURE_SIZE),
    signature: bytes.subarray(-ETHEREUM_SIGNATURE_SIZE),
  }
}

/** The address to compare with the record's stamp. Nothing, if the signature is malformed. */
export function recoverShareReceipt(domain: ReceiptDomain, receipt: ShareReceipt): string | undefined {
  return recoverSigner(shareReceiptDigest(domain, receipt), receipt.signature)
}

export function shareReceiptDigest(domain: ReceiptDomain, { ritualId, recordId, u, c }: ShareStatement): Uint8Array {
  return receiptDigest(domain, SHARE_TYPE_HASH, [ritualId, recordId, u, c])
}

/** Whether the C that a node signed is the valid point that it sent in the share. */
export async function coversShare(receipt: ShareReceipt, share: DecryptionShare): Promise<boolean> {
  await loadCurve()
  const c = G1.decode(share.c)
  return c !== undefined && equalBytes(G1.uncompressed(c), receipt.c)
}
