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

  /** Counts one request from `address`, and tells whether it is within the limit. */
  admit(address: string, now: number = performance.now()): boolean {
    const client = clientOf(address)
    const bucket = this.#buckets.get(client)
    const tokens = bucket
      ? Math.min(this.burst, bucket.tokens + ((now - bucket.at) * this.perSecond) / 1000)
      : this.burst
    const admitted = tokens >= 1

    // A Map keeps insertion order, so after this the first entry is the client that has been quiet for longest.
    this.#buckets.delete(client)
    this.#buckets.set(client, { tokens: admitted ? tokens - 1 : tokens, at: now })
    if (this.#buckets.size > MAX_CLIENTS) this.#buckets.delete(this.#buckets.keys().next().value as string)
    return admitted
  }
}

/** Whom an address stands for. One IPv6 subscriber holds a whole /64. */
export function clientOf(address: string): string {
  if (!ipaddr.isValid(address)) return 'unknown'
  const parsed = ipaddr.process(address)
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString()
}
