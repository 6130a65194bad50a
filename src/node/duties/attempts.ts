import type { Logger } from 'pino'
import { Backoff } from '../../common/async/backoff'
import { describeFailure } from '../status/logging'

const MAX_PAUSE_MS = 60_000

export interface AttemptSettings {
  readonly pollIntervalMs: number
  readonly logger: Logger
}

/** Tries the steps of one piece of work, round after round. A step that fails is logged, and skipped for a growing time. */
export class Attempts {
  readonly #pauses = new Map<string, { readonly backoff: Backoff; readonly until: number }>()

  /** @param failure The log's message for a step that fails, and the fields that name the work. */
  constructor(
    private readonly failure: { readonly message: string; readonly fields: object },
    private readonly settings: AttemptSettings,
  ) {}

  /** Gives nothing if the step fails or is skipped. */
  async run<T>(step: string, action: () => Promise<T>): Promise<T | undefined> {
    const pause = this.#pauses.get(step)
    if (pause && performance.now() < pause.until) return undefined
    try {
      return await action()
    } catch (error) {
      const { pollIntervalMs, logger } = this.settings
      // A success does not shorten the next pause: a transaction that is sent well and reverts would burn gas for ever.
      const backoff = pause?.backoff ?? new Backoff({ firstMs: 2 * pollIntervalMs, longestMs: MAX_PAUSE_MS })
      const retryInMs = backoff.next()
      this.#pauses.set(step, { backoff, until: performance.now() + retryInMs })
      logger.warn({ ...this.failure.fields, step, retryInMs, ...describeFailure(error) }, this.failure.message)
      return undefined
    }
  }
}
