// One unattended round of looking after a ritual. Any number of rounds may run at once, with the same key or not.
import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../../chain/chain'
import { ContractError } from '../../chain/errors'
import { requireFeeLimit } from '../../chain/money/fees'
import { type PaidDeposit, readPaidDeposits, sendRefund } from '../../chain/money/refunds'
import { indicesIn } from '../../chain/read/members'
import { eventsIn, fieldOf } from '../../chain/send/effects'
import { messageOf, QuorateError } from '../../common/errors'
import { toNumber } from '../../common/input'
import type { Warning } from '../../common/warnings'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toDuration } from '../connection'
import { type CheckOptions, checkRitual, type RitualCheck, toBounds } from './check'
import { DueRenewal } from './due-renewal'
import type { Renewed } from './renewal'
import { readRitual } from './ritual'
import type { TermOptions } from './start'
import { isRollCallOn, ROLL_CALL_OFF, silentOf, summon, type Summonses } from './summons'
import { writeIfNeeded } from './write-if-needed'

/** While its term runs, a deposit is collected from only once it owes one seat's pay for this many seconds. */
const LEAST_REFUND_SECONDS = 86_400n
/** These refusals pass by themselves. An allowance runs short only if another payment with the same key has spent it. */
const PASSING_REFUSALS: readonly unknown[] = ['CoordinatorStillJoinable', 'ERC20InsufficientAllowance']

export interface KeepOptions extends TermOptions, CheckOptions {
  /** The ritual is renewed if fewer seconds than this are left. */
  readonly minSecondsLeft: number
}

export interface KeepProblem extends Warning {
  /** It is `refused` if a person must act, and `unavailable` if the next round may do better. */
  readonly kind: 'refused' | 'unavailable'
  readonly remedy?: string | undefined
}

/** What a round has done, and what it has found. */
export interface KeptRitual {
  /** The ritual and its members after the renewal, unless they could not be read. */
  readonly check: RitualCheck | undefined
  /** The renewal that this round paid for, if it did. */
  readonly renewal: Renewed | undefined
  readonly summoned: Summonses['summoned']
  readonly refunded: bigint
  /** The receipts of the renewal, the summonses and the refunds. */
  readonly receipts: readonly TransactionReceipt[]
  /** The codes are those of `check`, and `renewal-failed`, `too-few-stay`, `approval-left`, `check-failed`, `summons-failed` and `refund-failed`. */
  readonly problems: readonly KeepProblem[]
}

export async function keepRitual(
  connection: Connection,
  id: number,
  options: KeepOptions,
  fetch?: Fetch,
): Promise<KeptRitual> {
  const { chain } = connection
  requireFeeLimit(options.maxFee)
  const minSecondsLeft = toNumber(options.minSecondsLeft, 'The least time left, in seconds')
  const bounds = toBounds(options)
  const due = await DueRenewal.open(connection, id, {
    minSecondsLeft,
    duration: toDuration(options.duration),
    maxFee: options.maxFee,
  })

  const problems: KeepProblem[] = []
  const step = <T>(code: string, work: Promise<T>): Promise<T | undefined> =>
    work.catch((error: unknown) => void problems.push(problemOf(code, error)))
  // The renewal comes first, since it is the one step that has a deadline.
  const renewal = await step('renewal-failed', due.renew())
  await step('approval-left', due.withdrawApproval())
  // The renewal has judged the time that is left. To judge it again would raise a false alarm on an endpoint that lags.
  const check = await step('check-failed', checkRitual(chain, id, { ...bounds, minSecondsLeft: 0 }, fetch))
  const summonses = check && (await step('summons-failed', summonSilent(connection, check)))
  const refunds: { amount: bigint; receipt: TransactionReceipt }[] = []
  await step(
    'refund-failed',
    collectRefunds(connection, id, (refund) => refunds.push(refund)),
  )

  const found = [
    ...(renewal?.warnings ?? []),
    ...(renewal && check ? tooFewSpareIn(chain, renewal, check, bounds.minSpare) : []),
    ...(check?.problems ?? []),
  ]
  return {
    check,
    renewal,
    summoned: summonses?.summoned ?? [],
    refunded: refunds.reduce((sum, { amount }) => sum + amount, 0n),
    receipts: [
      ...(renewal ? [renewal.receipt] : []),
      ...(summonses?.receipts ?? []),
      ...refunds.map(({ receipt }) => receipt),
    ],
    problems: [...problems, ...found.map(({ code, message }): KeepProblem => ({ code, message, kind: 'refused' }))],
  }
}

/**
 * A member whose lock limit bars only a term of this length drops out of the renewal, and no check shows that. The
 * renewal itself warns only once fewer than the threshold stay, which is too late for a handover that is sure to work.
 */
function tooFewSpareIn(chain: Chain, renewal: Renewed, { id, threshold }: RitualCheck, minSpare: number): Warning[] {
  const { receipt, depositId } = renewal
  const [settled] = eventsIn(receipt, chain.contracts.FeeEscrow, 'DepositSettled', { depositId })
  const staying = indicesIn(fieldOf(receipt, settled, 'earners')).length
  if (staying < threshold || staying >= threshold + minSpare) return []
  const message = `Members of ritual ${id} that stay for this renewal: ${staying}, under the bound of ${threshold + minSpare}.`
  return [{ code: 'too-few-stay', message }]
}

async function summonSilent(connection: Connection, { members, state }: RitualCheck): Promise<Summonses | undefined> {
  const silent = silentOf(members)
  if (state !== 'active' || silent.length === 0) return undefined
  if (!(await isRollCallOn(await connection.chain.view()))) {
    connection.warn({ code: 'roll-call-off', message: ROLL_CALL_OFF })
    return undefined
  }
  return writeIfNeeded(connection, async (view) => {
    const attendance = await view.attendanceOf(silent)
    return attendance.some(({ summonable }) => summonable) ? () => summon(connection, silent) : undefined
  })
}

/** Each refund is reported as it is mined, so that the failure of a later one does not hide it. */
async function collectRefunds(
  connection: Connection,
  id: number,
  onRefund: (refund: { amount: bigint; receipt: TransactionReceipt }) => void,
): Promise<void> {
  const { chain, account } = connection
  await writeIfNeeded(connection, async (view) => {
    const { ritual } = await readRitual(view, id)
    const paid = await readPaidDeposits(view, ritual.depositIds, await account.address())
    const worthwhile = paid.filter((deposit) => isWorthCollecting(deposit, view.block.timestamp))
    if (worthwhile.length === 0) return undefined
    return async () => {
      for (const deposit of worthwhile) onRefund(await sendRefund(chain, account, deposit.id))
    }
  })
}

/** An absence adds to a refund in every second. Only once the term is over can no more come, and any rest is collected. */
function isWorthCollecting({ refundable, rate, end }: PaidDeposit, now: number): boolean {
  return refundable > 0n && (now >= end || refundable >= rate * LEAST_REFUND_SECONDS)
}

function problemOf(code: string, error: unknown): KeepProblem {
  if (!(error instanceof QuorateError)) return { code, kind: 'unavailable', message: messageOf(error) }
  const mayPass =
    error.kind === 'unavailable' || (error instanceof ContractError && PASSING_REFUSALS.includes(error.errorName))
  return { code, kind: mayPass ? 'unavailable' : 'refused', message: error.message, remedy: error.remedy }
}
