import { inOrder } from '../../common/async/waiting'
import type { Chain } from '../chain'
import { type Call, highestPrice, readPrices } from '../send/draft'
import { type Action, gasOfSequence, max } from '../send/gas'
import { feeOf, type Purchase } from './fees'
import { allowanceOf, approvalOf, approvalsFor, tokenBalanceOf, transferCall } from './token'

/** What something would cost now. */
export interface Quote {
  /** In the token's smallest unit. */
  readonly fee: bigint
  /** The gas of all its transactions, or a little more. It is undefined if the endpoint cannot simulate them. */
  readonly gas: bigint | undefined
  /** The most that a unit of gas would cost, in wei. */
  readonly gasPrice: bigint
}

/**
 * Prices what `sendPaid` would send for `payer`, who need not hold the fee yet. It sends nothing, and asks no node.
 * @param laterGas The gas of a transaction that follows the payment, such as a finish.
 */
export async function quoteFor(
  chain: Chain,
  payer: string,
  { callWith, highestFee }: Purchase,
  laterGas?: () => Promise<bigint>,
): Promise<Quote> {
  const { network, rpc } = chain
  const { FeeEscrow, Staking } = network.contracts
  const [fee, highest = 0n, balance, allowance, { prices }, later = 0n] = await inOrder([
    feeOf(chain, { ...(await callWith(0n)), from: payer }),
    highestFee?.(),
    tokenBalanceOf(chain, payer),
    allowanceOf(chain, payer, FeeEscrow),
    readPrices(rpc),
    laterGas?.(),
  ])
  const limit = max(fee, highest)
  const approvals = approvalsFor(chain, FeeEscrow, allowance, limit)
  const takingBack = approvals.length > 0 && limit > fee ? [approvalOf(network, FeeEscrow, 0n)] : []
  const sentBy = (from: string, calls: Call[]): Action[] => calls.map(({ to, data }) => ({ from, to, data }))
  // The simulation lends a payer that is short the fee from the stakes. It lends one unit more, because emptying a
  // balance would earn a gas refund that the real payer may not get.
  const loan = balance < fee ? sentBy(Staking, [transferCall(network, payer, fee - balance + 1n)]) : []
  const paying = await gasOfSequence(rpc, sentBy(payer, [...approvals, await callWith(limit), ...takingBack]), loan)
  return { fee, gas: paying && paying + later, gasPrice: highestPrice(prices) }
}
