import type { TransactionReceipt } from 'ethers'
import { inOrder } from '../../common/async/waiting'
import { InvalidInputError, RefusedError } from '../../common/errors'
import type { Chain } from '../chain'
import { OutcomeUnknownError, revertedWith } from '../errors'
import type { Account } from '../send/account'
import type { Call } from '../send/draft'
import { emits, type Emitted, eventsIn } from '../send/effects'
import { max, min } from '../send/gas'
import { sendCall, type SendOptions } from '../send/send'
import { inTurn } from '../send/turns'
import {
  allowanceOf,
  approvalsFor,
  approve,
  draftApproval,
  formatAmount,
  type Reader,
  readToken,
  tokenBalanceOf,
  withdrawApproval,
} from './token'

/** A member that returns before a renewal is mined adds a deposit to it. This gas covers a few, and is free if unused. */
const GAS_FOR_A_RISE = 1_000_000n

/** A call that FeeEscrow charges for. */
export interface Purchase {
  /** Builds the call for a limit on the fee. */
  readonly callWith: (maxFee: bigint) => Promise<Call>
  /** The most to pay. Without `highestFee` the present fee is the limit on chain, so a rise in between costs nothing. */
  readonly maxFee?: bigint | undefined
  /**
   * For a fee that others can raise before the call is mined: the most that they can make it. That is then the limit
   * and is approved, as far as `maxFee` and the payer's balance go.
   */
  readonly highestFee?: (() => Promise<bigint>) | undefined
  /** Has to pass before anything is sent. A refusal of the contracts is reported before its own. */
  readonly check?: (() => Promise<unknown>) | undefined
}

/** A transaction that cost a fee. */
export interface Payment {
  readonly fee: bigint
  readonly receipt: TransactionReceipt
}

/** What a payer has to send for a purchase, which is the approvals and then the call. */
export interface Bill {
  readonly fee: bigint
  readonly approvals: readonly Call[]
  readonly call: Call
}

/**
 * Approves the call's limit and no more, once all else is in order, and sends the call. A payer's purchases take turns.
 * What is left of an approval for `highestFee` is taken back, also if the call fails.
 * @param options.onlyNonce The nonce of the first transaction. The call is sent only if nothing but its own approvals
 * has come in between.
 * @returns The `fee` as it was before the approval, and whether a part of that approval could not be taken back.
 */
export async function sendPaid(
  chain: Chain,
  account: Account,
  purchase: Purchase,
  options: SendOptions = {},
): Promise<{ receipt: TransactionReceipt; fee: bigint; payer: string; isApprovalLeft: boolean }> {
  const payer = await account.address()
  const { FeeEscrow } = chain.network.contracts
  return inTurn(chain, payer, async () => {
    const drafting = draftApproval(chain, account, FeeEscrow)
    const { fee, approvals, call } = await billFor(chain, payer, purchase)
    await approve(chain, account, approvals, { signal: options.signal, draft: await drafting })
    // A failure here must not hide what has become of the purchase.
    const takeBack = async (): Promise<boolean> =>
      !purchase.highestFee ||
      approvals.length === 0 ||
      withdrawApproval(chain, account, FeeEscrow).then(
        () => true,
        () => false,
      )

    const effect = emits(chain.contracts.FeeEscrow, 'Deposited', () => ({ payer }))
    const spareGas = purchase.highestFee && GAS_FOR_A_RISE
    const onlyNonce = options.onlyNonce === undefined ? undefined : options.onlyNonce + approvals.length
    const receipt = await sendCall(chain, account, { ...call, spareGas }, { effect, ...options, onlyNonce }).catch(
      async (error: unknown) => {
        // A call that may still be mined needs its approval.
        if (!(error instanceof OutcomeUnknownError)) await takeBack()
        throw error
      },
    )
    return { receipt, fee, payer, isApprovalLeft: !(await takeBack()) }
  })
}

/** What `sendPaid` would send now. It sends nothing, and needs no signer. */
export async function billFor(
  chain: Reader,
  payer: string,
  { callWith, maxFee, highestFee, check }: Purchase,
): Promise<Bill> {
  requireFeeLimit(maxFee)
  const { FeeEscrow } = chain.network.contracts
  const unpaid = { ...(await callWith(0n)), from: payer }
  const [{ fee, spendable }, allowance, highest = 0n] = await inOrder([
    affordableFee(chain, unpaid, maxFee),
    allowanceOf(chain, payer, FeeEscrow),
    highestFee?.(),
    check?.(),
  ])
  const limit = max(fee, min(highest, spendable))
  const { to, data } = await callWith(limit)
  return { fee, approvals: approvalsFor(chain, FeeEscrow, allowance, limit), call: { to, data } }
}

export function requireFeeLimit(maxFee: bigint | undefined): void {
  if (maxFee === undefined || (typeof maxFee === 'bigint' && maxFee >= 0n)) return
  throw new InvalidInputError("The fee limit is a bigint of at least 0, in the token's smallest unit.")
}

/** The deposits that `payer` has made in a transaction, which may hold those of other payers too. */
export function depositsIn(chain: Chain, receipt: TransactionReceipt, payer: string): Emitted[] {
  return eventsIn(receipt, chain.contracts.FeeEscrow, 'Deposited', { payer })
}

async function affordableFee(
  chain: Reader,
  unpaid: Call & { from: string },
  maxFee: bigint | undefined,
): Promise<{ fee: bigint; spendable: bigint }> {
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
  return { fee, spendable: min(balance, maxFee ?? balance) }
}

/** A call whose limit is zero passes every other check first, and then reverts with its exact fee. */
export async function feeOf(chain: Reader, unpaid: Call & { from: string }): Promise<bigint> {
  try {
    await chain.call(unpaid)
    return 0n
  } catch (error) {
    if (revertedWith(error, 'FeeEscrowFeeAboveLimit')) return error.args[0] as bigint
    throw error
  }
}
