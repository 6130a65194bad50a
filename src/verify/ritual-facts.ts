import { z } from 'zod'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import { address, chainId, hex, parseDocument, uint32 } from './document'
import type { TranscriptInput } from './threshold'

export const RITUAL_FACTS_VERSION = 1
/** A transferable ritual has this version, which a release that would overlook τ and fail every share refuses. */
export const SHIFTED_FACTS_VERSION = 2

export interface MemberFacts {
  readonly provider: string
  readonly recordId: number
  /** ek_i, uncompressed. */
  readonly blsKey: string
  readonly stamp: string
  /** Y_i, compressed. Absent until the ritual is active. */
  readonly encryptedShare?: string | undefined
}

/** All that the chain knows and that a member's work is judged by, as plain JSON: with it, no check needs an RPC. */
export interface RitualFacts {
  readonly version: typeof RITUAL_FACTS_VERSION | typeof SHIFTED_FACTS_VERSION
  readonly chainId: number
  readonly coordinator: string
  readonly adjudicator: string
  readonly ritualId: number
  readonly threshold: number
  /** The ritual's key, compressed. It is absent until the ritual is active. */
  readonly publicKey?: string | undefined
  /** The members, in the Coordinator's order. */
  readonly members: readonly MemberFacts[]
  /** τ, for a transferable ritual. */
  readonly tau?: string | undefined
  /** Δ, once it has been handed over. The members and the threshold are then the serving cohort's. */
  readonly delta?: string | undefined
}

const RITUAL_FACTS: z.ZodType<RitualFacts> = z.object({
  version: z.literal([RITUAL_FACTS_VERSION, SHIFTED_FACTS_VERSION]),
  chainId,
  coordinator: address,
  adjudicator: address,
  ritualId: uint32,
  threshold: uint32,
  publicKey: hex.optional(),
  tau: hex.optional(),
  delta: hex.optional(),
  members: z
    .array(
      z.object({ provider: address, recordId: uint32, blsKey: hex, stamp: address, encryptedShare: hex.optional() }),
    )
    .min(2)
    .max(MAX_COHORT_SIZE),
})

/** @throws {InvalidInputError} Naming the field that is wrong, or a version that this release does not read. */
export function parseRitualFacts(json: unknown): RitualFacts {
  return parseDocument(json, RITUAL_FACTS, SHIFTED_FACTS_VERSION, 'The ritual file')
}

/** What a transcript or an aggregate of this ritual is checked against. */
export function contextOf(facts: RitualFacts): Omit<TranscriptInput, 'dealer' | 'transcript'> {
  const { chainId, coordinator, ritualId, threshold, members, tau } = facts
  return { chainId, coordinator, ritualId, threshold, tau, keys: members.map(({ blsKey }) => blsKey) }
}
