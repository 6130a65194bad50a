import type { Pacer } from '../common/async/waiting'
import { randomBytes } from '../common/random'
import type { Group, GroupName, Point } from './curve'

const TRIALS = 64
const TRIALS_PER_PASS = 8
// Fewer points are checked one by one, which costs less than the trials.
const SMALLEST_BATCH = 2 * TRIALS

/**
 * Decodes many points, and checks the subgroup of all at once. If one is outside it, then at most half of all subsets
 * have a sum inside it, so 64 secret, random subsets let it pass with a probability of 2^-64 at most. One random linear
 * combination would not do: the cofactors have the prime factors 3 and 13.
 */
export class PointBatch<Name extends GroupName> {
  readonly #points: Point<Name>[] = []

  constructor(private readonly group: Group<Name>) {}

  /** The point is on the curve, and must not be used until `isInSubgroup` has passed. */
  decode(bytes: Uint8Array): Point<Name> | undefined {
    const point = this.group.decodeOnCurve(bytes)
    if (point) this.#points.push(point)
    return point
  }

  async isInSubgroup(pacer: Pacer): Promise<boolean> {
    const isInside = (point: Point<Name>): boolean => this.group.isInSubgroup(point)
    if (this.#points.length < SMALLEST_BATCH) return this.#points.every(isInside)
    for (let done = 0; done < TRIALS; done += TRIALS_PER_PASS) {
      if (!this.#subsetSums().every(isInside)) return false
      await pacer.giveWay()
    }
    return true
  }

  // Each point draws a byte, whose bit k puts it in subset k. Points with the same byte are added only once.
  #subsetSums(): Point<Name>[] {
    const { group } = this
    const buckets = Array.from({ length: 2 ** TRIALS_PER_PASS }, () => group.infinity)
    const addTo = (at: number, point: Point<Name>): void => {
      buckets[at] = group.add(buckets[at] ?? group.infinity, point)
    }
    const draws = randomBytes(this.#points.length)
    this.#points.forEach((point, at) => addTo(draws[at] ?? 0, point))

    const sums = []
    while (buckets.length > 1) {
      const withTopBit = buckets.splice(buckets.length / 2)
      sums.push(group.sum(withTopBit))
      withTopBit.forEach((point, at) => addTo(at, point))
    }
    return sums
  }
}
