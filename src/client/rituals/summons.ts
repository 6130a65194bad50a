// Summons a ritual's members to roll call. One that does not answer in time is absent, and earns nothing until it does.
import type { TransactionReceipt } from 'ethers'
import type { ChainView } from '../../chain/read/chain-view'
import type { Attendance } from '../../chain/read/roll-call'
import { eventsIn, fieldOf } from '../../chain/send/effects'
import { RefusedError } from '../../common/errors'
import { isoTimeOf } from '../../common/time'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toFlag } from '../connection'
import { sendForList } from '../sending'
import { type CheckedMember, type CheckOptions, checkRitual } from './check'
import { dateOf, readRitual } from './ritual'

export const ROLL_CALL_OFF = 'Roll call is off on this network, so nobody can be summoned.'

export interface SummonOptions extends Pick<CheckOptions, 'timeoutMs'> {
  /** Whether to summon every member, and not only those whose nodes do not answer. */
  readonly all?: boolean | undefined
}

export interface Summonses {
  readonly summoned: readonly { readonly provider: string; readonly answerBy: Date }[]
  /** The members that could not be summoned, because a summons is open or their last answer is too recent. */
  readonly skipped: readonly { readonly provider: string; readonly reason: string }[]
  readonly receipts: readonly TransactionReceipt[]
}

export async function summonMembers(
  connection: Connection,
  id: number,
  { all, timeoutMs }: SummonOptions,
  fetch?: Fetch,
): Promise<Summonses> {
  const { chain } = connection
  const isForAll = toFlag(all, 'all')
  connection.requireSigner()
  const view = await chain.view()
  const [{ ritual }, isOn] = await Promise.all([readRitual(view, id), isRollCallOn(view)])
  if (!isOn) {
    throw new RefusedError(ROLL_CALL_OFF, {
      remedy: "The contracts' owner can switch it on, once they are of this release and the upgrade is committed.",
    })
  }
  if (isForAll)
    return summon(
      connection,
      ritual.members.map(({ provider }) => provider),
    )
  return summon(connection, silentOf((await checkRitual(chain, id, { timeoutMs }, fetch)).members))
}

export async function isRollCallOn(view: ChainView): Promise<boolean> {
  return (await view.rollCall()).answerWindow > 0
}

/** The providers whose nodes do not answer. */
export function silentOf(members: readonly CheckedMember[]): string[] {
  return members.flatMap(({ provider, answers }) => (answers ? [] : [provider]))
}

/** Sends nothing if none of `providers` can be summoned. */
export async function summon(connection: Connection, providers: readonly string[]): Promise<Summonses> {
  const { NodeRegistry } = connection.chain.contracts
  const attendance = await (await connection.chain.view()).attendanceOf(providers)
  const wanted = attendance.flatMap(({ provider, summonable }) => (summonable ? [provider] : []))
  const receipts =
    wanted.length === 0
      ? []
      : await sendForList(connection, wanted, {
          callFor: (batch) => NodeRegistry.summon.populateTransaction(batch),
          areDone: async (view, batch) => (await view.attendanceOf(batch)).map(({ summonable }) => !summonable),
        })
  const summoned = receipts.flatMap((receipt) =>
    wanted.flatMap((provider) =>
      eventsIn(receipt, NodeRegistry, 'Summoned', { provider }).map((event) => ({
        provider,
        answerBy: dateOf(fieldOf(receipt, event, 'deadline')),
      })),
    ),
  )
  const skipped = attendance
    .filter(({ provider }) => !summoned.some((each) => each.provider === provider))
    .map((each) => ({ provider: each.provider, reason: whySkipped(each) }))
  return { summoned, skipped, receipts }
}

function whySkipped({ absentSince, summons, summonable, summonableAt = 0 }: Attendance): string {
  if (absentSince !== undefined) return `It has been absent since ${isoTimeOf(absentSince)}.`
  if (summons) return `It has been summoned already, and must answer by ${isoTimeOf(summons.deadline)}.`
  if (summonable) return 'Someone else has just summoned it.'
  return `It has answered lately, and can be summoned again from ${isoTimeOf(summonableAt)}.`
}
