const WIDEST_RANGE = 2048
/** After this many successes in a row a wider range is tried, since the RPC or the reason may have changed. */
const SUCCESSES_TO_WIDEN = 32

/** Both ends count. */
export interface BlockRange {
  readonly fromBlock: number
  readonly toBlock: number
}

/** Reads logs in ranges as wide as an RPC takes. Providers word their limits in many ways, so it learns by trying. */
export class LogRanges {
  readonly #isRejection: (error: unknown) => boolean
  #width = WIDEST_RANGE
  #successes = 0

  /** @param isRejection Whether an error is the RPC's answer, so that a narrower range is worth trying at once. */
  constructor(isRejection: (error: unknown) => boolean) {
    this.#isRejection = isRejection
  }

  /** Reads from block `from` towards block `to`, and says with which block to go on. */
  async read<Log>(
    from: number,
    to: number,
    getLogs: (range: BlockRange) => Promise<Log[]>,
  ): Promise<{ logs: Log[]; next: number }> {
    for (;;) {
      const width = Math.min(this.#width, to - from + 1)
      try {
        const logs = await getLogs({ fromBlock: from, toBlock: from + width - 1 })
        if (++this.#successes % SUCCESSES_TO_WIDEN === 0) this.#width = Math.min(2 * this.#width, WIDEST_RANGE)
        return { logs, next: from + width }
      } catch (error) {
        // A range that is too wide may also just time out, so the next call narrows whatever the failure was.
        this.#width = Math.ceil(width / 2)
        this.#successes = 0
        if (width === 1 || !this.#isRejection(error)) throw error
      }
    }
  }
}
