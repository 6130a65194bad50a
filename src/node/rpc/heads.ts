import type { Block } from '../../chain/rpc/replies'

const MAX_REMEMBERED = 512

/**
 * The heads that the node has believed, so that it does not go back to a state from before a revocation.
 *
 * A lower head is a server that lags, unless it is on another fork that is alive: then the chain has reorganized. That
 * it is on another fork is not enough, since a server can also be stuck on a block that the chain has dropped.
 */
export class Heads {
  readonly #hashes = new Map<number, string>()
  #highest: { readonly block: Block; readonly since: number } | undefined
  /** The height of an older head on another fork, if one was shown since the highest. */
  #rival = Infinity

  /** @param maxAgeSeconds After this long, a head that only lagged would be refused as stale anyway. */
  constructor(private readonly maxAgeSeconds: number) {}

  /** Believes `head`, and gives 0. Or else says by how many blocks it lags. */
  admit(head: Block, now: number = performance.now()): number {
    const { block: highest = head, since = now } = this.#highest ?? {}
    const lag = highest.number - head.number
    if (lag > 0) {
      const hasLapsed = now - since > 1000 * this.maxAgeSeconds
      if (!hasLapsed && !this.#isOnLivingFork(head, highest)) return lag
      this.#hashes.clear()
    }
    if (head.hash !== highest.hash) this.#rival = Infinity
    this.#highest = { block: head, since: head.hash === highest.hash ? since : now }
    this.#hashes.set(head.number - 1, head.parentHash).set(head.number, head.hash)
    for (const number of this.#hashes.keys()) {
      if (this.#hashes.size <= MAX_REMEMBERED) break
      this.#hashes.delete(number)
    }
    return 0
  }

  /** A fork is alive if it has a later block than the highest, or grows while the highest stays. */
  #isOnLivingFork({ number, hash, parentHash, timestamp }: Block, highest: Block): boolean {
    const differs = (height: number, seen: string): boolean => (this.#hashes.get(height) ?? seen) !== seen
    if (timestamp > highest.timestamp) return true
    if (!differs(number, hash) && !differs(number - 1, parentHash)) return false
    this.#rival = Math.min(this.#rival, number)
    return number > this.#rival
  }
}
