import ipaddr from 'ipaddr.js'

const MAX_CLIENTS = 50_000

interface Bucket {
  readonly tokens: number
  readonly at: number
}

/** A token bucket for each client, in bounded memory. */
export class RateLimiter {
  readonly #buckets = new Map<string, Bucket>()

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

    // A Map keeps insertion order, so after this the first entry is the client that has been quiet for longest.
    this.#buckets.delete(client)
    this.#buckets.set(client, { tokens: tokens - amount, at: now })
    if (this.#buckets.size > MAX_CLIENTS) this.#buckets.delete(this.#buckets.keys().next().value as string)
    return amount
  }
}

/** Whom an address stands for. One IPv6 subscriber holds a whole /64. */
export function clientOf(address: string): string {
  if (!ipaddr.isValid(address)) return 'unknown'
  const parsed = ipaddr.process(address)
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString()
}
