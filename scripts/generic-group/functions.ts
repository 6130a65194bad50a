// Rational functions of the protocol's secrets, each held as its values at the same random points of a small field.
import { createHash } from 'node:crypto'

/** A prime of 20 bits, so that a double holds the sum of one product for each point, and divides it, exactly. */
const PRIME = 1_048_573
export const POINTS = 4_000
/** Every τ is below this and every secret is that far below the prime, so that no `dk + τ` is ever zero. */
export const MAX_TAU = 2 ** 16

export type Values = Float64Array

/** The operator `%` is many times slower on doubles. */
const reduced = (value: number): number => value - PRIME * Math.floor(value / PRIME)

export const constant = (value: number): Values => new Float64Array(POINTS).fill(reduced(value))

/** A secret that is independent of all others. Its values follow from its name, so every run is the same. */
export function secret(name: string): Values {
  const bytes = createHash('shake256', { outputLength: 4 * POINTS })
    .update(name)
    .digest()
  return new Float64Array(POINTS).map((_, at) => 1 + (bytes.readUInt32LE(4 * at) % (PRIME - MAX_TAU - 1)))
}

const pointwise =
  (operation: (left: number, right: number) => number) =>
  (left: Values, right: Values): Values =>
    left.map((value, at) => reduced(operation(value, right[at] ?? NaN)))

export const plus = pointwise((left, right) => left + right)
export const minus = pointwise((left, right) => left - right)
export const times = pointwise((left, right) => left * right)
export const over = pointwise((left, right) => left * inverse(right))

/** By Fermat's little theorem. */
function inverse(value: number): number {
  if (value === 0) throw new Error('A denominator is zero at one of the points.')
  let result = 1
  for (let exponent = PRIME - 2, power = value; exponent > 0; exponent >>= 1, power = reduced(power * power)) {
    if (exponent & 1) result = reduced(result * power)
  }
  return result
}

/** All linear combinations of some vectors, kept in echelon form. */
export class Span {
  /** Each row is zero before its pivot, one at its pivot, and zero at the pivots of the rows before it. */
  readonly #rows: { readonly pivot: number; readonly values: Values }[] = []

  constructor(vectors: Iterable<Values> = []) {
    for (const vector of vectors) this.add(vector)
  }

  get basis(): Values[] {
    return this.#rows.map(({ values }) => values)
  }

  /** Says whether the span has grown. */
  add(vector: Values): boolean {
    const rest = this.#restOf(vector)
    const pivot = rest.findIndex((value) => value !== 0)
    if (pivot < 0) return false
    const scale = inverse(rest[pivot] ?? 0)
    this.#rows.push({ pivot, values: rest.map((value) => reduced(value * scale)) })
    return true
  }

  has(vector: Values): boolean {
    return this.#restOf(vector).every((value) => value === 0)
  }

  /** A basis of the `a` in this span for which `a·factor` is in `other`, by Zassenhaus's algorithm. */
  multipliedInto(other: Span, factor: Values): Values[] {
    const joined = (left: Values, right?: Values): Values => {
      const both = new Float64Array(2 * POINTS)
      both.set(left)
      if (right) both.set(right, POINTS)
      return both
    }
    const pairs = new Span()
    pairs.#rows.push(...other.#rows.map(({ pivot, values }) => ({ pivot, values: joined(values) })))
    for (const a of this.basis) pairs.add(joined(times(a, factor), a))
    return pairs.#rows.filter(({ pivot }) => pivot >= POINTS).map(({ values }) => values.slice(POINTS))
  }

  #restOf(vector: Values): Values {
    const rest = vector.slice()
    for (const { pivot, values } of this.#rows) {
      const weight = reduced(-(rest[pivot] ?? NaN))
      if (weight === 0) continue
      for (let at = pivot; at < rest.length; at++) rest[at] = (rest[at] ?? NaN) + weight * (values[at] ?? NaN)
    }
    return rest.map(reduced)
  }
}
