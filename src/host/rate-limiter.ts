import { Cache } from '../common/async/cache'
import { clientOf } from './client-address'

const MAX_CLIENTS = 50_000

interface Bucket {
  readonly tokens: number
  readonly at: number
}

/** A token bucket for each client, in bounded memory. */
export class RateLimiter {
  /** When it is full, it forgets the client that has been quiet for longest. */
  readonly #buckets = new Cache<string, Bucket>({ maxEntries: MAX_CLIENTS })

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
  ) {}

  /** Takes one token from `address` if it has one, and tells whether it had. */
  admit(address: string, now: number = performance.now()): boolean {
    return this.#withdraw(address, now, (tokens) => (tokens >= 1 ? 1 : 0)) > 0
  }

  /** Takes tokens for work that is already under way. The client is admitted again once it has earned them back. */
  charge(address: string, cost: number, now: number = performance.now()): void {
    this.#withdraw(address, now, () => cost)
  }

  #withdraw(address: string, now: number, amountOf: (tokens: number) => number): number {
    const client = clientOf(address)
    const bucket = this.#buckets.get(client)
    const tokens = bucket
      ? Math.min(this.burst, bucket.tokens + ((now - bucket.at) * this.perSecond) / 1000)
      : this.burst
    const amount = amountOf(tokens)
    this.#buckets.set(client, { tokens: tokens - amount, at: now })
    return amount
  }
}
