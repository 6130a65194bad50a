import { clientOf } from './rate-limiter'

/** A client may hold this many times the slots that are free: alone, four fifths of all. */
const HELD_PER_FREE = 4

/** Shares out a fixed number of slots, so that a few clients cannot leave none for the others. */
export class FairSlots {
  readonly #held = new Map<string, number>()
  #free: number

  constructor(capacity: number) {
    this.#free = capacity
  }

  /** @returns What gives the slot back, to be called once, or nothing if there is no slot for `address`. */
  take(address: string): (() => void) | undefined {
    const client = clientOf(address)
    if ((this.#held.get(client) ?? 0) >= HELD_PER_FREE * this.#free) return undefined
    this.#count(client, 1)
    return () => this.#count(client, -1)
  }

  #count(client: string, change: number): void {
    const held = (this.#held.get(client) ?? 0) + change
    if (held === 0) this.#held.delete(client)
    else this.#held.set(client, held)
    this.#free -= change
  }
}
