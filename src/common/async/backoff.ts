import { pause } from './waiting'

export interface Schedule {
  /** The first pause. Each later one is twice as long. */
  readonly firstMs: number
  /** No pause grows beyond this. Defaults to no limit. */
  readonly longestMs?: number
  /** No try begins later than this after the first. Defaults to no limit. */
  readonly timeoutMs?: number
  /** Defaults to no limit. */
  readonly maxTries?: number
  readonly signal?: AbortSignal | undefined
}

/** The growing pauses between the tries of one piece of work. */
export class Backoff {
  readonly #deadline: number
  #nextMs: number
  #tries = 1

  constructor(private readonly schedule: Schedule) {
    this.#deadline = performance.now() + (schedule.timeoutMs ?? Infinity)
    this.#nextMs = schedule.firstMs
  }

  /** The length of the next pause, for a caller that does other work meanwhile. */
  next(): number {
    const milliseconds = Math.min(this.#nextMs, this.schedule.longestMs ?? Infinity)
    this.#nextMs = 2 * milliseconds
    return milliseconds
  }

  /**
   * Pauses before the next try, or rejects with the signal's reason.
   * @param atLeastMs What the other side has asked for, as by `Retry-After`.
   * @returns False, at once, if the time would be up by then or no try is left.
   */
  async wait(atLeastMs = 0): Promise<boolean> {
    const milliseconds = Math.max(this.next(), atLeastMs)
    if (performance.now() + milliseconds > this.#deadline || this.#tries++ === this.schedule.maxTries) return false
    await pause(milliseconds, this.schedule.signal)
    return true
  }
}

/** Calls `look` until it gives a result. It gives nothing if the time is up first. */
export async function poll<T>(schedule: Schedule, look: () => Promise<T | undefined>): Promise<T | undefined> {
  const backoff = new Backoff(schedule)
  do {
    const seen = await look()
    if (seen !== undefined) return seen
  } while (await backoff.wait())
  return undefined
}

/**
 * Tries until it succeeds. It rejects with the last error once that is final or the time is up.
 * @param mayPass Whether an error is worth another try, or for how many milliseconds to wait at least before one.
 */
export async function retry<T>(
  schedule: Schedule,
  mayPass: (error: unknown) => boolean | number,
  attempt: () => Promise<T>,
): Promise<T> {
  const backoff = new Backoff(schedule)
  for (;;) {
    try {
      return await attempt()
    } catch (error) {
      const verdict = mayPass(error)
      if (verdict === false || !(await backoff.wait(verdict === true ? 0 : verdict))) throw error
    }
  }
}
