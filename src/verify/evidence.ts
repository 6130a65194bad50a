import { hexlify, toBeHex } from 'ethers'
import { z } from 'zod'
import type { ReceiptDomain } from '../common/receipts'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import type { DealingStatement, SignedTranscript } from '../threshold/dealing'
import type { HandoverStatement } from '../threshold/handover'
import type { ShareReceipt } from '../threshold/receipt'
import type { RitualContext } from '../threshold/transcript'
import type { CFragReceipt } from '../umbral/receipt'
import { address, chainId, hex, index, parseDocument, uint32 } from './document'

const VERSION = 1

interface EvidenceBase {
  readonly version: typeof VERSION
  readonly chainId: number
  /** The Adjudicator to bring it to. */
  readonly adjudicator: string
}

/** A dealer posted a transcript whose share for one member is wrong. */
export interface TranscriptEvidence extends EvidenceBase {
  readonly fault: 'wrong-transcript'
  readonly ritualId: number
  readonly dealerIndex: number
  readonly memberIndex: number
  readonly transcript: string
}

/** A dealer in a direct ritual or a handover signed a wrong transcript. It is judged by these fields alone. */
export interface DealingEvidence extends EvidenceBase {
  readonly fault: 'wrong-dealing'
  readonly coordinator: string
  readonly ritualId: number
  readonly recordId: number
  readonly provider: string
  /** Every member's ek, uncompressed. */
  readonly keys: readonly string[]
  readonly threshold: number
  readonly termsHash: string
  readonly tau: string
  /** The index of the member whose share is wrong. Any member will do if the fault is another. */
  readonly memberIndex: number
  readonly transcript: string
  readonly signature: string
  /** Only a handover has this: the order's number, A_i and δ_i. `keys` and `threshold` are then the next cohort's. */
  readonly handover?: { readonly number: number; readonly publicShare: string; readonly delta: string } | undefined
}

/** A node signed a wrong decryption share. */
export interface ShareEvidence extends EvidenceBase {
  readonly fault: 'wrong-share'
  readonly ritualId: number
  readonly recordId: number
  readonly u: string
  readonly c: string
  /** τ, for a transferable ritual. */
  readonly tau?: string | undefined
  readonly signature: string
}

/** A node signed an incorrect capsule fragment. */
export interface CFragEvidence extends EvidenceBase {
  readonly fault: 'wrong-cfrag'
  readonly recordId: number
  readonly capsule: string
  readonly cfrag: string
  readonly verifyingKey: string
  readonly delegatingKey: string
  readonly receivingKey: string
  readonly signature: string
}

/**
 * All that the Adjudicator needs to judge one fault. It is plain JSON, with bytes as hex: `JSON.stringify` saves it and
 * `parseEvidence` reads it back.
 */
export type Evidence = TranscriptEvidence | DealingEvidence | ShareEvidence | CFragEvidence

const base = { version: z.literal(VERSION), chainId, adjudicator: address }

const word = hex.refine((text) => text.length === 66, 'expected 32 bytes')

const EVIDENCE: z.ZodType<Evidence> = z.discriminatedUnion('fault', [
  z.object({
    ...base,
    fault: z.literal('wrong-transcript'),
    ritualId: uint32,
    dealerIndex: index,
    memberIndex: index,
    transcript: hex,
  }),
  z.object({
    ...base,
    fault: z.literal('wrong-dealing'),
    coordinator: address,
    ritualId: uint32,
    recordId: uint32,
    provider: address,
    keys: z.array(hex).min(2).max(MAX_COHORT_SIZE),
    threshold: index,
    termsHash: word,
    tau: word,
    memberIndex: index,
    transcript: hex,
    signature: hex,
    handover: z.object({ number: z.number().int().min(0).max(65_535), publicShare: hex, delta: hex }).optional(),
  }),
  z.object({
    ...base,
    fault: z.literal('wrong-share'),
    ritualId: uint32,
    recordId: uint32,
    u: hex,
    c: hex,
    tau: word.optional(),
    signature: hex,
  }),
  z.object({
    ...base,
    fault: z.literal('wrong-cfrag'),
    recordId: uint32,
    capsule: hex,
    cfrag: hex,
    verifyingKey: hex,
    delegatingKey: hex,
    receivingKey: hex,
    signature: hex,
  }),
])

/**
 * Checks the shape of evidence, given as JSON text or as a parsed value. It does not judge it.
 * @throws {InvalidInputError} Naming the field that is wrong, or a version that this release does not read.
 */
export function parseEvidence(json: unknown): Evidence {
  return parseDocument(json, EVIDENCE, VERSION, 'The evidence')
}

export function transcriptEvidence(
  domain: ReceiptDomain,
  fields: Pick<TranscriptEvidence, 'ritualId' | 'dealerIndex' | 'memberIndex'> & { readonly transcript: Uint8Array },
): TranscriptEvidence {
  const { ritualId, dealerIndex, memberIndex, transcript } = fields
  return {
    ...heading(domain),
    fault: 'wrong-transcript',
    ritualId,
    dealerIndex,
    memberIndex,
    transcript: hexlify(transcript),
  }
}

export function dealingEvidence(
  domain: ReceiptDomain,
  { coordinator, keys }: Pick<RitualContext, 'coordinator' | 'keys'>,
  { statement, transcript, signature }: SignedTranscript & { readonly statement: DealingStatement },
  memberIndex: number,
): DealingEvidence {
  const { ritualId, recordId, provider, threshold, termsHash, tau } = statement
  return {
    ...heading(domain),
    fault: 'wrong-dealing',
    coordinator,
    ritualId,
    recordId,
    provider,
    keys: keys.map((key) => hexlify(key)),
    threshold,
    termsHash,
    tau: toBeHex(tau, 32),
    memberIndex,
    transcript: hexlify(transcript),
    signature: hexlify(signature),
  }
}

export function handoverEvidence(
  domain: ReceiptDomain,
  next: Pick<RitualContext, 'coordinator' | 'keys'>,
  dealt: SignedTranscript & { readonly statement: HandoverStatement },
  memberIndex: number,
): DealingEvidence {
  const { number, publicShare, delta } = dealt.statement
  return { ...dealingEvidence(domain, next, dealt, memberIndex), handover: { number, publicShare, delta } }
}

export function shareEvidence(domain: ReceiptDomain, receipt: ShareReceipt): ShareEvidence {
  return {
    ...heading(domain),
    fault: 'wrong-share',
    ritualId: receipt.ritualId,
    recordId: receipt.recordId,
    u: hexlify(receipt.u),
    c: hexlify(receipt.c),
    ...(receipt.tau ? { tau: toBeHex(receipt.tau, 32) } : {}),
    signature: hexlify(receipt.signature),
  }
}

export function cfragEvidence(domain: ReceiptDomain, receipt: CFragReceipt, signature: Uint8Array): CFragEvidence {
  return {
    ...heading(domain),
    fault: 'wrong-cfrag',
    recordId: receipt.recordId,
    capsule: hexlify(receipt.capsule),
    cfrag: hexlify(receipt.cfrag),
    verifyingKey: hexlify(receipt.verifyingKey),
    delegatingKey: hexlify(receipt.delegatingKey),
    receivingKey: hexlify(receipt.receivingKey),
    signature: hexlify(signature),
  }
}

function heading({ chainId, adjudicator }: ReceiptDomain): EvidenceBase {
  return { version: VERSION, chainId: Number(chainId), adjudicator }
}
