import type { TransactionReceipt } from 'ethers'
import { QuorateError, RefusedError } from '../../common/errors'
import type { Chain } from '../chain'
import { ContractError, failureOf, revertDataOf } from '../errors'
import { readBlock } from '../rpc/blocks'
import type { Account, Call } from './account'
import { gasLimitFor } from './broadcast'
import { mined } from './mining'
import { explainRevert } from '../reverts'

/**
 * Sends a transaction and waits until it is mined. One that would revert never reaches the wallet.
 * @param call Without a `gasLimit`, it gets the estimate and a quarter more.
 */
export async function sendCall(
  chain: Chain,
  account: Account,
  call: Call & { readonly gasLimit?: bigint },
): Promise<TransactionReceipt> {
  const request = { from: await account.address(), to: call.to, data: call.data }
  // A transaction to an address without code would succeed, and a revocation would seem to be done.
  await chain.requireCode(call.to)
  const chosen = call.gasLimit
  const [gas, head] = await Promise.all([
    chosen ? chain.call({ ...request, gasLimit: chosen }).then(() => chosen) : chain.provider.estimateGas(request),
    readBlock(chain.rpc, 'latest'),
  ]).catch((error: unknown) => {
    throw failureOf(
      error,
      'The transaction could not be estimated',
      'Check the RPC URL, and that the chain is running.',
    )
  })
  const gasLimit = chosen ?? gasLimitFor(gas, head.gasLimit)
  const hash = await account
    .send({ ...request, gasLimit, chainId: chain.network.chainId }, chain.provider)
    .catch((error: unknown) => {
      const data = error instanceof QuorateError ? undefined : revertDataOf(error)
      if (data !== undefined) throw explainRevert(data)
      throw failureOf(error, 'The transaction could not be sent', 'Check the RPC URL, and that the chain is running.')
    })
  const receipt = await mined(chain.provider, hash, head.number)
  if (receipt.status === 1) return receipt

  // A receipt has no reason, but whatever got in the way since the estimate is most likely still there.
  await chain.call(request).catch((error: unknown) => {
    if (error instanceof ContractError) throw error
  })
  throw new RefusedError(`Transaction ${receipt.hash} reverted.`, { remedy: 'Try again.' })
}
