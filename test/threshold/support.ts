import { bls12_381 } from '@noble/curves/bls12-381.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytesToNumberBE, equalBytes, numberToBytesBE } from '@noble/curves/utils.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { getAddress, toBeHex } from 'ethers'
import fc from 'fast-check'
import { stampOf } from '../../src/node/keys/keys'
import { type Aggregate, aggregateTranscripts, type Dealing } from '../../src/threshold/aggregate'
import { type Cohort, fieldAt } from '../../src/threshold/cohort'
import { G1, G2 } from '../../src/threshold/curve'
import { checkHeader } from '../../src/threshold/header'
import type { Kit } from '../../src/threshold/kit'
import { MemberKey } from '../../src/threshold/member-key'
import { evaluationPoint, Fr } from '../../src/threshold/scalar'
import { decodeShare } from '../../src/threshold/share'
import { createTranscript, type RitualContext } from '../../src/threshold/transcript'
import { SecretKey } from '../../src/umbral/keys'

// Everything here that is not async needs the curve loaded, as it is once any key or transcript has been made.

export const seedOf = (label: string) => keccak_256(utf8ToBytes(label))
export const addressOf = (n: number) => getAddress(toBeHex(n, 20))

/** A whole ritual without a chain, in which every member deals. */
export async function runRitual(threshold: number, size: number) {
  const keys = await Promise.all(Array.from({ length: size }, (_, i) => MemberKey.fromSeed(seedOf(`member ${i}`))))
  const ritual: RitualContext = {
    chainId: 31337,
    coordinator: addressOf(0xc00d),
    ritualId: 7,
    threshold,
    keys: keys.map((key) => key.publicKey),
  }
  const dealings: Dealing[] = []
  for (let index = 0; index < size; index++) {
    const dealer = addressOf(0x100 + index)
    dealings.push({ index, dealer, transcript: await createTranscript(ritual, dealer) })
  }
  const aggregate = await aggregateTranscripts(ritual, dealings)
  const seats = encryptedSharesOf(aggregate).map((encryptedShare, index) => ({ index, encryptedShare }))

  /** Every member's share of a kit. */
  async function sharesOf(kit: Kit) {
    const header = await checkHeader(kit.header, kit.policy)
    return seats.map((seat) => {
      const released = keys.at(seat.index)!.createShare(header, seat)
      return { ...seat, released, share: decodeShare(released.bytes) }
    })
  }
  return { keys, ritual, dealings, aggregate, publicKey: aggregate.publicKey, seats, sharesOf }
}

export type LocalRitual = Awaited<ReturnType<typeof runRitual>>

/** A copy with `replacement` at `offset`. */
export function patched(bytes: Uint8Array, offset: number, replacement: ArrayLike<number>) {
  const copy = Uint8Array.from(bytes)
  copy.set(replacement, offset)
  return copy
}

/** A copy with one bit changed. A negative offset counts from the end. */
export function flipped(bytes: Uint8Array, offset: number, bit = 0) {
  return patched(bytes, offset < 0 ? bytes.length + offset : offset, [bytes.at(offset)! ^ (1 << bit)])
}

/** Anything but `valid`: with a bit flipped, a stretch replaced or cut off, or made up altogether. */
export function corruptionsOf(valid: Uint8Array) {
  const offset = fc.noBias(fc.nat(valid.length - 1))
  const splice = (at: number, removed: number, added: Uint8Array) =>
    concatBytes(valid.subarray(0, at), added, valid.subarray(at + removed))
  return fc
    .oneof(
      fc.tuple(offset, fc.nat(7)).map(([at, bit]) => flipped(valid, at, bit)),
      fc.tuple(offset, fc.nat(4), fc.uint8Array({ maxLength: 4 })).map((edit) => splice(...edit)),
      offset.map((at) => valid.slice(0, at)),
      fc.uint8Array({ maxLength: valid.length + 8, size: 'max' }),
    )
    .filter((bytes) => !equalBytes(bytes, valid))
}

/** The other encoding of an r‖s‖v signature. */
export function withHighS(signature: Uint8Array) {
  const s = secp256k1.Point.Fn.neg(bytesToNumberBE(signature.subarray(32, 64)))
  return patched(signature, 32, [...numberToBytesBE(s, 32), 55 - signature.at(64)!])
}

export const testStamp = () => stampOf(SecretKey.fromBytes(seedOf('stamp')))

const { Fp, Fp2 } = bls12_381.fields
const coordinates = (...values: bigint[]) => concatBytes(...values.map((value) => numberToBytesBE(value, 48)))

// Nearly all points of either curve are outside the subgroup, so the first x with a y will do.
function firstPoint(pointAt: (x: bigint) => Uint8Array) {
  for (let x = 1n; ; x++) {
    try {
      return pointAt(x)
    } catch {
      continue
    }
  }
}

const g = bls12_381.G1.Point.BASE.toAffine()
const h = bls12_381.G2.Point.BASE.toAffine()

/** Uncompressed encodings that are no points of G1, made without the code under test. */
export const INVALID_G1 = {
  'off the curve': coordinates(g.x, g.y + 1n),
  'outside the subgroup': firstPoint((x) => coordinates(x, Fp.sqrt(x ** 3n + 4n))),
  'of order three': coordinates(0n, 2n),
  'with a coordinate above the modulus': coordinates(g.x + Fp.ORDER, g.y),
}

export const INVALID_G2 = {
  'off the curve': coordinates(h.x.c0, h.x.c1, h.y.c0 + 1n, h.y.c1),
  'outside the subgroup': firstPoint((x) => {
    const y = Fp2.sqrt({ c0: x ** 3n + 4n, c1: 4n })
    return coordinates(x, 0n, y.c0, y.c1)
  }),
  'with a coordinate above the modulus': coordinates(h.x.c0 + Fp.ORDER, h.x.c1, h.y.c0, h.y.c1),
}

/** k·G and k·H, uncompressed. Zero gives infinity. */
export const g1Times = (k: bigint) => G1.uncompressed(G1.multiply(G1.generator, k))
export const g2Times = (k: bigint) => G2.uncompressed(G2.multiply(G2.generator, k))

/** The transcript with F_j replaced. For j > 0 its proof still holds, so the Coordinator takes it. */
export function withCommitment(transcript: Uint8Array, j: number, point: Uint8Array) {
  return patched(transcript, 1 + 96 * j, point)
}

/** The transcript with one member's Y_i replaced, by default with a valid but wrong point. Its proof still holds. */
export function withShare(transcript: Uint8Array, { threshold }: Cohort, member: number, point = g2Times(42n)) {
  return patched(transcript, 1 + 96 * threshold + 192 * member, point)
}

/** A_i and Y_i of an aggregate. */
export function aggregatePoints({ points }: Pick<Aggregate, 'points'>, member: number) {
  const yOffset = points.length / 3 + 192 * member
  return { a: points.slice(96 * member, 96 * (member + 1)), y: points.slice(yOffset, yOffset + 192) }
}

/** The aggregate with one member's A_i or Y_i replaced. */
export function withAggregatePoints(
  aggregate: Aggregate,
  member: number,
  { a, y }: { a?: Uint8Array; y?: Uint8Array },
) {
  const points = patched(aggregate.points, 96 * member, a ?? [])
  return { ...aggregate, points: patched(points, points.length / 3 + 192 * member, y ?? []) }
}

/** The aggregate with two members' Y_i exchanged. */
export function withSwappedShares(aggregate: Aggregate, first: number, second: number) {
  const half = withAggregatePoints(aggregate, first, { y: aggregatePoints(aggregate, second).y })
  return withAggregatePoints(half, second, { y: aggregatePoints(aggregate, first).y })
}

/**
 * The aggregate of f(x) + x^degree, whose every Y_i matches its A_i. A degree of `threshold` or more is too high, and
 * degree 0 shares another key than the dealers'.
 */
export function withAddedTerm(aggregate: Aggregate, { keys }: Cohort, degree: number) {
  return keys.reduce((result: Aggregate, key, member) => {
    const term = Fr.pow(evaluationPoint(member), BigInt(degree))
    const { a, y } = aggregatePoints(aggregate, member)
    return withAggregatePoints(result, member, {
      a: G1.uncompressed(G1.add(G1.decode(a)!, G1.multiply(G1.generator, term))),
      y: G2.uncompressed(G2.add(G2.decode(y)!, G2.multiply(G2.decode(key)!, term))),
    })
  }, aggregate)
}

/** Each member's Y_i, compressed, as the Coordinator keeps it. */
export function encryptedSharesOf({ points }: Aggregate) {
  const size = points.length / (G1.uncompressedSize + G2.uncompressedSize)
  const shares = points.subarray(size * G1.uncompressedSize)
  return Array.from({ length: size }, (_, index) =>
    G2.compress(G2.decodeValid(fieldAt(shares, G2.uncompressedSize, index), 'Y')),
  )
}
