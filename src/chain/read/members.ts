import { getBytes, hexlify } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { IStaking } from '../../../typechain-types/interfaces/IStaking'
import { UnavailableError, unlessThrown } from '../../common/errors'
import { readPages } from '../../common/lists'
import { cohortHash } from '../../threshold/cohort'

/** One set of keys that a provider has registered. */
export interface KeyRecord {
  readonly recordId: number
  readonly provider: string
  /** The provider's present URL, which is its own unchecked text. It is empty if there is none, or if it is not UTF-8. */
  readonly url: string
  readonly blsKey: Uint8Array
  readonly sessionKey: Uint8Array
  /** The address that signs the node's answers. */
  readonly stamp: string
  /** Umbral's key, as hex. */
  readonly encryptingKey: string
}

/** A key record at its place in a cohort. */
export interface Member extends Omit<KeyRecord, 'encryptingKey'> {
  /** Its place in the Coordinator's list, from 0. */
  readonly index: number
}

/** A member of the cohort that serves a ritual. */
export interface ServingMember extends Member {
  readonly convicted: boolean
}

/** How the Coordinator names a cohort, in a ritual or in an order to hand one over. */
export interface CohortReference {
  readonly recordIds: readonly number[]
  readonly cohortHash: string
}

export function keyRecordOf(record: INodeRegistry.RecordStructOutput): KeyRecord {
  const { blsKey, sessionKey, stamp, encryptingKey } = record.publicKeys
  return {
    recordId: Number(record.id),
    provider: record.provider,
    url: urlOr(() => record.url),
    blsKey: getBytes(blsKey),
    sessionKey: getBytes(sessionKey),
    stamp,
    encryptingKey,
  }
}

/**
 * A provider can register any bytes as its URL, and decoding throws if they are not UTF-8. Such a URL counts as none,
 * so that it costs a cohort no more than that one member.
 */
export function urlOr(decode: () => string): string {
  return unlessThrown(decode) ?? ''
}

/** Requires that keys have the cohort's hash, because what is remembered or signed under it is for those keys alone. */
export function requireKeysOf(cohort: CohortReference, blsKeys: readonly Uint8Array[]): void {
  if (hexlify(cohortHash(blsKeys)) === cohort.cohortHash) return
  throw new UnavailableError("The RPC shows members' keys that do not have the cohort's hash.")
}

export function withConvictions<M extends Member>(
  members: readonly M[],
  ritual: { readonly convicted: readonly number[] },
): (M & ServingMember)[] {
  return members.map((member) => ({ ...member, convicted: ritual.convicted.includes(member.index) }))
}

/** The members' indices in one of the contracts' bit sets, ascending. */
export function indicesIn(set: bigint): number[] {
  const indices = []
  for (let rest = set, index = 0; rest > 0n; rest >>= 1n, index++) if (rest & 1n) indices.push(index)
  return indices
}

/** A provider that may join something new. */
export interface Candidate {
  readonly provider: string
  readonly stake: bigint
}

export async function readEligible({ staking }: { readonly staking: IStaking }): Promise<Candidate[]> {
  return (await readPages((start, count) => staking.getProviders(start, count))).filter(({ eligible }) => eligible)
}
