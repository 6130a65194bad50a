// GT is the group of order q in which pairings land. Elements are kept as the bytes that `pairingProduct` writes.
import { bls12_381 } from '@noble/curves/bls12-381.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { fieldPower, type G1Point, type G2Point, GT_SIZE, pairingProduct } from '../threshold/curve'

declare const member: unique symbol
export type Element = Uint8Array & { readonly [member]: true }

const { Fp, Fp12 } = bls12_381.fields
type FieldElement = typeof Fp12.ONE

/** −z, where z is the number from which BLS12-381's p and q are made. */
const MINUS_Z = 0xd201000000010000n

export function pair(p: G1Point, q: G2Point): Element {
  return pairingProduct([[p, q]]) as Element
}

export function multiply(a: Element, b: Element): Element {
  const { c0, c1 } = Fp12.mul(toField(a), toField(b))
  const coordinates = [c0, c1].flatMap((x) => [x.c0, x.c1, x.c2]).flatMap((x) => [x.c0, x.c1])
  return concatBytes(...coordinates.map((x) => numberToBytesLE(x, Fp.BYTES))) as Uint8Array as Element
}

/**
 * Gives nothing unless the bytes are canonical and of order q. Raising to q would cost as much as a pairing. Instead,
 * f^(p⁶+1) = 1 and f^(p−z) = 1 are each mostly a Frobenius map, and the two exponents have q as their greatest common
 * divisor.
 */
export function decodeElement(bytes: Uint8Array): Element | undefined {
  const power = bytes.length === GT_SIZE ? fieldPower(bytes, MINUS_Z) : undefined
  if (!power) return undefined
  const f = toField(bytes)
  const isMember = isOne(Fp12.mul(Fp12.conjugate(f), f)) && isOne(Fp12.mul(Fp12.frobeniusMap(f, 1), toField(power)))
  return isMember && !isOne(f) ? (bytes as Element) : undefined
}

function isOne(f: FieldElement): boolean {
  return Fp12.eql(f, Fp12.ONE)
}

function toField(bytes: Uint8Array): FieldElement {
  const fp = (at: number): bigint => bytesToNumberLE(bytes.subarray(at * Fp.BYTES, (at + 1) * Fp.BYTES))
  const fp2 = (at: number): FieldElement['c0']['c0'] => ({ c0: fp(at), c1: fp(at + 1) })
  const fp6 = (at: number): FieldElement['c0'] => ({ c0: fp2(at), c1: fp2(at + 2), c2: fp2(at + 4) })
  return { c0: fp6(0), c1: fp6(6) }
}
