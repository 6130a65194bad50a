import type { Block } from '../../chain/rpc/replies'
import { Cache } from '../../common/async/cache'
import { unixTimeOf } from '../../common/time'

const MAX_REMEMBERED = 512
/** A block's time may be this far ahead without a warning, since block producers' clocks are not exact. */
const CLOCK_TOLERANCE_SECONDS = 15
const IF_IDLE =
  'If the chain mines no empty blocks, start it with a block time (anvil --block-time 1), or raise "maxHeadAgeSeconds"'

interface SeenHead {
  readonly block: Block
  /** When the block was first seen, on the monotonic clock. */
  readonly since: number
  /** By how many seconds its time was then ahead of this machine's. */
  readonly lead: number
}

/**
 * Remembers the heads that the node has believed, so that it neither goes back to a state from before a revocation nor
 * stays in one.
 *
 * A lower head comes from a server that lags, unless it is on another fork that grows: then the chain has reorganized.
 * Being on another fork is not enough, since a server can also be stuck on a block that the chain has dropped.
 */
export class Heads {
  #hashes = new Cache<number, string>({ maxEntries: MAX_REMEMBERED })
  #highest: SeenHead | undefined
  /** The height of the lowest head on another fork that was shown since the highest. */
  #lowestOnFork = Infinity

  /** @param isConfirmed Whether several URLs vouch for each head. A single one may have made the highest up. */
  constructor(
    private readonly maxAgeSeconds: number,
    private readonly isConfirmed = false,
  ) {}

  /** By how many seconds this machine's clock was behind the newest block when that came, or 0 if only a little. */
  get clockLag(): number {
    const lead = this.#highest?.lead ?? 0
    return lead > CLOCK_TOLERANCE_SECONDS ? lead : 0
  }

  /**
   * Says why `head` is stale, if it is. A slow clock would hide a head's age, so one that has not changed for as long on
   * the monotonic clock is stale too.
   */
  stalenessOf(head: Block, now: number = performance.now()): string | undefined {
    const age = unixTimeOf() - head.timestamp
    if (age > this.maxAgeSeconds) return `it is stale: its newest block is ${age} s old. ${IF_IDLE}`
    if (head.hash !== this.#highest?.block.hash || !this.#hasLapsed(this.#highest, now)) return undefined
    const unchanged = `it is stale: its newest block has not changed for ${Math.ceil((now - this.#highest.since) / 1000)} s`
    const clock = this.clockLag > 0 ? `, and this node's clock is ${this.clockLag} s behind the chain's` : ''
    return `${unchanged}${clock}. ${IF_IDLE}`
  }

  /** Believes `head` and gives 0, or else says by how many blocks it lags. */
  admit(head: Block, now: number = performance.now()): number {
    const highest = this.#highest
    if (head.hash === highest?.block.hash) return 0
    if (highest && head.number < highest.block.number) {
      if (!this.#isOnGrowingFork(head, highest, now)) return highest.block.number - head.number
      this.#hashes = new Cache({ maxEntries: MAX_REMEMBERED })
    }
    this.#lowestOnFork = Infinity
    this.#highest = { block: head, since: now, lead: head.timestamp - unixTimeOf() }
    this.#hashes.set(head.number - 1, head.parentHash)
    this.#hashes.set(head.number, head.hash)
    return 0
  }

  /** A fork counts as growing if it has a later block than the highest, or gains height while the highest stays. */
  #isOnGrowingFork({ number, hash, parentHash, timestamp }: Block, highest: SeenHead, now: number): boolean {
    if (timestamp > highest.block.timestamp) return true
    const differs = (height: number, seen: string): boolean => (this.#hashes.get(height) ?? seen) !== seen
    const mayBeMadeUp = !this.isConfirmed && this.#hasLapsed(highest, now)
    if (!mayBeMadeUp && !differs(number, hash) && !differs(number - 1, parentHash)) return false
    this.#lowestOnFork = Math.min(this.#lowestOnFork, number)
    return number > this.#lowestOnFork
  }

  #hasLapsed({ since }: SeenHead, now: number): boolean {
    return now - since > 1000 * this.maxAgeSeconds
  }
}
