import { hexlify } from 'ethers'
import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { readLaterDepositIds, readRenewer } from '../../chain/read/older-releases'
import { readRenewal } from '../../chain/read/renewal'
import { type Handover, readHandovers } from '../../chain/read/handovers'
import type { Member } from '../../chain/read/members'
import type { Ritual as RitualInfo } from '../../chain/read/ritual'
import type { RitualState } from '../../chain/read/ritual-state'
import type { Attendance } from '../../chain/read/roll-call'
import { zip } from '../../common/lists'
import { RitualNotActiveError } from '../errors'
import { howToFinish, howToRenew, type RitualWarning, warningsAbout } from './warnings'

export interface RitualMember {
  readonly provider: string
  /** The key record that the ritual pinned. */
  readonly recordId: number
  /** The provider's present URL, which nobody has checked. It is empty if there is none, or if it is not UTF-8. */
  readonly url: string
  readonly dealt: boolean
  readonly convicted: boolean
  /** Whether a renewal would lock and pay it. Its provider may still allow only a short one. */
  readonly stays: boolean
  /** The deadline of the summons that its provider has not answered yet, if there is one. */
  readonly answerBy: Date | undefined
  /** Set while its provider is past that deadline, and so earns nothing. */
  readonly absentSince: Date | undefined
}

/** A ritual as the chain shows it now. */
export interface Ritual {
  readonly id: number
  readonly state: RitualState
  /** Whether its transcripts go to a gatherer, as with `create`. If not, they are posted on chain. */
  readonly direct: boolean
  /** Whether its authority can hand the key to another cohort, and so to nodes of its own. */
  readonly transferable: boolean
  /** The seconds that a handover must be announced for. It is absent if the ritual never was transferable. */
  readonly notice: number | undefined
  /** If it ever was transferable: its first cohort, and each that has been ordered since. */
  readonly handovers: readonly Handover[]
  readonly threshold: number
  readonly members: readonly RitualMember[]
  /** 48 bytes as hex, once the ritual has become active. */
  readonly publicKey: string | undefined
  /** Who paid for it. */
  readonly initiator: string
  readonly authority: string
  /** Who has been offered the authority. */
  readonly pendingAuthority: string | undefined
  /** Who may renew it besides the authority. */
  readonly renewer: string | undefined
  /** The contract that says who may encrypt. */
  readonly authorizer: string
  readonly startedAt: Date
  /** When the last member dealt if all have, and otherwise the deadline for dealing. */
  readonly dealingEndsAt: Date
  readonly aggregationEndsAt: Date
  /** The end is known once the ritual has become active. */
  readonly endsAt: Date | undefined
  /** The initiator's deposit in FeeEscrow. */
  readonly depositId: number
  /** The initiator's deposit, and then those of renewals, gaps and handovers. Older contracts do not list renewals. */
  readonly depositIds: readonly number[]
  /** Whether it failed, and its deposit has been settled. */
  readonly closed: boolean
  /** Whether its state and revocations allow a renewal, which also takes a member that stays. */
  readonly renewable: boolean
  /** Whether its end is near, or fewer members stay than it takes to decrypt. */
  readonly warnings: readonly RitualWarning[]
}

/** @throws {RitualNotActiveError} If there is no such ritual. */
export async function readRitualInfo(source: Chain | ChainView, id: number): Promise<RitualInfo> {
  const info = await source.ritual(id)
  if (info.state === 'none') throw new RitualNotActiveError(id, 'none')
  return info
}

/** @throws {RitualNotActiveError} */
export async function readActiveRitualInfo(source: Chain | ChainView, id: number): Promise<RitualInfo> {
  return requireActive(source, await source.ritual(id))
}

/** @throws {RitualNotActiveError} It says how an expired ritual is renewed, and how a direct one is finished. */
export async function requireActive(source: Chain | ChainView, info: RitualInfo): Promise<RitualInfo> {
  if (info.state === 'active') return info
  if (info.state !== 'expired' && info.state !== 'awaiting-transcripts')
    throw new RitualNotActiveError(info.id, info.state)
  const view = await source.view()
  const remedy =
    info.state === 'expired'
      ? howToRenew(info, await readRenewal(view, info))
      : (await view.termsOf(info.id)) && howToFinish(info.id, new Date(1000 * info.dealingEnd))
  throw new RitualNotActiveError(info.id, info.state, remedy)
}

/**
 * @param likelyMembers The cohort, if the caller has seen it. It is then read beside the ritual, and not after it.
 * @throws {RitualNotActiveError} If there is no such ritual.
 */
export async function readRitual(
  source: Chain | ChainView,
  id: number,
  likelyMembers?: readonly Member[],
): Promise<{ ritual: Ritual; members: readonly Member[]; secondsLeft: number }> {
  const view = await source.view()
  const attendanceOf = (members: readonly Member[]): Promise<Attendance[]> =>
    view.attendanceOf(members.map(({ provider }) => provider))
  if (likelyMembers) {
    const recordIds = likelyMembers.map(({ recordId }) => recordId)
    void Promise.allSettled([view.records(recordIds), attendanceOf(likelyMembers), view.coordinator.getRenewal(id, 0)])
  }
  const [info, direct, later, renewer] = await Promise.all([
    readRitualInfo(view, id),
    view.termsOf(id),
    readLaterDepositIds(view, id),
    readRenewer(view, id),
  ])
  const [members, attendance, renewal, serving] = await Promise.all([
    view.members(info),
    view.members(info).then(attendanceOf),
    readRenewal(view, info),
    direct?.terms.transferable ? view.cohortOf(id) : undefined,
  ])
  const handovers = serving ? await readHandovers(view, id, serving) : []
  const depositIds = new Set([info.depositId, ...later, ...handovers.map(({ depositId }) => depositId)])
  const ritual: Ritual = {
    id,
    state: info.state,
    direct: direct !== undefined,
    threshold: info.threshold,
    members: zip(members, attendance).map(([{ index, provider, recordId, url }, { summons, absentSince }]) => ({
      provider,
      recordId,
      url,
      dealt: info.dealt.includes(index),
      convicted: info.convicted.includes(index),
      stays: renewal.staying.includes(index),
      answerBy: summons && dateOf(summons.deadline),
      absentSince: absentSince === undefined ? undefined : dateOf(absentSince),
    })),
    publicKey: info.publicKey.length === 0 ? undefined : hexlify(info.publicKey),
    initiator: info.initiator,
    authority: info.authority,
    pendingAuthority: info.pendingAuthority,
    renewer,
    authorizer: info.authorizer,
    startedAt: dateOf(info.initTimestamp),
    dealingEndsAt: dateOf(info.dealingEnd),
    aggregationEndsAt: dateOf(info.aggregationDeadline),
    endsAt: info.endTimestamp === 0 ? undefined : dateOf(info.endTimestamp),
    depositId: info.depositId,
    depositIds: [...depositIds].sort((a, b) => a - b),
    closed: info.closed,
    renewable: renewal.renewable,
    warnings: warningsAbout(info, renewal),
    transferable: serving?.transferable ?? false,
    notice: serving && direct?.terms.notice,
    handovers,
  }
  return { ritual, members, secondsLeft: Math.max(0, info.endTimestamp - renewal.now) }
}

export function dateOf(seconds: bigint | number): Date {
  return new Date(1000 * Number(seconds))
}
