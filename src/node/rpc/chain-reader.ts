import { isHexString, toQuantity } from 'ethers'
import { ContractError } from '../../chain/errors'
import type { ChainReader } from '../../conditions/evaluation/environment'
import { LIMITS } from '../../conditions/limits'
import type { Snapshot } from '../../chain/read/snapshot'

/** What a condition may read of a chain: one block, and calls that have a gas cap and follow no off-chain lookup. */
export function readerOf(snapshot: Promise<Snapshot>): ChainReader {
  // The evaluation may end for another reason before anything awaits the snapshot.
  snapshot.catch(() => undefined)
  return {
    block: async () => (await snapshot).block,
    async call(to, data) {
      try {
        return await (await snapshot).call({ to, data, gasLimit: LIMITS.callGas })
      } catch (error) {
        if (error instanceof ContractError) return undefined
        throw error
      }
    },
    async balance(address, block) {
      const at = typeof block === 'number' ? toQuantity(block) : isHexString(block) ? { blockHash: block } : block
      return (await snapshot).balanceOf(address, at)
    },
  }
}
