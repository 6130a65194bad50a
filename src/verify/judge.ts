// This makes the Adjudicator's judgements off chain. Evidence is valid when the contract would convict on it.
import { equalBytes } from '@noble/curves/utils.js'
import { hexlify } from 'ethers'
import { requireLength, requireObject } from '../common/errors'
import { type BytesInput, toBytes, toNumber } from '../common/input'
import { cohortHash, decodeCohort } from '../threshold/cohort'
import { G1, G2 } from '../threshold/curve'
import { dealingDigest, type DealingStatement } from '../threshold/dealing'
import { handoverDigest } from '../threshold/handover'
import { loadCurve } from '../threshold/mcl'
import { shareReceiptDigest } from '../threshold/receipt'
import { findDeltaFault } from '../threshold/resharing'
import { findShareFault } from '../threshold/share'
import { findFaultForMember, transcriptDecoder, transcriptDigest } from '../threshold/transcript'
import { CFRAG_LAYOUT } from '../umbral/cfrag'
import { cfragReceiptDigest } from '../umbral/receipt'
import {
  type CFragEvidence,
  type DealingEvidence,
  parseEvidence,
  type ShareEvidence,
  type TranscriptEvidence,
} from './evidence'
import { toDomain, verifyStamp } from './receipts'
import { type CohortInput, parseCohort, toTau } from './threshold'
import { parseCapsule, verifyCFrag } from './umbral'
import { invalid, invalidFrom, type Verdict } from './verdict'

/** Valid evidence, with what is wrong with the work. */
export type EvidenceVerdict = Verdict<{ readonly finding: string }>

/** The parts of the accused's key record that a judgement needs. */
export interface AccusedRecord {
  readonly stamp: string
  readonly blsKey: BytesInput
}

/**
 * Whether the Adjudicator would convict a dealer.
 * @param ritual The cohort, and the digest that the Coordinator holds for the dealer.
 */
export async function verifyTranscriptEvidence(
  evidence: TranscriptEvidence,
  ritual: CohortInput & { readonly transcriptDigest: BytesInput },
): Promise<EvidenceVerdict> {
  requireObject(evidence, 'The evidence')
  requireObject(ritual, 'The ritual')
  await loadCurve()
  const cohort = parseCohort(ritual)
  const size = decodeCohort(cohort).length
  const member = toNumber(evidence.memberIndex, "The member's index")
  const transcript = toBytes(evidence.transcript, 'The transcript')
  if (!equalBytes(transcriptDigest(transcript), toBytes(ritual.transcriptDigest, 'The digest'))) {
    return invalid('digest', 'The dealer did not post this transcript.')
  }
  if (member >= size) return invalid('index', `A cohort of ${size} has no member ${member}.`)
  try {
    const fault = await findFaultForMember(cohort, transcript, member)
    return conviction(fault?.reason, `The share of member ${member} is right.`)
  } catch (error) {
    return invalidFrom(error)
  }
}

/** Whether the Adjudicator would convict the node of `record` for a transcript that it signed. */
export async function verifyDealingEvidence(
  evidence: DealingEvidence,
  record: Pick<AccusedRecord, 'stamp'>,
): Promise<EvidenceVerdict> {
  requireObject(record, 'The key record')
  await loadCurve()
  parseEvidence(evidence)
  const statement = statementIn(evidence)
  const ritual = { ...evidence, ...parseCohort(evidence), tau: statement.tau }
  const { memberIndex: member, provider, handover } = evidence
  const transcript = toBytes(evidence.transcript, 'The transcript')
  const signed = verifyStamp(
    handover ? handoverDigest(ritual, { ...statement, ...handover }) : dealingDigest(ritual, statement),
    toBytes(evidence.signature, 'The signature'),
    record.stamp,
  )
  if (!signed.valid) return signed
  if (transcript.length <= G1.uncompressedSize) return invalid('digest', 'The transcript is too short to hold an F_0.')
  if (member >= ritual.keys.length)
    return invalid('index', `A cohort of ${ritual.keys.length} has no member ${member}.`)

  const publicShare = handover && toBytes(handover.publicShare, "The dealer's public share")
  const point = publicShare?.length === G1.compressedSize ? G1.decode(publicShare) : undefined
  if (handover && (!point || G1.isInfinity(point)))
    return invalid('point', "The dealer's public share is no compressed point.")

  const decoded = transcriptDecoder(ritual)(provider, transcript)
  const isMisshapen = 'check' in decoded && decoded.member === undefined
  const fault = isMisshapen ? decoded : await findFaultForMember(ritual, transcript, member)
  if (fault || !publicShare) return conviction(fault?.reason, `The proof and the share of member ${member} are right.`)
  const deltaFault = findDeltaFault({ publicShare, transcript, delta: toBytes(handover.delta, 'δ') })
  return conviction(deltaFault?.reason, `The proof, δ and the share of member ${member} are right.`)
}

/** What the accused is said to have signed. */
export function statementIn(evidence: DealingEvidence): DealingStatement {
  const { ritualId, recordId, provider, threshold, termsHash } = evidence
  return {
    ritualId,
    recordId,
    provider,
    cohortHash: hexlify(cohortHash(parseCohort(evidence).keys)),
    threshold,
    termsHash,
    tau: BigInt(evidence.tau),
    transcriptDigest: hexlify(transcriptDigest(toBytes(evidence.transcript, 'The transcript'))),
  }
}

/** Whether the Adjudicator would convict the node of `record` for a decryption share. */
export async function verifyShareEvidence(evidence: ShareEvidence, record: AccusedRecord): Promise<EvidenceVerdict> {
  requireObject(evidence, 'The evidence')
  requireObject(record, 'The key record')
  await loadCurve()
  const key = toBytes(record.blsKey, "The member's key")
  // The key is decoded first, since a bad one is the caller's mistake and must not end as a verdict below.
  G2.decodeKey(key, "The member's key")
  const statement = {
    ritualId: toNumber(evidence.ritualId, "The ritual's id"),
    recordId: toNumber(evidence.recordId, "The record's id"),
    u: toBytes(evidence.u, 'U'),
    c: toBytes(evidence.c, 'C'),
    tau: toTau(evidence.tau),
  }
  const signature = toBytes(evidence.signature, 'The signature')
  const signed = verifyStamp(shareReceiptDigest(toDomain(evidence), statement), signature, record.stamp)
  if (!signed.valid) return signed
  try {
    requireLength(statement.u, G1.uncompressedSize, "The ciphertext's U")
    const fault = await findShareFault(statement.u, statement.c, key, statement.tau)
    const misframed = statement.c.length === G1.uncompressedSize ? undefined : 'The signed C is no uncompressed point.'
    return conviction(misframed ?? fault?.reason, 'The share is right.')
  } catch (error) {
    return invalidFrom(error, 'point')
  }
}

/**
 * Whether the Adjudicator would convict the node of `record` for a capsule fragment. It is stricter in one case that no
 * grant leads to: a delegating or receiving key that is no point gets no verdict here, while the contract only hashes
 * it.
 */
export function verifyCFragEvidence(evidence: CFragEvidence, record: Pick<AccusedRecord, 'stamp'>): EvidenceVerdict {
  requireObject(evidence, 'The evidence')
  requireObject(record, 'The key record')
  const receipt = {
    recordId: toNumber(evidence.recordId, "The record's id"),
    capsule: toBytes(evidence.capsule, 'The capsule'),
    cfrag: toBytes(evidence.cfrag, 'The capsule fragment'),
    verifyingKey: toBytes(evidence.verifyingKey, 'The verifying key'),
    delegatingKey: toBytes(evidence.delegatingKey, 'The delegating key'),
    receivingKey: toBytes(evidence.receivingKey, 'The receiving key'),
  }
  const signature = toBytes(evidence.signature, 'The signature')
  const signed = verifyStamp(cfragReceiptDigest(toDomain(evidence), receipt), signature, record.stamp)
  if (!signed.valid) return signed
  try {
    requireLength(receipt.capsule, parseCapsule(receipt.capsule).toSimpleBytes().length, 'The signed capsule')
    const verdict = verifyCFrag(receipt)
    const misframed =
      receipt.cfrag.length === CFRAG_LAYOUT.simpleSize ? undefined : 'The signed fragment is not simple.'
    return conviction(verdict.valid ? misframed : verdict.reason, 'The capsule fragment is correct.')
  } catch (error) {
    return invalidFrom(error)
  }
}

function conviction(finding: string | undefined, otherwise: string): EvidenceVerdict {
  return finding === undefined ? invalid('no-fault', otherwise) : { valid: true, finding }
}
