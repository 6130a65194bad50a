import type { ChainView } from '../../chain/read/chain-view'
import { ANSWER_GAS_LIMIT } from '../../chain/read/roll-call'
import { feesFor, max } from '../../chain/send/gas'
import { Cache } from '../../common/async/cache'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { transcriptSize } from '../../threshold/transcript'
import { leastGasFor } from '../duties/pricing'

/** The gas that a node keeps back for an answer. It is three times the need, as room for a rise in fees or in gas used. */
export const ANSWER_GAS_RESERVE = 3n * BigInt(ANSWER_GAS_LIMIT)

const LARGEST_TRANSCRIPT = `0x${'ff'.repeat(transcriptSize(MAX_COHORT_SIZE / 2 + 1, MAX_COHORT_SIZE))}`

/** Prices the transactions that a node must be ready to send. What an RPC will not say counts as 0. */
export class GasNeeds {
  /** An estimate is kept for an hour, because it changes only with a fork. */
  readonly #estimates = new Cache<'dealing', Promise<bigint>>({ maxEntries: 1, lifetimeMs: 3_600_000 })

  constructor(private readonly operator: string) {}

  /**
   * The wei for dealing in the largest cohort. Nearly all of that pays for the transcript's bytes, so the chain is asked
   * about a transfer that carries as many.
   */
  async forDealing(chain: ChainView): Promise<bigint> {
    const transfer = { from: this.operator, to: this.operator, data: LARGEST_TRANSCRIPT }
    const gas = await this.#estimates.load('dealing', () => chain.snapshot.gasFor(transfer)).catch(() => 0n)
    return max(gas, leastGasFor(LARGEST_TRANSCRIPT)) * (await feeOn(chain))
  }

  /** The wei that are kept back for the answer to a summons. */
  async forAnswering(chain: ChainView): Promise<bigint> {
    return ANSWER_GAS_RESERVE * (await feeOn(chain))
  }
}

/** The most that the node would offer for a unit of gas. A pool takes a transaction only if its sender can pay that. */
async function feeOn({ snapshot }: ChainView): Promise<bigint> {
  return feesFor(snapshot.baseFee, await snapshot.tip().catch(() => 0n)).maxFeePerGas
}
