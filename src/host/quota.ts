import { clientOf } from './client-address'
import { HttpError } from './http-errors'
import type { RateLimiter } from './rate-limiter'

const RETRY = { remedy: 'Retry in a second.' }

export function rateLimited(): HttpError {
  return new HttpError(429, 'rate-limited', 'Too many requests.', RETRY)
}

/** What one request takes of its client's rate and of the server's work slots. */
export class Quota {
  readonly #releases: (() => void)[] = []

  constructor(
    private readonly address: string,
    private readonly limiter: RateLimiter,
    private readonly slots: FairSlots,
  ) {}

  /** Takes a work slot. @returns The refusal, if there is none for this client. */
  begin(): HttpError | undefined {
    const release = this.slots.take(this.address)
    if (!release) return new HttpError(503, 'busy', 'The server is at its limit.', RETRY)
    this.#releases.push(release)
    return undefined
  }

  /** Counts a further part of the request as a request of its own. @returns The refusal, if that is over a limit. */
  extend(): HttpError | undefined {
    const refusal = this.begin()
    if (refusal || this.limiter.admit(this.address)) return refusal
    this.#releases.pop()?.()
    return rateLimited()
  }

  /** Counts work that was not known beforehand against the client's next requests. @param cost In requests. */
  charge(cost: number): void {
    this.limiter.charge(this.address, cost)
  }

  end(): void {
    for (const release of this.#releases.splice(0)) release()
  }
}

/** A client may hold this many times as many slots as are free, which for a lone client is four fifths of all. */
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
