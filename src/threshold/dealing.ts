// This defines what a member of a direct ritual signs, and hands to whoever asks.
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { AbiCoder, getBytes, hexlify, id, keccak256, TypedDataEncoder, type TypedDataField } from 'ethers'
import { recoverSigner } from '../common/receipts'
import { cohortHash } from './cohort'
import type { Stamp } from './receipt'
import { Fr } from './scalar'
import { type RitualContext, transcriptDigest } from './transcript'

const TERMS = struct(
  'Terms',
  'address payer,address authority,address authorizer,uint32 duration,bool transferable,uint32 notice',
)
export const DEALING_FIELDS =
  'uint32 ritualId,uint32 recordId,address provider,bytes32 cohortHash,uint8 threshold,bytes32 termsHash,' +
  'uint256 tau,bytes32 transcriptDigest'
const DEALING = struct('Dealing', DEALING_FIELDS)

/** What members agree to by signing, beside the cohort and the threshold. */
export interface Terms {
  readonly payer: string
  /** The first authority. */
  readonly authority: string
  readonly authorizer: string
  /** The length of the term, in seconds. */
  readonly duration: number
  readonly transferable: boolean
  /** How long a handover waits after it is ordered, in seconds. */
  readonly notice: number
}

export type CoordinatorDomain = Pick<RitualContext, 'chainId' | 'coordinator'>

export interface DirectContext extends RitualContext {
  readonly terms: Terms
}

/** The provider that holds a key record. */
export interface KeyHolder {
  readonly recordId: number
  readonly provider: string
}

/** The struct that a stamp signs. Hashes are hex. */
export interface DealingStatement extends KeyHolder {
  readonly ritualId: number
  readonly cohortHash: string
  readonly threshold: number
  readonly termsHash: string
  readonly tau: bigint
  readonly transcriptDigest: string
}

export interface SignedTranscript {
  readonly transcript: Uint8Array
  readonly signature: Uint8Array
}

export function hashTerms(terms: Terms): string {
  return TypedDataEncoder.hashStruct('Terms', TERMS, terms)
}

/** τ, which a transferable ritual adds to each member's secret key. Zero for all others. */
export function tauOf({ chainId, coordinator, ritualId, terms }: Omit<DirectContext, 'keys' | 'threshold'>): bigint {
  if (!terms.transferable) return 0n
  const fields = AbiCoder.defaultAbiCoder().encode(
    ['bytes32', 'uint256', 'address', 'uint32', 'bytes32'],
    [id('quorate.tau.v1'), chainId, coordinator, ritualId, hashTerms(terms)],
  )
  return Fr.create(bytesToNumberBE(getBytes(keccak256(fields))))
}

/** @param digest The digest of the member's transcript. */
export function statementOf(
  ritual: DirectContext,
  { recordId, provider }: KeyHolder,
  digest: Uint8Array,
): DealingStatement {
  return {
    ritualId: ritual.ritualId,
    recordId,
    provider,
    cohortHash: hexlify(cohortHash(ritual.keys)),
    threshold: ritual.threshold,
    termsHash: hashTerms(ritual.terms),
    tau: ritual.tau ?? 0n,
    transcriptDigest: hexlify(digest),
  }
}

/** The EIP-712 digest of a message in the Coordinator's domain. */
export function coordinatorDigest(
  { chainId, coordinator }: CoordinatorDomain,
  types: Record<string, TypedDataField[]>,
  message: object,
): Uint8Array {
  const domain = { name: 'Quorate Coordinator', version: '1', chainId, verifyingContract: coordinator }
  return getBytes(TypedDataEncoder.hash(domain, types, message))
}

export function dealingDigest(domain: CoordinatorDomain, statement: DealingStatement): Uint8Array {
  return coordinatorDigest(domain, DEALING, statement)
}

/** Gives the address to compare with the member's stamp, or nothing if the signature is malformed. */
export function recoverDealer(
  domain: CoordinatorDomain,
  statement: DealingStatement,
  signature: Uint8Array,
): string | undefined {
  return recoverSigner(dealingDigest(domain, statement), signature)
}

export function signTranscript(
  ritual: DirectContext,
  dealer: KeyHolder,
  transcript: Uint8Array,
  stamp: Stamp,
): SignedTranscript {
  const statement = statementOf(ritual, dealer, transcriptDigest(transcript))
  return { transcript, signature: stamp.sign(dealingDigest(ritual, statement)) }
}

/** An EIP-712 type, from its fields as the contract spells them. */
export function struct(name: string, fields: string): Record<string, TypedDataField[]> {
  const pairs = fields.split(',').map((field) => field.split(' '))
  return { [name]: pairs.map(([type = '', field = '']) => ({ type, name: field })) }
}
