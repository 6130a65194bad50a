import { toQuantity } from 'ethers'
import { RpcUnavailableError } from './faults'
import { parseLogs, type Log } from './replies'
import { type Rpc, TENTATIVE } from './rpc'

const WIDEST_RANGE = 2048
/** After this many successes in a row a wider range is tried, since the RPC or the reason may have changed. */
const SUCCESSES_TO_WIDEN = 32

export interface LogFilter {
  readonly address: string
  readonly topics: readonly (string | readonly string[] | null)[]
}

/** Reads logs in ranges as wide as an RPC takes. Providers word their limits in many ways, so it learns by trying. */
export class LogReader {
  #width = WIDEST_RANGE
  #successes = 0

  constructor(readonly rpc: Rpc) {}

  /** Reads from block `from` towards block `to`, and says with which block to go on. */
  async read(filter: LogFilter, from: number, to: number): Promise<{ logs: Log[]; next: number }> {
    for (let width = Math.min(this.#width, to - from + 1), isNarrowed = false; ; isNarrowed = true) {
      const range = { fromBlock: toQuantity(from), toBlock: toQuantity(from + width - 1) }
      try {
        const options = width > 1 ? TENTATIVE : { isSuspect: true }
        const logs = parseLogs(await this.rpc.send('eth_getLogs', [{ ...filter, ...range }], options))
        this.#learn(width, isNarrowed)
        return { logs, next: from + width }
      } catch (error) {
        if (width === 1 || !mayBeTooWide(error)) throw error
        width = Math.ceil(width / 2)
      }
    }
  }

  #learn(width: number, isNarrowed: boolean): void {
    this.#successes = isNarrowed ? 0 : this.#successes + 1
    if (isNarrowed) this.#width = width
    else if (this.#successes % SUCCESSES_TO_WIDEN === 0) this.#width = Math.min(2 * this.#width, WIDEST_RANGE)
  }
}

/** Providers refuse a range by a JSON-RPC error, by an HTTP status, or by taking too long. */
function mayBeTooWide(error: unknown): boolean {
  return (
    error instanceof RpcUnavailableError && error.faults.some(({ kind }) => kind !== 'limited' && kind !== 'broken')
  )
}
