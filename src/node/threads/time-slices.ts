import { setImmediate } from 'node:timers/promises'
import { Mutex } from '../../common/async/concurrency'

const SLICE_MS = 100

/**
 * Lets a backlog of pairings run in slices. Run at once, it would keep the event loop from its sockets until RPC calls
 * that were answered long ago timed out.
 */
export class TimeSlices {
  readonly #mutex = new Mutex()
  #usedMs = 0

  /** Runs `work`, which must not wait for I/O, after all that came before it. */
  run<T>(work: () => T | Promise<T>): Promise<T> {
    return this.#mutex.run(async () => {
      if (this.#usedMs > SLICE_MS) {
        this.#usedMs = 0
        await setImmediate()
      }
      const start = performance.now()
      try {
        return await work()
      } finally {
        this.#usedMs += performance.now() - start
      }
    })
  }
}
