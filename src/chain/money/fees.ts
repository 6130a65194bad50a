import type { TransactionReceipt } from 'ethers'
import { InvalidInputError, RefusedError } from '../../common/errors'
import type { Chain } from '../chain'
import { ContractError } from '../errors'
import type { Account, Call } from '../send/account'
import { sendCall } from '../send/send'
import { approvals, approve, formatAmount, readToken, tokenBalanceOf } from './token'

/**
 * Sends a transaction that FeeEscrow charges for. It approves the fee and no more, and only once the rest is in order.
 * @param callWith Builds the call for a limit on the fee.
 * @param maxFee The most to pay. The fee at this moment is the limit on chain, so a rise in between costs nothing.
 * @param lastCheck Runs once the contracts would take the call, and before anything is sent.
 */
export async function sendPaid(
  chain: Chain,
  account: Account,
  callWith: (maxFee: bigint) => Promise<Call>,
  maxFee?: bigint,
  lastCheck?: () => Promise<void>,
): Promise<{ receipt: TransactionReceipt; fee: bigint }> {
  const fee = await affordableFee(chain, await account.address(), callWith, maxFee)
  await lastCheck?.()
  await approve(chain, account, chain.network.contracts.FeeEscrow, fee)
  return { receipt: await sendCall(chain, account, await callWith(fee)), fee }
}

/** The calls that `sendPaid` would send, for a wallet that sends its own. */
export async function preparePaid(
  chain: Chain,
  payer: string,
  callWith: (maxFee: bigint) => Promise<Call>,
  maxFee?: bigint,
): Promise<{ calls: Call[]; fee: bigint }> {
  const fee = await affordableFee(chain, payer, callWith, maxFee)
  const calls = [...(await approvals(chain, payer, chain.network.contracts.FeeEscrow, fee)), await callWith(fee)]
  return { calls: calls.map(({ to, data }) => ({ to, data })), fee }
}

async function affordableFee(
  chain: Chain,
  payer: string,
  callWith: (maxFee: bigint) => Promise<Call>,
  maxFee: bigint | undefined,
): Promise<bigint> {
  if (maxFee !== undefined && (typeof maxFee !== 'bigint' || maxFee < 0n)) {
    throw new InvalidInputError("The fee limit is a bigint of at least 0, in the token's smallest unit.")
  }
  const fee = await feeOf(chain, { ...(await callWith(0n)), from: payer })
  const show = async (amount: bigint): Promise<string> => formatAmount(amount, await readToken(chain.network, chain))
  if (maxFee !== undefined && fee > maxFee) {
    throw new RefusedError(`The fee is ${await show(fee)}, above the limit of ${await show(maxFee)}.`, {
      remedy: 'Raise the limit, or choose fewer nodes or a shorter time.',
    })
  }
  const balance = await tokenBalanceOf(chain, payer)
  if (balance < fee) {
    throw new RefusedError(`${payer} holds ${await show(balance)}, and the fee is ${await show(fee)}.`, {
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
