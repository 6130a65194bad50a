// This defines what the members of two cohorts sign in a handover.
import { hexlify } from 'ethers'
import { cohortHash } from './cohort'
import {
  coordinatorDigest,
  type CoordinatorDomain,
  DEALING_FIELDS,
  type DealingStatement,
  type DirectContext,
  type KeyHolder,
  type SignedTranscript,
  statementOf,
  struct,
} from './dealing'
import type { Reshared } from './member-key'
import { transcriptDigest } from './transcript'

const HANDOVER_DEALING = struct('HandoverDealing', `${DEALING_FIELDS},uint16 number,bytes publicShare,bytes delta`)
const ACCEPTANCE = struct(
  'Acceptance',
  'uint32 ritualId,uint16 number,uint32 recordId,bytes32 cohortHash,uint8 threshold,address payer,uint32 duration,' +
    'uint256 tau',
)

/** An order of a handover. Its keys and threshold are the next cohort's, and its terms are the ritual's. */
export interface HandoverContext extends DirectContext {
  readonly tau: bigint
  readonly number: number
  /** Who pays for the next cohort's term, and its length in seconds. */
  readonly payer: string
  readonly duration: number
}

export interface SignedReshared extends Reshared, SignedTranscript {}

/** A member of the serving cohort. */
export interface Leaver extends KeyHolder {
  /** A_i, compressed. */
  readonly publicShare: Uint8Array
}

export interface HandoverStatement extends DealingStatement {
  readonly number: number
  /** The dealer's A_i, compressed. Like `delta`, it is hex. */
  readonly publicShare: string
  readonly delta: string
}

export function handoverStatementOf(
  order: HandoverContext,
  dealer: Leaver,
  { transcript, delta }: Reshared,
): HandoverStatement {
  return {
    ...statementOf(order, dealer, transcriptDigest(transcript)),
    number: order.number,
    publicShare: hexlify(dealer.publicShare),
    delta: hexlify(delta),
  }
}

export function handoverDigest(domain: CoordinatorDomain, statement: HandoverStatement): Uint8Array {
  return coordinatorDigest(domain, HANDOVER_DEALING, statement)
}

/** What the next cohort's member with this record signs to consent. */
export function acceptanceDigest(order: HandoverContext, recordId: number): Uint8Array {
  return coordinatorDigest(order, ACCEPTANCE, { ...order, recordId, cohortHash: cohortHash(order.keys) })
}
