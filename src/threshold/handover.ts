// What the members of two cohorts sign in a handover, and how it travels.
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { hexlify } from 'ethers'
import { ETHEREUM_SIGNATURE_SIZE } from '../common/receipts'
import { cohortHash } from './cohort'
import { G1, G2 } from './curve'
import {
  coordinatorDigest,
  type CoordinatorDomain,
  DEALING_FIELDS,
  type DealingStatement,
  decodeDealing,
  type DirectContext,
  encodeDealing,
  type SignedTranscript,
  type Signer,
  statementOf,
  struct,
} from './dealing'
import { fieldsOf, versioned } from './dealing-requests'
import { MalformedDataError } from './errors'
import type { Reshared } from './member-key'
import { transcriptDigest } from './transcript'

const HANDOVER_DEALING = struct('HandoverDealing', `${DEALING_FIELDS},uint16 number,bytes publicShare,bytes delta`)
const ACCEPTANCE = struct(
  'Acceptance',
  'uint32 ritualId,uint16 number,uint32 recordId,bytes32 cohortHash,uint8 threshold,address payer,uint32 duration,' +
    'uint256 tau',
)

/** An order. Its keys and threshold are the next cohort's, and its terms the ritual's. */
export interface HandoverContext extends DirectContext {
  readonly tau: bigint
  readonly number: number
  /** Who pays for the next cohort's term, and its length in seconds. */
  readonly payer: string
  readonly duration: number
}

export interface SignedReshared extends Reshared, SignedTranscript {}

/** A member of the serving cohort. */
export interface Leaver extends Signer {
  /** A_i, compressed. */
  readonly publicShare: Uint8Array
}

export interface HandoverStatement extends DealingStatement {
  readonly number: number
  /** Compressed, as hex like `delta`. */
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

/** The body of `POST /handover-deal` and `POST /handover-accept`: version ‖ ritual id ‖ the order's number. */
export function encodeHandoverRequest({ ritualId, number }: Pick<HandoverContext, 'ritualId' | 'number'>): Uint8Array {
  return versioned(numberToBytesBE(ritualId, 4), numberToBytesBE(number, 2))
}

/** @throws {MalformedDataError} */
export function decodeHandoverRequest(bytes: Uint8Array): Pick<HandoverContext, 'ritualId' | 'number'> {
  const fields = fieldsOf(bytes, 6)
  return {
    ritualId: Number(bytesToNumberBE(fields.subarray(0, 4))),
    number: Number(bytesToNumberBE(fields.subarray(4))),
  }
}

/** A dealer's answer: version ‖ signature ‖ δ_i ‖ transcript. */
export function encodeReshared({ transcript, delta, signature }: SignedReshared): Uint8Array {
  return encodeDealing({ signature, transcript: concatBytes(delta, transcript) })
}

/** @throws {MalformedDataError} */
export function decodeReshared(bytes: Uint8Array): SignedReshared {
  const { signature, transcript: rest } = decodeDealing(bytes)
  if (rest.length <= G2.uncompressedSize + G1.uncompressedSize) {
    throw new MalformedDataError(`The dealing has only ${bytes.length} bytes.`)
  }
  return { signature, delta: rest.subarray(0, G2.uncompressedSize), transcript: rest.subarray(G2.uncompressedSize) }
}

/** An acceptor's answer: version ‖ signature. */
export function encodeAcceptance(signature: Uint8Array): Uint8Array {
  return versioned(signature)
}

/** @throws {MalformedDataError} */
export function decodeAcceptance(bytes: Uint8Array): Uint8Array {
  return fieldsOf(bytes, ETHEREUM_SIGNATURE_SIZE, 'The acceptance')
}
