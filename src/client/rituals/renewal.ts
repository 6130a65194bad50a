// Pays for more of a ritual's time, and takes back what its members cannot earn.
import type { TransactionReceipt } from 'ethers'
import { depositsIn, depositsOwing, type Payment, sendPaid, sendRefund } from '../../chain/money/fees'
import { indicesIn } from '../../chain/read/members'
import { readFeeIfAllStay } from '../../chain/read/older-releases'
import { emits, type Emitted, eventsIn, fieldOf } from '../../chain/send/effects'
import { toNumber } from '../../common/input'
import { type Connection, toDuration } from '../connection'
import { send } from '../sending'
import { dateOf, readRitual } from './ritual'
import type { TermOptions } from './start'
import { approvalWarning, type RitualWarning, stayWarnings } from './warnings'

export type Renewed = Payment & {
  readonly endsAt: Date
  readonly depositId: number
  /** The deposits that pay returning members for time ahead that they had sat out. `fee` includes them. */
  readonly gapDepositIds: number[]
  readonly warnings: RitualWarning[]
}

export interface Refund {
  readonly amount: bigint
  /** The last of the `receipts`. */
  readonly receipt: TransactionReceipt
  readonly receipts: TransactionReceipt[]
}

export async function extendRitual(connection: Connection, id: number, options: TermOptions): Promise<Renewed> {
  const { chain } = connection
  const { Coordinator } = chain.contracts
  const { duration, maxFee } = options
  const seconds = toDuration(duration)
  const { threshold } = await chain.ritual(id)
  const renewalIn = (receipt: TransactionReceipt, payer: string): Emitted | undefined =>
    depositsIn(chain, receipt, payer).flatMap((deposit) =>
      eventsIn(receipt, Coordinator, 'RitualExtended', {
        ritualId: id,
        depositId: fieldOf(receipt, deposit, 'depositId'),
      }),
    )[0]
  const { receipt, payer, isApprovalLeft } = await sendPaid(
    chain,
    connection.account,
    {
      callWith: (limit) => Coordinator.extendRitual.populateTransaction(id, seconds, limit),
      highestFee: async () => readFeeIfAllStay(await chain.view(), id, seconds),
      maxFee,
    },
    { effect: (...mined) => renewalIn(...mined) !== undefined },
  )
  const renewal = renewalIn(receipt, payer)
  const depositId = Number(fieldOf(receipt, renewal, 'depositId'))
  const [settled] = eventsIn(receipt, chain.contracts.FeeEscrow, 'DepositSettled', { depositId })
  const earners = fieldOf(receipt, settled, 'earners')
  const warnings = stayWarnings(id, indicesIn(earners).length, threshold, 'this renewal')
  if (isApprovalLeft) warnings.push(approvalWarning(id))
  connection.terms.tell(warnings)

  const gaps = eventsIn(receipt, Coordinator, 'GapPaid', { ritualId: id })
  const gapDepositIds = gaps.map((gap) => Number(fieldOf(receipt, gap, 'depositId')))
  const fee = depositsIn(chain, receipt, payer)
    .filter((deposit) => [depositId, ...gapDepositIds].includes(Number(fieldOf(receipt, deposit, 'depositId'))))
    .reduce((sum, deposit) => sum + fieldOf(receipt, deposit, 'amount'), 0n)
  return {
    fee,
    receipt,
    endsAt: dateOf(fieldOf(receipt, renewal, 'endTimestamp')),
    depositId,
    gapDepositIds,
    warnings,
  }
}

export async function closeRitual(connection: Connection, ritualId: number): Promise<TransactionReceipt> {
  const { Coordinator } = connection.chain.contracts
  return send(connection, Coordinator.closeRitual.populateTransaction(ritualId), {
    effect: emits(Coordinator, 'EndRitual', () => ({ ritualId, successful: false })),
  })
}

export async function refundRitual(
  connection: Connection,
  ritualId: number,
  options: { readonly depositId?: number | undefined },
): Promise<Refund> {
  const { account, chain } = connection
  const { ritual } = await readRitual(chain, ritualId)
  const named = toNumber(options.depositId ?? ritual.depositId, "The deposit's id", Number.MAX_SAFE_INTEGER)
  if (['timed-out', 'invalid'].includes(ritual.state) && !ritual.closed) await closeRitual(connection, ritualId)
  const owing =
    options.depositId === undefined ? await depositsOwing(chain, ritual.depositIds, await account.address()) : []
  // If nothing is owed, the contract's refusal of the first deposit says why.
  const [first = named, ...others] = owing
  let { amount, receipt } = await sendRefund(chain, account, first)
  const receipts = [receipt]
  for (const depositId of others) {
    const refund = await sendRefund(chain, account, depositId)
    amount += refund.amount
    receipts.push((receipt = refund.receipt))
  }
  return { amount, receipt, receipts }
}
