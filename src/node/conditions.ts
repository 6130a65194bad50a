import type { Environment } from '../conditions/evaluation/environment'
import { evaluateCondition } from '../conditions/evaluation/evaluate'
import { parseCondition } from '../conditions/parse'
import { readerOf } from './rpc/chain-reader'
import type { ChainRpc } from './rpc/chain-rpc'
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
