// In the generic group model an element is its exponent, and an attacker can only add elements and pair them.
import { POINTS, Span, times, type Values } from './functions'

/** Points beyond the number of products. Each makes it 20 bits less likely that a span holds a function by chance. */
const SPARE_POINTS = 32

export class Attacker {
  readonly g1 = new Span()
  readonly g2 = new Span()

  /**
   * Hands rituals of its own to nodes of its own, until that teaches it nothing more. A member reveals `a·H` for any
   * `a·G` and `a·(dk + τ')·H` that are presented to it as its share. The contract's other checks are left out, which
   * only helps the attacker.
   * @param shiftedKeys The `dk + τ'` of each member in each of those rituals.
   */
  handOver(shiftedKeys: readonly Values[]): void {
    for (let hasLearned = true; hasLearned;) {
      hasLearned = false
      for (const key of shiftedKeys) {
        for (const share of this.g1.multipliedInto(this.g2, key)) hasLearned = this.g2.add(share) || hasLearned
      }
    }
  }

  /** Whether a product of pairings of what it has gives `e(G, H)^exponent`. */
  canCompute(exponent: Values): boolean {
    const [left, right] = [this.g1.basis, this.g2.basis]
    // With no more points than products, the span would hold everything.
    const points = left.length * right.length + SPARE_POINTS
    if (points > POINTS) throw new Error(`This case needs ${points} points, and there are ${POINTS}.`)
    const products = left.flatMap((a) => right.map((b) => times(a.subarray(0, points), b)))
    return new Span(products).has(exponent.subarray(0, points))
  }
}
