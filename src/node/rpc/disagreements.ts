import type { Logger } from 'pino'
import { Cache } from '../../common/async/cache'
import type { Metrics } from '../status/metrics'

/** A URL gets one line of the log in this time at most, since it may lie in every answer. */
const QUIET_MS = 60_000

export interface Disagreement {
  readonly chainId: number
  /** The URL's place among its chain's, from 1. */
  readonly position: number
  /** How often it has been contradicted since the node started. */
  readonly count: number
  readonly lastAt: Date
}

/** Logs and counts how often each of a chain's URLs has contradicted the others. */
export class Disagreements {
  readonly #byPosition = new Map<number, Disagreement>()
  readonly #logged = new Cache<number, true>({ maxEntries: Infinity, lifetimeMs: QUIET_MS })

  constructor(
    private readonly chainId: number,
    private readonly sinks: { readonly logger?: Logger; readonly metrics?: Metrics },
  ) {}

  get all(): Disagreement[] {
    return [...this.#byPosition.values()].sort((a, b) => a.position - b.position)
  }

  note(method: string, positions: readonly number[], others: readonly number[]): void {
    const { chainId } = this
    for (const position of positions) {
      const labels = { chain: chainId, rpc: position }
      const count = (this.#byPosition.get(position)?.count ?? 0) + 1
      this.#byPosition.set(position, { chainId, position, count, lastAt: new Date() })
      this.sinks.metrics?.rpcDisagreements.add(labels)
      if (this.#logged.get(position)) continue
      this.#logged.set(position, true)
      this.sinks.logger?.warn({ ...labels, method, others: others.toSorted((a, b) => a - b), count }, 'RPC disagrees')
    }
  }
}
