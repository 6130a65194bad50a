// Takes back what a ritual's members cannot earn.
import type { TransactionReceipt } from 'ethers'
import { revertedWith } from '../../chain/errors'
import { readAbsentPay, readPaidDeposits, sendRefund } from '../../chain/money/refunds'
import { emits } from '../../chain/send/effects'
import { toNumber } from '../../common/input'
import type { Connection } from '../connection'
import { send } from '../sending'
import { readRitual } from './ritual'
import { whoRenews } from './warnings'

export interface Refund {
  readonly amount: bigint
  /** Of this and the earlier refunds from the same deposits, at least this much is for time in which members were absent. */
  readonly forAbsence: bigint
  /** The last of the `receipts`. */
  readonly receipt: TransactionReceipt
  readonly receipts: TransactionReceipt[]
}

export async function closeRitual(connection: Connection, ritualId: number): Promise<TransactionReceipt> {
  const { Coordinator } = connection.chain.contracts
  return send(connection, Coordinator.closeRitual.populateTransaction(ritualId), {
    effect: emits(Coordinator, 'EndRitual', () => ({ ritualId, successful: false })),
  })
}

/** @param only The only deposit to collect from. */
export async function refundRitual(connection: Connection, ritualId: number, only?: number): Promise<Refund> {
  const { account, chain } = connection
  const { ritual } = await readRitual(chain, ritualId)
  const ids = only === undefined ? ritual.depositIds : [toNumber(only, "The deposit's id", Number.MAX_SAFE_INTEGER)]
  if (['timed-out', 'invalid'].includes(ritual.state) && !ritual.closed) await closeRitual(connection, ritualId)
  const view = await chain.view()
  const paid = await readPaidDeposits(view, ids, await account.address())
  const owing = paid.filter(({ refundable }) => refundable > 0n)
  // If nothing is owed, the contract's refusal says whether the signer has nothing to collect or has paid nothing.
  const chosen = owing.length > 0 ? owing : paid.slice(0, 1)
  const forAbsence = await readAbsentPay(view, chosen)

  const [first = only ?? ritual.depositId, ...others] = chosen.map(({ id }) => id)
  let { amount, receipt } = await sendRefund(chain, account, first).catch((error: unknown) => {
    if (!revertedWith(error, 'FeeEscrowUnauthorized')) throw error
    throw error.withRemedy(`${whoRenews(ritual)} Each refund goes to the account that paid, so sign as that one.`)
  })
  const receipts = [receipt]
  for (const depositId of others) {
    const refund = await sendRefund(chain, account, depositId)
    amount += refund.amount
    receipts.push((receipt = refund.receipt))
  }
  return { amount, forAbsence, receipt, receipts }
}
