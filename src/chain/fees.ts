import { Interface, type TransactionReceipt } from 'ethers'
import { InvalidInputError, RefusedError } from '../common/errors'
import type { Account, Call } from './account'
import type { Chain } from './chain'
import { ContractError } from './errors'

const ERC20 = new Interface([
  'function balanceOf(address) view returns (uint256)',
  'function allowance(address, address) view returns (uint256)',
  'function approve(address, uint256) returns (bool)',
])

/**
 * Sends a transaction that FeeEscrow charges for. It approves the fee and no more, and only once the rest is in order.
 * @param callWith Builds the call for a limit on the fee.
 * @param maxFee The most to pay. The fee at this moment is the limit on chain, so a rise in between costs nothing.
 */
export async function sendPaid(
  chain: Chain,
  account: Account,
  callWith: (maxFee: bigint) => Promise<Call>,
  maxFee?: bigint,
): Promise<{ receipt: TransactionReceipt; fee: bigint }> {
  if (maxFee !== undefined && (typeof maxFee !== 'bigint' || maxFee < 0n)) {
    throw new InvalidInputError("The fee limit is a bigint of at least 0, in the token's smallest unit.")
  }
  const payer = await account.address()
  const fee = await feeOf(chain, { ...(await callWith(0n)), from: payer })
  if (maxFee !== undefined && fee > maxFee) {
    throw new RefusedError(`The fee is ${fee} units of the token, above the limit of ${maxFee}.`, {
      remedy: 'Raise the limit, or choose fewer nodes or a shorter time.',
    })
  }

  const { Token, FeeEscrow } = chain.network.contracts
  const ask = async (method: string, ...args: string[]): Promise<bigint> =>
    BigInt((await chain.call({ to: Token, data: ERC20.encodeFunctionData(method, args) })).slice(0, 66))
  const [balance, allowance] = await Promise.all([ask('balanceOf', payer), ask('allowance', payer, FeeEscrow)])
  if (balance < fee) {
    throw new RefusedError(`${payer} holds ${balance} units of the token ${Token}, and the fee is ${fee}.`, {
      remedy: 'Send it tokens, and try again.',
    })
  }
  if (allowance < fee) {
    // Some tokens change an allowance only by way of zero.
    for (const amount of allowance === 0n ? [fee] : [0n, fee]) {
      await chain.send(account, { to: Token, data: ERC20.encodeFunctionData('approve', [FeeEscrow, amount]) })
    }
  }
  return { receipt: await chain.send(account, await callWith(fee)), fee }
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
