// Each value is four letters that name its type, a byte for its version, and fields of fixed sizes.
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { MalformedDataError } from '../common/errors'
import { G1, G2, GT_SIZE, type G1Point, type G2Point } from '../threshold/curve'
import { Fr, SCALAR_SIZE } from '../threshold/scalar'
import { requireBytes } from '../umbral/errors'
import type { Box } from './box'
import { EncodingError } from './errors'
import { decodeElement } from './target-group'

const TAGS = {
  'secret key': 'QTsk',
  'public key': 'QTpk',
  signer: 'QTsg',
  'verifying key': 'QTvk',
  'transform key': 'QTtk',
  capsule: 'QTcp',
} as const
export type TypeName = keyof typeof TAGS

const TAG_SIZE = 4
const VERSION = 1
export const PREFIX_SIZE = TAG_SIZE + 1

export function encode(type: TypeName, ...fields: Uint8Array[]): Uint8Array {
  return concatBytes(utf8ToBytes(TAGS[type]), Uint8Array.of(VERSION), ...fields)
}

/** Reads fields in order. Each method throws an `EncodingError` that names its field. */
export class FieldReader {
  readonly #type: TypeName
  readonly #bytes: Uint8Array
  #offset = PREFIX_SIZE

  constructor(type: TypeName, bytes: Uint8Array) {
    requireBytes(bytes, `A ${type}`)
    this.#type = type
    this.#bytes = bytes
    const tag = String.fromCharCode(...bytes.subarray(0, TAG_SIZE))
    if (tag !== TAGS[type]) {
      const [other] = Object.entries(TAGS).find(([, known]) => known === tag) ?? []
      throw new EncodingError('type', `These bytes are ${other ? `a ${other}, ` : ''}not a ${type}.`)
    }
    const version = bytes[TAG_SIZE]
    if (version === undefined) throw new EncodingError('length', `The ${type} is cut short.`)
    if (version !== VERSION) {
      throw new EncodingError('version', `The ${type} has version ${version}, and this release reads ${VERSION}.`)
    }
  }

  /** Requires that exactly `size` bytes are left. */
  expect(size: number): this {
    const [found, expected] = [this.#bytes.length, this.#offset + size]
    if (found === expected) return this
    throw new EncodingError('length', `The ${this.#type} has ${found} bytes instead of ${expected}.`)
  }

  /** A view into the input. */
  bytes(size: number): Uint8Array {
    this.#offset += size
    return this.#bytes.subarray(this.#offset - size, this.#offset)
  }

  scalar(): bigint {
    const scalar = bytesToNumberBE(this.bytes(SCALAR_SIZE))
    if (Fr.isValidNot0(scalar)) return scalar
    throw new EncodingError('scalar', `The ${this.#type} is zero, or not below the order of the group.`)
  }

  key(field: string): G1Point {
    return asPoint(() => G1.decodeKey(this.bytes(G1.compressedSize), this.#name(field)))
  }

  g2(field: string): G2Point {
    return asPoint(() => G2.decodeFinite(this.bytes(G2.compressedSize), this.#name(field)))
  }

  box(field: string): Box {
    const E = asPoint(() => G1.decodeFinite(this.bytes(G1.compressedSize), this.#name(`E in its ${field}`)))
    const C = decodeElement(this.bytes(GT_SIZE))
    if (C) return { E, C }
    throw new EncodingError('element', `${this.#name(`C in its ${field}`)} is not an element of order q in GT.`)
  }

  #name(field: string): string {
    return `The ${this.#type}'s ${field}`
  }
}

function asPoint<Point>(decode: () => Point): Point {
  try {
    return decode()
  } catch (error) {
    throw error instanceof MalformedDataError ? new EncodingError('point', error.message) : error
  }
}
