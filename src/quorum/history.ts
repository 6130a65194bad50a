import { Cache } from '../common/async/cache'
import type { Addressee } from './failures'

/** Remembers which nodes have failed a client lately, and so whom it should ask first. */
export class NodeHistory {
  readonly #failed = new Cache<string, true>({ maxEntries: 4096, lifetimeMs: 60_000 })
  // The start is random, or readers who decrypt only once would all ask the same nodes.
  #turn = Math.floor(Math.random() * 2 ** 20)

  /** Sound members come first and take turns, then those that have failed, and convicted ones last. */
  rank<Node extends Addressee>(members: readonly Node[], needed: number): Node[] {
    const convicted = members.filter((member) => member.convicted)
    const failed = members.filter((member) => !member.convicted && this.#failed.get(member.provider))
    const sound = members.filter((member) => !member.convicted && !failed.includes(member))
    const start = this.#turn % (sound.length || 1)
    this.#turn += needed
    return [...sound.slice(start), ...sound.slice(0, start), ...failed, ...convicted]
  }

  noteFailure({ provider }: Addressee): void {
    this.#failed.set(provider, true)
  }
}
