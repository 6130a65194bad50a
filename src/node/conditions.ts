import { isHexString, toQuantity } from 'ethers'
import type { ChainReader, Environment } from '../conditions/evaluation/environment'
import { evaluateCondition } from '../conditions/evaluation/evaluate'
import { LIMITS } from '../conditions/limits'
import { parseCondition } from '../conditions/parse'
import type { ChainRpc } from './rpc/chain-rpc'
import { RpcRejectionError } from './rpc/endpoint'
import type { Snapshot } from './rpc/snapshot'
import type { ChainView } from './chain-view'

export interface Question {
  /** Authenticated text. */
  readonly conditions: string
  readonly context: string | undefined
  /** The X25519 key that the answer is encrypted to. */
  readonly sessionKey: Uint8Array
}

/** Evaluates conditions against the chains and endpoints that the node can reach. */
export class Conditions {
  constructor(
    private readonly chains: readonly ChainRpc[],
    private readonly http: Environment['http'],
  ) {}

  /** @param home The ritual's chain, at the block that the request's other checks read. */
  hold({ conditions, context, sessionKey }: Question, home: ChainView): Promise<boolean> {
    const ritualChain = home.network.chainId
    return evaluateCondition(parseCondition(conditions), context, {
      ritualChain,
      sessionKey,
      http: this.http,
      now: Date.now,
      chain: (id) => {
        const rpc = this.chains.find(({ chainId }) => chainId === id)
        return rpc && readerOf(id === ritualChain ? Promise.resolve(home.snapshot) : rpc.snapshot())
      },
    })
  }
}

function readerOf(snapshot: Promise<Snapshot>): ChainReader {
  // The evaluation may end for another reason before anything awaits the snapshot.
  snapshot.catch(() => undefined)
  return {
    block: async () => (await snapshot).block,
    async call(to, data) {
      try {
        return await (await snapshot).call({ to, data, gasLimit: LIMITS.callGas })
      } catch (error) {
        if (error instanceof RpcRejectionError && error.revertData !== undefined) return undefined
        throw error
      }
    },
    async balance(address, block) {
      const at = typeof block === 'number' ? toQuantity(block) : isHexString(block) ? { blockHash: block } : block
      return (await snapshot).balanceOf(address, at)
    },
  }
}
