import { pause } from './waiting'

const SLICE_MS = 100

/** Lets a long computation give way now and then, so that a page or a node goes on answering. */
export class Pacer {
  #since = performance.now()

  constructor(private readonly signal?: AbortSignal) {}

  /** Rejects with the signal's reason. */
  async giveWay(): Promise<void> {
    if (performance.now() - this.#since < SLICE_MS) return
    await pause(0, this.signal)
    this.#since = performance.now()
  }
}
