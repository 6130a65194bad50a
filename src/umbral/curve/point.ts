import { equalBytes } from '@noble/curves/utils.js'
import { EncodingError } from '../errors'
import { bytesToInteger, scalarToBytes } from './scalar'
import { backend } from './select'

export const POINT_SIZE = 33

/** An immutable point of secp256k1. Scalars are reduced modulo n by the caller. */
export class Point {
  static readonly INFINITY = new Point(undefined)

  readonly #uncompressed: Uint8Array | undefined

  /** Takes ownership of 65 bytes that are known to be on the curve; undefined is the point at infinity. */
  constructor(uncompressed: Uint8Array | undefined) {
    this.#uncompressed = uncompressed
  }

  /** The point with this compressed form, if there is one. */
  static decompress(bytes: Uint8Array): Point | undefined {
    if (bytes.length !== POINT_SIZE || (bytes[0] !== 2 && bytes[0] !== 3)) return undefined
    const uncompressed = backend().decompress(bytes)
    return uncompressed && new Point(uncompressed)
  }

  /** @param what Names the bytes in an error. */
  static parse(bytes: Uint8Array, what: string): Point {
    const point = Point.decompress(bytes)
    if (!point) throw new EncodingError('point', `${what} is not a compressed point of secp256k1.`)
    return point
  }

  /** scalar·G, for a scalar that may be secret. */
  static generatorTimes(scalar: bigint): Point {
    return product(scalar, (bytes) => backend().multiplyGenerator(bytes))
  }

  static sum(points: readonly Point[]): Point {
    const terms = points.map((point) => point.#uncompressed).filter((term) => term !== undefined)
    return new Point(terms.length === 0 ? undefined : backend().sum(terms))
  }

  /** Σ scalarᵢ·pointᵢ, for scalars that may be secret. */
  static combination(points: readonly Point[], scalars: readonly bigint[]): Point {
    return Point.sum(points.map((point, index) => point.times(scalars[index] ?? 0n)))
  }

  get isInfinity(): boolean {
    return this.#uncompressed === undefined
  }

  get x(): bigint {
    return bytesToInteger(this.#finite().subarray(1, 33))
  }

  get y(): bigint {
    return bytesToInteger(this.#finite().subarray(33))
  }

  plus(other: Point): Point {
    return Point.sum([this, other])
  }

  /** Multiplies by a scalar that may be secret. */
  times(scalar: bigint): Point {
    return this.isInfinity ? this : product(scalar, (bytes) => backend().multiplySecret(this.#finite(), bytes))
  }

  /** This is faster than `times`, and reveals the scalar through its timing. */
  timesPublic(scalar: bigint): Point {
    return this.isInfinity ? this : product(scalar, (bytes) => backend().multiplyPublic(this.#finite(), bytes))
  }

  equals(other: Point): boolean {
    if (this.isInfinity || other.isInfinity) return this.isInfinity === other.isInfinity
    return equalBytes(this.#finite(), other.#finite())
  }

  /** The compressed form. */
  toBytes(): Uint8Array {
    const uncompressed = this.#finite()
    return uncompressed.slice(0, POINT_SIZE).fill(2 + (Number(uncompressed[64]) & 1), 0, 1)
  }

  toUncompressedBytes(): Uint8Array {
    return this.#finite().slice()
  }

  #finite(): Uint8Array {
    if (!this.#uncompressed) throw new EncodingError('point', 'The point at infinity has no encoding.')
    return this.#uncompressed
  }
}

function product(scalar: bigint, multiply: (scalar: Uint8Array) => Uint8Array): Point {
  if (scalar === 0n) return Point.INFINITY
  const bytes = scalarToBytes(scalar)
  const result = multiply(bytes)
  bytes.fill(0)
  return new Point(result)
}
