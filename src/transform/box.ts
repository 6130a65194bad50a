// A box is the ElGamal encryption of an element of GT. The whole scheme is built from boxes.
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { G1, type G1Point, G2, type G2Point, GT_SIZE, hashToG2WithTag, pairedPower } from '../threshold/curve'
import { randomScalar } from '../threshold/scalar'
import { multiply, pair, type Element } from './target-group'

export const BOX_SIZE = G1.compressedSize + GT_SIZE
const HASH_TAG = utf8ToBytes('QUORATE-TRANSFORM-V01-CS01-with-BLS12381G2_XMD:SHA-256_SSWU_RO_')

/** (t·G, v·e(t·S, H)) holds v for the key S = s·G, and opens with s·H. */
export interface Box {
  readonly E: G1Point
  readonly C: Element
}

/** A fresh random element, and its box for `key`. */
export function boxRandomElement(key: G1Point): { readonly value: Element; readonly box: Box } {
  const value = pairedPower(G1.generator, randomScalar()) as Element
  const t = randomScalar()
  return { value, box: { E: G1.multiply(G1.generator, t), C: multiply(value, pairedPower(key, t) as Element) } }
}

/** A box that opened with Y opens with Y + X afterwards. */
export function shift({ E, C }: Box, X: G2Point): Box {
  return { E, C: multiply(C, pair(E, X)) }
}

export function open(box: Box, X: G2Point): Element {
  return shift(box, G2.negate(X)).C
}

/** The scheme's h: turns the content of one box into what opens another. */
export function openerFrom(value: Element): G2Point {
  return hashToG2WithTag(value, HASH_TAG)
}

export function boxToBytes({ E, C }: Box): Uint8Array {
  return concatBytes(G1.compress(E), C)
}
