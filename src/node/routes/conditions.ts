import type { ChainReader, Environment } from '../../conditions/evaluation/environment'
import { evaluateCondition } from '../../conditions/evaluation/evaluate'
import { KeySets } from '../../conditions/evaluation/key-sets'
import { parseCondition } from '../../conditions/parse'
import type { ChainView } from '../../chain/read/chain-view'
import { readerOf } from '../rpc/chain-reader'
import type { Chains } from '../rpc/chains'

/** Says whether authenticated conditions hold, with these variables. */
export type Judge = (conditions: string, context: string | undefined) => Promise<boolean>

/** Evaluates conditions against the chains and endpoints that the node can reach. */
export class Conditions {
  readonly #keySets = new KeySets()

  constructor(
    private readonly chains: Chains,
    private readonly http: Environment['http'],
  ) {}

  /**
   * Makes the judge of one request, which reads one block of each chain. Kits share an evaluation only if both texts are the
   * same, and each evaluation has the work limits to itself.
   * @param home The ritual's chain, at the block that the request's other checks read.
   * @param sessionKey The X25519 key that the answer is encrypted to.
   * @param onCall Is called for each call that a condition or a sign-in makes to a chain or an endpoint.
   */
  judgeFor(home: ChainView, sessionKey: Uint8Array, onCall: () => void): Judge {
    const ritualChain = home.network.chainId
    const readers = new Map<number, ChainReader>()
    const environment: Environment = {
      ritualChain,
      sessionKey,
      http: (request) => {
        onCall()
        return this.http(request)
      },
      keySets: this.#keySets,
      now: Date.now,
      clockFault: this.chains.clockFault,
      chain: (id) => {
        const rpc = this.chains.get(id)
        if (rpc && !readers.has(id)) {
          readers.set(id, readerOf(id === ritualChain ? Promise.resolve(home.snapshot) : rpc.snapshot(), onCall))
        }
        return readers.get(id)
      },
    }

    const verdicts = new Map<string, Map<string | undefined, Promise<boolean>>>()
    const evaluate: Judge = async (conditions, context) =>
      evaluateCondition(parseCondition(conditions), context, environment)
    return (conditions, context) => {
      const byContext = verdicts.get(conditions) ?? new Map<string | undefined, Promise<boolean>>()
      const verdict = byContext.get(context) ?? evaluate(conditions, context)
      verdicts.set(conditions, byContext.set(context, verdict))
      return verdict
    }
  }
}
