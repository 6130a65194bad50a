import { equalBytes, numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { MalformedDataError, requireLength } from '../common/errors'
import { ETHEREUM_SIGNATURE_SIZE, receiptDigest, type ReceiptDomain, recoverSigner } from '../common/receipts'
import { G1 } from './curve'
import { loadCurve } from './mcl'
import type { ReleasedShare, SharePoints } from './member-key'
import type { BareShare } from './share'

/** The key with which a node signs its receipts. */
export interface Stamp {
  readonly address: string
  /** r‖s‖v, with the low s. */
  sign(digest: Uint8Array): Uint8Array
}

const VERSION = 1
const RECORD_ID_END = 5
const SHARE_RECEIPT_SIZE = RECORD_ID_END + G1.uncompressedSize + ETHEREUM_SIGNATURE_SIZE
const SHARE_TYPE_HASH = keccak_256(utf8ToBytes('ShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c)'))

// A receipt with τ has a type of its own, so that no honest share is ever judged without its τ.
const SHIFTED_TYPE_HASH = keccak_256(
  utf8ToBytes('ShiftedShareReceipt(uint32 ritualId,uint32 recordId,bytes u,bytes c,uint256 tau)'),
)

/** What a node vouches for when it releases a share. */
export interface ShareStatement {
  readonly ritualId: number
  readonly recordId: number
  /** U, uncompressed. */
  readonly u: Uint8Array
  /** C_i, uncompressed. */
  readonly c: Uint8Array
  /** τ, for a transferable ritual. Like the ritual's id it is signed, and does not travel. */
  readonly tau?: bigint | undefined
}

export interface ShareReceipt extends ShareStatement {
  readonly signature: Uint8Array
}

type ReceiptIds = Pick<ShareStatement, 'ritualId' | 'recordId' | 'tau'>

/** A node's whole answer to one request: the share's 680 bytes, then its signed receipt. */
export function appendReceipt(share: ReleasedShare, ids: ReceiptIds, domain: ReceiptDomain, stamp: Stamp): Uint8Array {
  return concatBytes(share.bytes, signReceipt(share, ids, domain, stamp))
}

/** Signs a receipt. In a batch it is a node's whole answer for one kit, since it holds C_i. */
export function signReceipt(
  { u, c }: SharePoints,
  { ritualId, recordId, tau }: ReceiptIds,
  domain: ReceiptDomain,
  stamp: Stamp,
): Uint8Array {
  const signature = stamp.sign(shareReceiptDigest(domain, { ritualId, recordId, u, c, tau }))
  return concatBytes(Uint8Array.of(VERSION), numberToBytesBE(recordId, 4), c, signature)
}

/** The share that a receipt holds. @throws {MalformedDataError} If it has another version or size. */
export function shareInReceipt(receipt: Uint8Array): BareShare {
  const [version] = receipt
  if (version === undefined) throw new MalformedDataError('The share comes without a receipt.')
  if (version !== VERSION) {
    throw new MalformedDataError(`The receipt has version ${version}, and this release reads version ${VERSION}.`)
  }
  requireLength(receipt, SHARE_RECEIPT_SIZE, 'The receipt')
  return { c: receipt.subarray(RECORD_ID_END, -ETHEREUM_SIGNATURE_SIZE), receipt }
}

/**
 * Reads what follows a share, and adds the signed fields that do not travel with it.
 * @param u The U of the ciphertext that was asked about, in either form.
 * @throws {MalformedDataError} If the receipt is missing, or has another version or size.
 */
export async function decodeShareReceipt(
  bytes: Uint8Array,
  ritualId: number,
  u: Uint8Array,
  tau?: bigint,
): Promise<ShareReceipt> {
  const { c } = shareInReceipt(bytes)
  await loadCurve()
  return {
    ritualId,
    recordId: new DataView(bytes.buffer, bytes.byteOffset).getUint32(1),
    u: G1.uncompressed(G1.decodeFinite(u, "The ciphertext's U")),
    c,
    signature: bytes.subarray(-ETHEREUM_SIGNATURE_SIZE),
    ...(tau ? { tau } : {}),
  }
}

/** Gives the address to compare with the record's stamp, or nothing if the signature is malformed. */
export function recoverShareReceipt(domain: ReceiptDomain, receipt: ShareReceipt): string | undefined {
  return recoverSigner(shareReceiptDigest(domain, receipt), receipt.signature)
}

export function shareReceiptDigest(
  domain: ReceiptDomain,
  { ritualId, recordId, u, c, tau }: ShareStatement,
): Uint8Array {
  if (tau) return receiptDigest(domain, SHIFTED_TYPE_HASH, [ritualId, recordId, u, c, tau])
  return receiptDigest(domain, SHARE_TYPE_HASH, [ritualId, recordId, u, c])
}

/** Whether the C that a node signed is the valid point that it sent in the share. */
export async function coversShare(receipt: ShareReceipt, share: BareShare): Promise<boolean> {
  await loadCurve()
  const c = G1.decode(share.c)
  return c !== undefined && equalBytes(G1.uncompressed(c), receipt.c)
}
