import type { Block } from '../../chain/rpc/replies'

const MAX_REMEMBERED = 512

/**
 * The heads that the node has believed, so that it does not go back to a state from before a revocation.
 *
 * A lower head is a server that lags, unless it cannot be an ancestor of the highest: then the chain has reorganized.
 */
export class Heads {
  readonly #hashes = new Map<number, string>()
  #highest: { readonly block: Block; readonly since: number } | undefined

  /** @param maxAgeSeconds After this long, a head that only lagged would be refused as stale anyway. */
  constructor(private readonly maxAgeSeconds: number) {}

  /** Believes `head`, and gives 0. Or else says by how many blocks it lags. */
  admit(head: Block, now: number = performance.now()): number {
    const { block: highest = head, since = now } = this.#highest ?? {}
    const lag = highest.number - head.number
    if (lag > 0) {
      const hasLapsed = now - since > 1000 * this.maxAgeSeconds
      if (!hasLapsed && !this.#isOnAnotherFork(head, highest)) return lag
      this.#hashes.clear()
    }
    this.#highest = { block: head, since: head.hash === highest.hash ? since : now }
    this.#hashes.set(head.number - 1, head.parentHash).set(head.number, head.hash)
    for (const number of this.#hashes.keys()) {
      if (this.#hashes.size <= MAX_REMEMBERED) break
      this.#hashes.delete(number)
    }
    return 0
  }

  #isOnAnotherFork({ number, hash, parentHash, timestamp }: Block, highest: Block): boolean {
    const differs = (height: number, seen: string): boolean => (this.#hashes.get(height) ?? seen) !== seen
    return timestamp > highest.timestamp || differs(number, hash) || differs(number - 1, parentHash)
  }
}
