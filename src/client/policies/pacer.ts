import { pause } from '../../common/waiting'

const SLICE_MS = 100

/** Lets a long computation give way now and then, so that a page stays alive and answers that are waiting get read. */
export class Pacer {
  #since = performance.now()

  constructor(private readonly signal: AbortSignal | undefined) {}

  /** Rejects with the signal's reason. */
  async giveWay(): Promise<void> {
    if (performance.now() - this.#since < SLICE_MS) return
    await pause(0, this.signal)
    this.#since = performance.now()
  }
}
