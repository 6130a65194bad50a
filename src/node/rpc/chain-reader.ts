import { isHexString, toQuantity } from 'ethers'
import { revertIn } from '../../chain/errors'
import type { ChainReader } from '../../conditions/evaluation/environment'
import { LIMITS } from '../../conditions/limits'
import type { Snapshot } from '../../chain/read/snapshot'

/**
 * What a condition may read of a chain: one block, and calls that have a gas cap and follow no off-chain lookup.
 * @param onCall Is called before each read of a contract or a balance.
 */
export function readerOf(snapshot: Promise<Snapshot>, onCall?: () => void): ChainReader {
  // A failure must not count as unhandled if the evaluation ends before anything awaits the snapshot.
  snapshot.catch(() => undefined)
  return {
    block: async () => (await snapshot).block,
    async call(to, data) {
      onCall?.()
      const answer = await (await snapshot).call({ to, data, gasLimit: LIMITS.callGas }).catch(revertIn)
      return typeof answer === 'string' ? answer : undefined
    },
    async balance(address, block) {
      onCall?.()
      const at = typeof block === 'number' ? toQuantity(block) : isHexString(block) ? { blockHash: block } : block
      return (await snapshot).balanceOf(address, at)
    },
  }
}
