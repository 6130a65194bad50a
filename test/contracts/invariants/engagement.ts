export type Span = [from: number, to: number]

interface Service {
  lockedUntil: number
  /** The time that it must be paid for, unless it is absent. The two differ only where the last release has had a hand in it. */
  least: Span[]
  most: Span[]
  /** Its part of the initiation fee. */
  bonus: bigint
}

/**
 * For how long one ritual or policy has locked each provider, and so for how long it must pay. It knows nothing of
 * deposits, deferrals and gaps, by which the contracts have to reach the same sums.
 */
export class Engagement {
  readonly services = new Map<string, Service>()
  /** The providers that a conviction has cost their pay. */
  readonly convicted = new Set<string>()
  /** The providers of which the last release has lost track, since it notes nothing as a seat drops out. */
  readonly untracked = new Set<string>()
  /** The end of the last term, or 0 before the first. */
  end = 0

  constructor(readonly name: string) {}

  /** Each second from `now` to `end` that did not lock a provider before is one more to pay it for. */
  lock(providers: string[], now: number, end: number) {
    for (const provider of providers) {
      const service = this.services.get(provider) ?? { lockedUntil: 0, least: [], most: [], bonus: 0n }
      const from = Math.max(now, service.lockedUntil)
      // What is left of the earlier terms may pay an untracked provider twice, or not at all.
      const isUntracked = this.untracked.delete(provider)
      service.least.push([isUntracked ? Math.max(from, this.end) : from, end])
      service.most.push([isUntracked ? now : from, end])
      this.services.set(provider, { ...service, lockedUntil: end })
    }
    this.end = Math.max(this.end, end)
  }

  /** Marks as untracked each provider, of `members` or an earlier term, that the last term does not lock. */
  loseTrack(members: string[]) {
    for (const provider of [...members, ...this.services.keys()]) {
      if (this.services.get(provider)?.lockedUntil !== this.end) this.untracked.add(provider)
    }
  }
}
