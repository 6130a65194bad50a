import type { Roster, SeatedMember } from '../../chain/read/roster'

const BENCHED_MS = 60_000

/** Says whom to ask first, so that the work goes round a cohort and passes over nodes that have just been of no use. */
export class Rota {
  readonly #benchedAt = new Map<string, number>()
  // Readers who decrypt once must not all start with the same nodes.
  #turn = Math.floor(Math.random() * 2 ** 20)

  next({ members, threshold }: Roster): SeatedMember[] {
    const now = performance.now()
    const benched = members.filter(({ provider }) => now - (this.#benchedAt.get(provider) ?? -Infinity) < BENCHED_MS)
    const others = members.filter((member) => !benched.includes(member))
    const start = this.#turn % (others.length || 1)
    this.#turn += threshold
    return [...others.slice(start), ...others.slice(0, start), ...benched]
  }

  bench(provider: string): void {
    this.#benchedAt.set(provider, performance.now())
  }
}
