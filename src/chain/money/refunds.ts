import type { TransactionReceipt } from 'ethers'
import { zip } from '../../common/lists'
import type { Chain } from '../chain'
import type { ChainView } from '../read/chain-view'
import { indicesIn } from '../read/members'
import { unlessMissing } from '../read/older-releases'
import type { Account } from '../send/account'
import { emits, eventsIn, fieldOf } from '../send/effects'
import { sendCall } from '../send/send'

/** A deposit in FeeEscrow, as its payer sees it. */
export interface PaidDeposit {
  readonly id: number
  /** What the payer could collect now. */
  readonly refundable: bigint
  /** The pay of one seat for one second. */
  readonly rate: bigint
  /** The indices of the seats that earn from it. */
  readonly earners: readonly number[]
  /** When its term ends, in Unix seconds. */
  readonly end: number
}

/** Reads the deposits, and leaves out those that `payer` has not paid. */
export async function readPaidDeposits(
  view: ChainView,
  depositIds: readonly number[],
  payer: string,
): Promise<PaidDeposit[]> {
  const lists = depositIds.map((id): [number] => [id])
  const [deposits, amounts] = await Promise.all([
    view.each(view.escrow.getDeposit, lists),
    view.each(view.escrow.refundable, lists),
  ])
  return zip(depositIds, zip(deposits, amounts)).flatMap(([id, [deposit, refundable]]) => {
    const { rate, earners, start, duration } = deposit
    return deposit.payer === payer
      ? [{ id, refundable, rate, earners: indicesIn(earners), end: Number(start + duration) }]
      : []
  })
}

/** What the seats of these deposits have not earned so far because their providers were absent. */
export async function readAbsentPay(view: ChainView, deposits: readonly PaidDeposit[]): Promise<bigint> {
  const seats = deposits.flatMap(({ id, earners }) => earners.map((index): [number, number] => [id, index]))
  const earnings = (await unlessMissing(view.each(view.escrow.getEarnings, seats))) ?? []
  return earnings.reduce((sum, { absent }) => sum + absent, 0n)
}

/** As its payer, collects what nobody can earn of a deposit any more. */
export async function sendRefund(
  chain: Chain,
  account: Account,
  depositId: number | bigint,
): Promise<{ amount: bigint; receipt: TransactionReceipt }> {
  const { FeeEscrow } = chain.contracts
  const effect = emits(FeeEscrow, 'Refunded', (payer) => ({ depositId, payer }))
  const receipt = await sendCall(chain, account, await FeeEscrow.refund.populateTransaction(depositId), { effect })
  return { amount: fieldOf(receipt, eventsIn(receipt, FeeEscrow, 'Refunded', { depositId })[0], 'amount'), receipt }
}
