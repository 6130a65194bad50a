import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, requireLength } from '../common/errors'
import { G1, G2, type G1Point, type G2Point, pairingsMatch } from './curve'
import { randomWeight } from './scalar'

export const MAX_COHORT_SIZE = 100

/** The members of a ritual, and how many of them it takes to decrypt. */
export interface Cohort {
  readonly threshold: number
  /** Each member's ek, uncompressed, in the Coordinator's order. */
  readonly keys: readonly Uint8Array[]
  /** τ: shares are dealt to ek + τ·H. Defaults to zero. */
  readonly tau?: bigint | undefined
}

/** One member's part of a sharing. It is right when e(A_i, ek_i) = e(G, Y_i). */
export interface DealtShare {
  /** ek_i */
  readonly key: G2Point
  /** A_i = f(x_i)·G */
  readonly commitment: G1Point
  /** Y_i = f(x_i)·ek_i */
  readonly encrypted: G2Point
}

/**
 * The keys that shares are dealt to.
 * @throws {InvalidInputError} Unless the Coordinator could hold such a cohort.
 */
export function decodeCohort({ threshold, keys, tau }: Cohort): G2Point[] {
  if (keys.length < 2 || keys.length > MAX_COHORT_SIZE) {
    throw new InvalidInputError(`A cohort has 2 to ${MAX_COHORT_SIZE} members, not ${keys.length}.`)
  }
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > keys.length) {
    throw new InvalidInputError(`The threshold of ${keys.length} members is 1 to ${keys.length}, not ${threshold}.`)
  }
  const shift = tau ? G2.multiply(G2.generator, tau) : undefined
  return keys.map((key, index) => {
    const what = `The key of member ${index}`
    const point = G2.decodeKey(requireLength(key, G2.uncompressedSize, what), what)
    return shift ? G2.add(point, shift) : point
  })
}

export function cohortHash(keys: readonly Uint8Array[]): Uint8Array {
  return keccak_256(concatBytes(...keys.map((key) => keccak_256(key))))
}

/** Checks all shares at once, under random weights. */
export function areSharesRight(shares: readonly DealtShare[]): boolean {
  const weighted = shares.map((share) => ({ ...share, weight: randomWeight() }))
  return pairingsMatch(
    weighted.map(({ key, commitment, weight }) => [G1.multiply(commitment, weight), key]),
    [G1.generator, G2.combine(weighted.map(({ encrypted, weight }) => [encrypted, weight]))],
  )
}

/** The index of the first wrong share. Halving keeps the search as cheap as one more check of them all. */
export function findWrongShare(shares: readonly DealtShare[]): number | undefined {
  if (areSharesRight(shares)) return undefined
  let [start, end] = [0, shares.length]
  while (end - start > 1) {
    const middle = (start + end) >> 1
    if (areSharesRight(shares.slice(start, middle))) start = middle
    else end = middle
  }
  return start
}

/** The `index`th of equally long fields that follow each other. */
export function fieldAt(bytes: Uint8Array, size: number, index: number): Uint8Array {
  return bytes.subarray(index * size, (index + 1) * size)
}
