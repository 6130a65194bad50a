import { equalBytes } from '@noble/curves/utils.js'
import { bytesToHex, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { Cache } from '../common/async/cache'
import { MalformedDataError } from '../common/errors'
import type { Words } from './engine'
import { call, callInto, compute } from './mcl'
import { Fr, randomScalar, SCALAR_SIZE } from './scalar'

export type GroupName = 'G1' | 'G2'

declare const group: unique symbol
/** A point that is on the curve and in the subgroup. It may be infinity. */
export type Point<Name extends GroupName> = Words & { readonly [group]: Name }
export type G1Point = Point<'G1'>
export type G2Point = Point<'G2'>
export type PointReader<Name extends GroupName> = Pick<Group<Name>, 'decode'>
export type Pair = readonly [G1Point, G2Point]

const FP_SIZE = 48
export const GT_SIZE = 12 * FP_SIZE
const MAX_REMEMBERED_KEYS = 4096
const HASH_DST = utf8ToBytes('QUUX-V01-CS02-with-BLS12381G2_XMD:SHA-256_SSWU_RO_')
const LARGER_Y_FLAG = 0x20

/** A source group of BLS12-381. Its methods need `loadCurve()` to have finished. */
export class Group<Name extends GroupName> {
  readonly compressedSize: number
  readonly uncompressedSize: number
  readonly #name: Name
  readonly #generator: Uint8Array
  readonly #keys = new Cache<string, Point<Name>>({ maxEntries: MAX_REMEMBERED_KEYS })

  constructor(name: Name, compressedGenerator: string) {
    this.#name = name
    this.#generator = hexToBytes(compressedGenerator)
    this.compressedSize = this.#generator.length
    this.uncompressedSize = 2 * this.compressedSize
  }

  get generator(): Point<Name> {
    return this.decodeKey(this.#generator, 'The generator')
  }

  get infinity(): Point<Name> {
    return new Uint32Array((3 * this.compressedSize) / 4) as Point<Name>
  }

  isInfinity(point: Point<Name>): boolean {
    return call(`${this.#name}_isZero`, point) === 1
  }

  add(a: Point<Name>, b: Point<Name>): Point<Name> {
    return compute(`${this.#name}_add`, a.byteLength, a, b) as Point<Name>
  }

  sum(points: readonly Point<Name>[]): Point<Name> {
    return points.reduce((total, point) => this.add(total, point), this.infinity)
  }

  negate(point: Point<Name>): Point<Name> {
    return compute(`${this.#name}_neg`, point.byteLength, point) as Point<Name>
  }

  /** Takes a time that depends on the scalar: for public scalars, and for secret ones that are used once. */
  multiply(point: Point<Name>, scalar: bigint): Point<Name> {
    return compute(`${this.#name}_mul`, point.byteLength, point, scalarWords(scalar)) as Point<Name>
  }

  /** Multiplies by two fresh random parts of the secret, so that timings of many calls do not add up to it. */
  multiplySecret(point: Point<Name>, secret: bigint): Point<Name> {
    const part = randomScalar()
    return this.add(this.multiply(point, part), this.multiply(point, Fr.sub(secret, part)))
  }

  /** Σ scalar·point. mcl's stack holds some two thousand terms; a cohort gives 101 at most. */
  combine(terms: readonly (readonly [Point<Name>, bigint])[]): Point<Name> {
    const points = terms.map(([point]) => point)
    const scalars = terms.map(([, scalar]) => scalarWords(scalar))
    return compute(`${this.#name}_mulVec`, 3 * this.compressedSize, points, scalars, terms.length) as Point<Name>
  }

  compress(point: Point<Name>): Uint8Array {
    const bytes = new Uint8Array(this.compressedSize)
    callInto(`${this.#name}_serialize`, bytes, bytes.length, point)
    return bytes
  }

  /** x‖y as in EIP-2537, without its padding. Infinity is all zeros. */
  uncompressed(point: Point<Name>): Uint8Array {
    const bytes = new Uint8Array(this.uncompressedSize)
    if (this.isInfinity(point)) return bytes
    const affine = compute(`${this.#name}_normalize`, point.byteLength, point)
    for (let at = 0; at < bytes.length; at += FP_SIZE) {
      callInto('Fp_serialize', bytes.subarray(at, at + FP_SIZE), FP_SIZE, coordinateAt(affine, at))
    }
    return bytes
  }

  /** Reads either form, by its length. Gives nothing unless it is canonical, on the curve and in the subgroup. */
  decode(bytes: Uint8Array): Point<Name> | undefined {
    if (bytes.length === this.compressedSize) return this.#decodeCompressed(bytes)
    return bytes.length === this.uncompressedSize ? this.#decodeUncompressed(bytes) : undefined
  }

  /** `decode` without its subgroup check, which the caller must make up for before it multiplies or pairs the point. */
  decodeOnCurve(bytes: Uint8Array): Point<Name> | undefined {
    call(`_verifyOrder${this.#name}`, 0)
    try {
      return this.decode(bytes)
    } finally {
      call(`_verifyOrder${this.#name}`, 1)
    }
  }

  isInSubgroup(point: Point<Name>): boolean {
    return call(`${this.#name}_isValid`, point) === 1
  }

  /** @throws {MalformedDataError} Unless the bytes are a valid point. */
  decodeValid(bytes: Uint8Array, what: string): Point<Name> {
    const point = this.decode(bytes)
    if (!point) throw new MalformedDataError(`${what} is not a point of the group ${this.#name}.`)
    return point
  }

  /** @throws {MalformedDataError} Unless the bytes are a valid point other than infinity. */
  decodeFinite(bytes: Uint8Array, what: string): Point<Name> {
    const point = this.decodeValid(bytes, what)
    if (this.isInfinity(point)) throw new MalformedDataError(`${what} is the point at infinity.`)
    return point
  }

  /** `decodeFinite` for the long-lived points of a ritual, whose subgroup checks are worth remembering. */
  decodeKey(bytes: Uint8Array, what: string): Point<Name> {
    if (bytes.length > this.uncompressedSize) return this.decodeFinite(bytes, what)
    const hex = bytesToHex(bytes)
    return this.#keys.get(hex) ?? this.#keys.set(hex, this.decodeFinite(bytes, what))
  }

  #decodeCompressed(bytes: Uint8Array): Point<Name> | undefined {
    const point = this.infinity
    if (callInto(`${this.#name}_deserialize`, point, bytes, bytes.length) !== bytes.length) return undefined
    // The point is encoded again and compared, since mcl reads infinity with stray bits as infinity.
    return equalBytes(this.compress(point), bytes) ? point : undefined
  }

  #decodeUncompressed(bytes: Uint8Array): Point<Name> | undefined {
    const point = this.infinity
    if (bytes.every((byte) => byte === 0)) return point
    for (let at = 0; at < bytes.length; at += FP_SIZE) {
      const read = callInto('Fp_deserialize', coordinateAt(point, at), bytes.subarray(at, at + FP_SIZE), FP_SIZE)
      if (read !== FP_SIZE) return undefined
    }
    callInto('Fp_setInt32', coordinateAt(point, bytes.length), 1)
    return call(`${this.#name}_isValid`, point) === 1 ? point : undefined
  }
}

export const G1 = new Group(
  'G1',
  '97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb',
)

export const G2 = new Group(
  'G2',
  '93e02b6052719f607dacd3a088274f65596bd0d09920b61ab5da61bbdc7f5049334cf11213945d57e5ac7d055d042b7e' +
    '024aa2b2f08f0a91260805272dc51051c6e47ad4fa403b02b4510b647ae3d1770bac0326a805bbefd48056c8c121bdb8',
)

/** Σ x^j·F_j: the commitment to f(x), from those to the coefficients of f. */
export function evaluateCommitments(commitments: readonly G1Point[], x: bigint): G1Point {
  const size = 3 * G1.compressedSize
  return compute('_G1EvaluatePolynomial', size, commitments, commitments.length, scalarWords(x)) as G1Point
}

/** RFC 9380's hash to G2. */
export function hashToG2WithTag(message: Uint8Array, tag: Uint8Array): G2Point {
  return compute('G2_hashAndMapToWithDst', 3 * G2.compressedSize, message, message.length, tag, tag.length) as G2Point
}

/** RFC 9380's hash to G2, then the larger of the two y, as TACo has it. */
export function hashToG2(message: Uint8Array): G2Point {
  const point = hashToG2WithTag(message, HASH_DST)
  const [flags = 0] = G2.compress(point)
  return flags & LARGER_Y_FLAG ? point : G2.negate(point)
}

/** Π e(P, Q), as the twelve little-endian coordinates that TACo hashes. */
export function pairingProduct(pairs: readonly Pair[]): Uint8Array {
  return encodeGT(pair(pairs))
}

/**
 * Π base^exponent, with bases and result as `pairingProduct` writes them. A base outside GT gives a meaningless result,
 * and one that is no field element gives nothing.
 */
export function powerProduct(
  terms: readonly (readonly [base: Uint8Array, exponent: bigint])[],
): Uint8Array | undefined {
  const bases: Words[] = []
  for (const [bytes] of terms) {
    const base = decodeGT(bytes)
    if (!base) return undefined
    bases.push(base)
  }
  const exponents = terms.map(([, exponent]) => scalarWords(exponent))
  return encodeGT(compute('GT_powVec', GT_SIZE, bases, exponents, terms.length))
}

// `decodeKey` gives the same object for the same key, so this holds no more keys than that remembers.
const pairedKeys = new WeakMap<G1Point, Uint8Array>()

/** e(key, H)^exponent. The pairing is remembered for each key, since the power takes only a third of its time. */
export function pairedPower(key: G1Point, exponent: bigint): Uint8Array {
  const base = pairedKeys.get(key) ?? pairingProduct([[key, G2.generator]])
  pairedKeys.set(key, base)
  const power = powerProduct([[base, exponent]])
  if (!power) throw new Error('A pairing gave no element of GT.')
  return power
}

/** The power of any element of Fp12, without the shortcuts of `powerProduct`, which hold only in GT. */
export function fieldPower(base: Uint8Array, exponent: bigint): Uint8Array | undefined {
  const element = decodeGT(base)
  return element && encodeGT(compute('GT_powGeneric', GT_SIZE, element, scalarWords(exponent)))
}

/** Whether Π e(P, Q) over `left` equals e(P, Q) of `right`. */
export function pairingsMatch(left: readonly Pair[], [p, q]: Pair): boolean {
  return call('GT_isOne', pair([...left, [G1.negate(p), q]])) === 1
}

function pair(pairs: readonly Pair[]): Words {
  const ps = pairs.map(([p]) => p)
  const qs = pairs.map(([, q]) => q)
  return compute('_finalExp', GT_SIZE, compute('_millerLoopVec', GT_SIZE, ps, qs, pairs.length))
}

function decodeGT(bytes: Uint8Array): Words | undefined {
  const element = new Uint32Array(GT_SIZE / 4)
  const read = callInto('GT_deserialize', element, swapByteOrder(Uint8Array.from(bytes)), bytes.length)
  return read === GT_SIZE ? element : undefined
}

function encodeGT(element: Words): Uint8Array {
  const bytes = new Uint8Array(GT_SIZE)
  callInto('GT_serialize', bytes, GT_SIZE, element)
  return swapByteOrder(bytes)
}

// This swaps in place, since mcl writes each element of Fp2 big-endian and with its second coordinate first.
function swapByteOrder(bytes: Uint8Array): Uint8Array {
  for (let at = 0; at < GT_SIZE; at += 2 * FP_SIZE) bytes.subarray(at, at + 2 * FP_SIZE).reverse()
  return bytes
}

function scalarWords(scalar: bigint): Words {
  return compute('Fr_deserialize', SCALAR_SIZE, Fr.toBytes(Fr.create(scalar)), SCALAR_SIZE)
}

function coordinateAt(point: Words, byteOffset: number): Words {
  return point.subarray(byteOffset / 4, (byteOffset + FP_SIZE) / 4)
}
