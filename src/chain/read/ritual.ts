import { getBytes, ZeroAddress } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { tauOf, type Terms } from '../../threshold/dealing'
import type { Seat } from '../../threshold/share'
import type { Network } from '../network'
import { type CohortReference, indicesIn, type Member } from './members'
import { type RitualState, ritualStateOf } from './ritual-state'

/** A ritual as the Coordinator holds it, with the cohort that serves it. Times are Unix seconds. */
export interface Ritual extends CohortReference {
  readonly id: number
  readonly state: RitualState
  readonly initiator: string
  readonly authority: string
  readonly pendingAuthority: string | undefined
  readonly authorizer: string
  readonly threshold: number
  /** The EVM's `block.number`, which on some chains is not the number that the RPC uses. */
  readonly initBlock: number
  readonly initTimestamp: number
  readonly dealingEnd: number
  readonly aggregationDeadline: number
  /** Zero until the ritual is active. */
  readonly endTimestamp: number
  readonly depositId: number
  readonly closed: boolean
  /** This and `convicted` are members' indices, ascending. */
  readonly dealt: readonly number[]
  readonly convicted: readonly number[]
  /** Empty until the ritual is active. */
  readonly publicKey: Uint8Array
}

/** A ritual and its serving cohort, all of one block. */
export interface RitualWithCohort {
  readonly ritual: Ritual
  readonly members: readonly Member[]
  readonly seats: readonly Seat[]
  readonly cohort: number | undefined
}

/** What a direct ritual has and a posted one lacks. */
export interface DirectTerms {
  readonly terms: Terms
  readonly tau: bigint
}

export function ritualOf(id: number, info: ICoordinator.RitualInfoStructOutput): Ritual {
  return {
    id,
    state: ritualStateOf(info.state),
    initiator: info.initiator,
    authority: info.authority,
    pendingAuthority: info.pendingAuthority === ZeroAddress ? undefined : info.pendingAuthority,
    authorizer: info.authorizer,
    threshold: Number(info.threshold),
    recordIds: Array.from(info.recordIds, Number),
    cohortHash: info.cohortHash,
    initBlock: Number(info.initBlock),
    initTimestamp: Number(info.initTimestamp),
    dealingEnd: Number(info.dealingEnd),
    aggregationDeadline: Number(info.aggregationDeadline),
    endTimestamp: Number(info.endTimestamp),
    depositId: Number(info.depositId),
    closed: info.closed,
    dealt: indicesIn(info.dealt),
    convicted: indicesIn(info.convicted),
    publicKey: getBytes(info.publicKey),
  }
}

/**
 * Gives nothing for a posted ritual. τ is computed from the terms, and the RPC's word for it is ignored: an RPC that
 * could choose τ would choose 0, and have the share of an ordinary ritual handed over.
 */
export function directTermsOf(
  { chainId, contracts }: Network,
  ritualId: number,
  answer: { readonly direct: boolean; readonly terms: ICoordinator.RitualDetailsStructOutput['terms'] } | undefined,
): DirectTerms | undefined {
  if (!answer?.direct) return undefined
  const { payer, authority, authorizer, duration, transferable, notice } = answer.terms
  const terms = { payer, authority, authorizer, duration: Number(duration), transferable, notice: Number(notice) }
  return { terms, tau: tauOf({ chainId, coordinator: contracts.Coordinator, ritualId, terms }) }
}
