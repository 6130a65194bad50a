// The contracts of earlier releases lack some of today's views. This file has what stands in for those, and any other
// reader that allows for a missing view does so through `unlessMissing`.
import { ZeroAddress } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { readPages } from '../../common/lists'
import type { Contracts } from '../contracts'
import { ContractError } from '../errors'
import type { PublicSeat } from './cohorts'
import { type CohortReference, indicesIn, type Member } from './members'
import type { Ritual, RitualWithCohort } from './ritual'
import { type Attendance, attendanceIn, type RollCall } from './roll-call'

/** The parts of a `ChainView` that are needed here. It cannot be imported, since it imports this file. */
interface View {
  readonly block: { readonly timestamp: number }
  readonly adjudicator: Contracts['Adjudicator']
  readonly coordinator: Contracts['Coordinator']
  readonly escrow: Contracts['FeeEscrow']
  readonly registry: Contracts['NodeRegistry']
  readonly staking: Contracts['Staking']
  ritual(id: number): Promise<Ritual>
  members(cohort: CohortReference): Promise<Member[]>
  seats(ritualId: number): Promise<PublicSeat[]>
  cohortOf(ritualId: number): Promise<{ readonly number: number }>
}

/** Gives nothing if the contract lacks the view. That shows as a revert without a reason. */
export function unlessMissing<T>(view: Promise<T>): Promise<T | undefined> {
  return view.catch((error: unknown) => {
    if (error instanceof ContractError && error.data === '0x') return undefined
    throw error
  })
}

/** Times are Unix seconds, and zero for a key record that is not retired. */
export interface Retirement {
  readonly id: number
  readonly retired: boolean
  /** Before this time the record's stamp can convict, once. */
  readonly liableUntil: number
  /** The record takes part in renewals that end by this time. */
  readonly backedUntil: number
}

/** The first release's NodeRegistry retires no record. */
export async function readRetirements({ registry }: View, recordIds: readonly number[]): Promise<Retirement[]> {
  const retirements = await unlessMissing(registry.getRetirements([...recordIds]))
  return recordIds.map((id, at) => {
    const { throughId = 0n, liableUntil = 0n, backedUntil = 0n } = retirements?.[at] ?? {}
    return { id, retired: throughId !== 0n, liableUntil: Number(liableUntil), backedUntil: Number(backedUntil) }
  })
}

/** Earlier releases have no roll call, which reads as its being off. */
export async function readRollCall({ registry }: Pick<View, 'registry'>): Promise<RollCall> {
  const { answerWindow = 0n, quietPeriod = 0n } = (await unlessMissing(registry.rollCall())) ?? {}
  return { answerWindow: Number(answerWindow), quietPeriod: Number(quietPeriod) }
}

/** Under earlier releases every provider is present. */
export async function readAttendance({ registry }: View, providers: readonly string[]): Promise<Attendance[]> {
  const found = await unlessMissing(registry.getAttendance([...providers]))
  return providers.map((provider, at) => attendanceIn(provider, found?.[at]))
}

/** Asks each of the three contracts that a direct ritual needs, since they are upgraded one at a time. */
export async function hasDirectRituals({ coordinator, escrow, registry }: View): Promise<boolean> {
  const answers = await Promise.all([
    unlessMissing(coordinator.getTerms(0)),
    unlessMissing(escrow.heldUntil(0)),
    unlessMissing(registry.getSigners([], 0)),
  ])
  return answers.every((answer) => answer !== undefined)
}

/** Puts together what `getRitualByKey` would give, for a Coordinator that lacks it. */
export async function olderRitualByKey(view: View, key: ICoordinator.PublicKeyStruct): Promise<RitualWithCohort> {
  const id = Number(await view.coordinator.getRitualIdFromPublicKey(key))
  const [ritual, members, seats] = await Promise.all([
    view.ritual(id),
    view.ritual(id).then((ritual) => view.members(ritual)),
    view.seats(id),
  ])
  // Only the seats of a transferable ritual have a τ. Its cohort was read for them already, so this costs no call.
  const cohort = seats[0]?.tau === undefined ? undefined : (await view.cohortOf(id)).number
  return { ritual, members, seats, cohort }
}

/**
 * Whether a ritual can be renewed, and the indices of the members that would stay. The first release's Coordinator does
 * not tell. It renews only an active ritual, and locks and pays the dealers that are still staked.
 */
export async function readStaying(
  view: View,
  ritual: Ritual,
  duration = 0,
): Promise<{ renewable: boolean; staying: number[] }> {
  const answer = await unlessMissing(view.coordinator.getRenewal(ritual.id, duration))
  if (answer) return { renewable: answer.renewable, staying: indicesIn(answer.staying) }

  const { registry, staking } = view
  const [providers, minimum] = await Promise.all([registry.getProviders([...ritual.recordIds]), staking.minimumStake()])
  const stakes = await Promise.all(Array.from(providers, (provider) => staking.getProvider(provider)))
  const staying = ritual.dealt.filter((index) => {
    const { stake = 0n, withdrawableAt } = stakes[index] ?? {}
    return !ritual.convicted.includes(index) && stake >= minimum && withdrawableAt === 0n
  })
  return { renewable: ritual.state === 'active', staying }
}

/** The last second in which a member can join the serving `cohort`. Earlier releases let nobody join a later one. */
export async function readJoinDeadline({ coordinator }: View, ritual: Ritual, cohort: number): Promise<number> {
  return Number((await unlessMissing(coordinator.getJoinDeadline(ritual.id))) ?? (cohort === 0 ? ritual.dealingEnd : 0))
}

/** The deposits of a ritual's renewals, gaps and finished handovers, oldest first. Earlier releases list none. */
export async function readLaterDepositIds({ coordinator }: View, ritualId: number): Promise<number[]> {
  const ids = await unlessMissing(readPages((start, count) => coordinator.getDepositIds(ritualId, start, count)))
  return ids?.slice(1).map(Number) ?? []
}

/**
 * What a renewal costs now, and what it costs at most, whichever members change their minds first. Earlier releases pay
 * for no gaps.
 */
export async function readRenewalFees(
  view: View,
  ritualId: number,
  duration: number,
): Promise<{ fee: bigint; feeIfAllStay: bigint }> {
  const quote = await unlessMissing(view.coordinator.quoteRenewal(ritualId, duration))
  if (quote) return { fee: quote.fee, feeIfAllStay: quote.feeIfAllStay }
  const ritual = await view.ritual(ritualId)
  const { staying } = await readStaying(view, ritual, duration)
  const unconvicted = ritual.dealt.filter((index) => !ritual.convicted.includes(index))
  const feeFor = (seats: readonly number[]): Promise<bigint> => view.escrow.quote(seats.length, duration, false)
  const [fee, feeIfAllStay] = await Promise.all([feeFor(staying), feeFor(unconvicted)])
  return { fee, feeIfAllStay }
}

/** Who may renew a ritual besides its authority. Earlier releases have no renewers. */
export async function readRenewer({ coordinator }: View, ritualId: number): Promise<string | undefined> {
  const renewer = await unlessMissing(coordinator.getRenewer(ritualId))
  return renewer === ZeroAddress ? undefined : renewer
}

/** Whether the Coordinator has renewers and `extendRitualFrom`, which came in the same release. */
export async function hasRenewers({ coordinator }: View): Promise<boolean> {
  return (await unlessMissing(coordinator.getRenewer(0))) !== undefined
}

/**
 * What a conviction takes under an Adjudicator that lacks `penaltyFor`. Such a one has no daily limit, and the first
 * release's has no retired records either.
 */
export async function olderPenaltyFor(
  view: View,
  recordId: number,
  provider: string,
): Promise<{ penalty: bigint; reward: bigint }> {
  const { adjudicator, staking } = view
  const [faults, basePenalty, rewardBps, { stake }, retiredPenalty, [retirement]] = await Promise.all([
    adjudicator.faultCountOf(provider),
    adjudicator.basePenalty(),
    adjudicator.rewardBps(),
    staking.getProvider(provider),
    unlessMissing(adjudicator.retiredPenalty()),
    readRetirements(view, [recordId]),
  ])
  const liableUntil = retiredPenalty === undefined ? 0 : (retirement?.liableUntil ?? 0)
  if (liableUntil !== 0 && liableUntil <= view.block.timestamp) return { penalty: 0n, reward: 0n }

  const upToStake = (amount: bigint): bigint => (amount < stake ? amount : stake)
  const ordinary = upToStake((faults + 1n) * basePenalty)
  const floor = liableUntil === 0 ? 0n : upToStake(retiredPenalty ?? 0n)
  return { penalty: ordinary > floor ? ordinary : floor, reward: (ordinary * rewardBps) / 10_000n }
}
