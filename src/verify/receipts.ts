import { requireObject, unlessThrown } from '../common/errors'
import { toAddress } from '../common/address'
import { type BytesInput, toBytes, toChainId, toNumber } from '../common/input'
import { type ReceiptDomain, recoverSigner } from '../common/receipts'
import { coversShare, decodeShareReceipt, type ShareReceipt, shareReceiptDigest } from '../threshold/receipt'
import { decodeShare } from '../threshold/share'
import { CFRAG_LAYOUT } from '../umbral/cfrag'
import { type CFragReceipt, cfragReceiptDigest } from '../umbral/receipt'
import { toTau, uOfKit } from './threshold'
import { type CFragInput, parseCapsule, parseGrantKeys } from './umbral'
import { invalid, invalidFrom, VALID, type Verdict } from './verdict'

export interface ReceiptInput extends ReceiptDomain {
  /** The stamp address in the node's key record. */
  readonly stamp: string
}

export interface ShareReceiptInput extends ReceiptInput {
  /** The node's answer: the share, and the receipt behind it. */
  readonly share: BytesInput
  readonly kit: BytesInput
  readonly ritualId: bigint | number
  /** τ, for a transferable ritual. */
  readonly tau?: bigint | BytesInput | undefined
}

export interface CFragReceiptInput extends ReceiptInput, CFragInput {
  readonly recordId: bigint | number
  readonly signature: BytesInput
}

/**
 * Checks that a node signed for the share that it sent. Whether that share is right is `verifyShare`'s question.
 * @throws {InvalidInputError} If the kit, the stamp or the domain is unusable.
 */
export async function verifyShareReceipt(input: ShareReceiptInput): Promise<Verdict<{ readonly recordId: number }>> {
  requireObject(input, 'The input')
  const u = await uOfKit(input.kit)
  const domain = toDomain(input)
  const ritualId = toNumber(input.ritualId, "The ritual's id")
  const tau = toTau(input.tau)
  const bytes = toBytes(input.share, 'The share')
  let share
  let receipt: ShareReceipt
  try {
    share = decodeShare(bytes)
    receipt = await decodeShareReceipt(share.receipt, ritualId, u, tau)
  } catch (error) {
    return invalidFrom(error)
  }
  const verdict = verifyStamp(shareReceiptDigest(domain, receipt), receipt.signature, input.stamp)
  if (!verdict.valid) return verdict
  if (await coversShare(receipt, share)) return { valid: true, recordId: receipt.recordId }
  return invalid('share', 'The receipt is for another C than the share holds.')
}

/**
 * Checks that a node signed for a capsule fragment. Whether that fragment is correct is `verifyCFrag`'s question.
 * @throws {InvalidInputError} If the capsule, a key, the stamp or the domain is unusable.
 */
export function verifyCFragReceipt(input: CFragReceiptInput): Verdict {
  requireObject(input, 'The input')
  const { verifyingKey, delegatingKey, receivingKey } = parseGrantKeys(input)
  const receipt: CFragReceipt = {
    recordId: toNumber(input.recordId, "The record's id"),
    capsule: parseCapsule(input.capsule).toSimpleBytes(),
    cfrag: signedForm(toBytes(input.cfrag, 'The capsule fragment')),
    verifyingKey: verifyingKey.toBytes(),
    delegatingKey: delegatingKey.toBytes(),
    receivingKey: receivingKey.toBytes(),
  }
  const digest = cfragReceiptDigest(toDomain(input), receipt)
  return verifyStamp(digest, toBytes(input.signature, 'The signature'), input.stamp)
}

export function verifyStamp(digest: Uint8Array, signature: Uint8Array, stamp: string): Verdict {
  const expected = toAddress(stamp, 'The stamp')
  if (recoverSigner(digest, signature) === expected) return VALID
  return invalid('signature', `The stamp ${expected} did not sign this receipt for this chain and Adjudicator.`)
}

// Receipts cover the simple form. Bytes that are no fragment in either form can only have been signed as they are.
function signedForm(cfrag: Uint8Array): Uint8Array {
  return unlessThrown(() => CFRAG_LAYOUT.toSimple(CFRAG_LAYOUT.parse(cfrag))) ?? cfrag
}

export function toDomain({ chainId, adjudicator }: ReceiptDomain): ReceiptDomain {
  return { chainId: toChainId(chainId), adjudicator: toAddress(adjudicator, 'The Adjudicator') }
}
