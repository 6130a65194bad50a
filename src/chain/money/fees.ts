import type { TransactionReceipt } from 'ethers'
import { inOrder } from '../../common/async/waiting'
import { InvalidInputError, RefusedError } from '../../common/errors'
import type { Chain } from '../chain'
import { ContractError } from '../errors'
import type { Account } from '../send/account'
import type { Call } from '../send/draft'
import { emits, type Emitted, eventsIn, fieldOf } from '../send/effects'
import { sendCall, type SendOptions } from '../send/send'
import { inTurn } from '../send/turns'
import { allowanceOf, approvalsFor, approve, draftApproval, formatAmount, readToken, tokenBalanceOf } from './token'

/** A call that FeeEscrow charges for. */
export interface Purchase {
  /** Builds the call for a limit on the fee. */
  readonly callWith: (maxFee: bigint) => Promise<Call>
  /** The most to pay. The fee at this moment is the limit on chain, so a rise in between costs nothing. */
  readonly maxFee?: bigint | undefined
  /** Has to pass before anything is sent. A refusal of the contracts is reported before its own. */
  readonly check?: (() => Promise<void>) | undefined
}

/** What a payer has to send for a purchase, which is the approvals and then the call. */
export interface Bill {
  readonly fee: bigint
  readonly approvals: readonly Call[]
  readonly call: Call
}

/** Approves the fee and no more, once all else is in order, and sends the call. A payer's purchases take turns. */
export async function sendPaid(
  chain: Chain,
  account: Account,
  purchase: Purchase,
  options: SendOptions = {},
): Promise<{ receipt: TransactionReceipt; fee: bigint; payer: string }> {
  const payer = await account.address()
  return inTurn(chain, payer, async () => {
    const drafting = draftApproval(chain, account, chain.network.contracts.FeeEscrow)
    const { fee, approvals, call } = await billFor(chain, payer, purchase)
    await approve(chain, account, approvals, { signal: options.signal, draft: await drafting })
    const effect = emits(chain.contracts.FeeEscrow, 'Deposited', () => ({ payer }))
    return { receipt: await sendCall(chain, account, call, { effect, ...options }), fee, payer }
  })
}

/** What `sendPaid` would send now. It sends nothing, and needs no signer. */
export async function billFor(chain: Chain, payer: string, { callWith, maxFee, check }: Purchase): Promise<Bill> {
  if (maxFee !== undefined && (typeof maxFee !== 'bigint' || maxFee < 0n)) {
    throw new InvalidInputError("The fee limit is a bigint of at least 0, in the token's smallest unit.")
  }
  const { FeeEscrow } = chain.network.contracts
  const unpaid = { ...(await callWith(0n)), from: payer }
  const [fee, allowance] = await inOrder([
    affordableFee(chain, unpaid, maxFee),
    allowanceOf(chain, payer, FeeEscrow),
    check?.(),
  ])
  const { to, data } = await callWith(fee)
  return { fee, approvals: approvalsFor(chain, FeeEscrow, allowance, fee), call: { to, data } }
}

/** The deposits that `payer` has made in a transaction, which may hold those of other payers too. */
export function depositsIn(chain: Chain, receipt: TransactionReceipt, payer: string): Emitted[] {
  return eventsIn(receipt, chain.contracts.FeeEscrow, 'Deposited', { payer })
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

async function affordableFee(
  chain: Chain,
  unpaid: Call & { from: string },
  maxFee: bigint | undefined,
): Promise<bigint> {
  const [fee, balance] = await inOrder([feeOf(chain, unpaid), tokenBalanceOf(chain, unpaid.from)])
  const show = async (amount: bigint): Promise<string> => formatAmount(amount, await readToken(chain.network, chain))
  if (maxFee !== undefined && fee > maxFee) {
    throw new RefusedError(`The fee is ${await show(fee)}, above the limit of ${await show(maxFee)}.`, {
      remedy: 'Raise the limit, or choose fewer nodes or a shorter time.',
    })
  }
  if (balance < fee) {
    throw new RefusedError(`${unpaid.from} holds ${await show(balance)}, and the fee is ${await show(fee)}.`, {
      remedy: `Send it some of the token ${chain.network.contracts.Token}, and try again.`,
    })
  }
  return fee
}

/** A call that may cost nothing passes every other check first, and then reverts with its exact fee. */
async function feeOf(chain: Chain, unpaid: Call & { from: string }): Promise<bigint> {
  try {
    await chain.call(unpaid)
    return 0n
  } catch (error) {
    if (error instanceof ContractError && error.errorName === 'FeeEscrowFeeAboveLimit') return error.args[0] as bigint
    throw error
  }
}
