import { concatBytes } from '@noble/hashes/utils.js'
import { Point } from './curve/point'
import { parseScalar, scalarToBytes } from './curve/scalar'
import { EncodingError, requireBytes } from './errors'
import { Signature, SIGNATURE_SIZE } from './signing'

const ARRAY = 0x90
const BIN = 0xc4
const FALSE = 0xc2
const TRUE = 0xc3

/** How one kind of field is written. */
interface Codec<Value> {
  /** The MessagePack bytes before the value. */
  readonly header: readonly number[]
  readonly size: number
  read(bytes: Uint8Array, what: string): Value
  write(value: Value): Uint8Array
}

function bin<Value>(size: number, read: Codec<Value>['read'], write: Codec<Value>['write']): Codec<Value> {
  return { header: [BIN, size], size, read, write }
}

export const point = bin(
  33,
  (bytes, what) => Point.parse(bytes, what),
  (value) => value.toBytes(),
)
export const scalar = bin(32, parseScalar, scalarToBytes)
export const identifier = bin<Uint8Array>(
  32,
  (bytes) => Uint8Array.from(bytes),
  (value) => value,
)
export const signature = bin(
  SIGNATURE_SIZE,
  (bytes) => Signature.fromBytes(bytes),
  (value) => value.toBytes(),
)
export const flag: Codec<boolean> = {
  header: [],
  size: 1,
  read([byte], what) {
    if (byte !== FALSE && byte !== TRUE) throw new EncodingError('framing', `${what} is not a boolean.`)
    return byte === TRUE
  },
  write: (value) => Uint8Array.of(value ? TRUE : FALSE),
}

/** A field, preceded by the headers of the arrays that open at it. */
export function opening<Value>(arrayLengths: readonly number[], codec: Codec<Value>): Codec<Value> {
  return { ...codec, header: [...arrayLengths.map((length) => ARRAY + length), ...codec.header] }
}

/**
 * The wire forms of a record of fixed-size fields: MessagePack, and the simple form, which is the values alone.
 * Matching the framing byte for byte leaves each value one encoding, which a general MessagePack parser would not.
 */
export class Layout<Fields extends object> {
  readonly packedSize: number
  readonly simpleSize: number
  readonly #noun: string
  readonly #codecs: readonly (readonly [keyof Fields & string, Codec<unknown>])[]

  /** @param codecs In wire order. */
  constructor(noun: string, codecs: { readonly [Name in keyof Fields]: Codec<Fields[Name]> }) {
    this.#noun = noun
    this.#codecs = Object.entries(codecs) as [keyof Fields & string, Codec<unknown>][]
    this.simpleSize = this.#codecs.reduce((total, [, { size }]) => total + size, 0)
    this.packedSize = this.#codecs.reduce((total, [, { header }]) => total + header.length, this.simpleSize)
  }

  toPacked(fields: Fields): Uint8Array {
    return concatBytes(
      ...this.#codecs.flatMap(([name, codec]) => [Uint8Array.from(codec.header), codec.write(fields[name])]),
    )
  }

  toSimple(fields: Fields): Uint8Array {
    return concatBytes(...this.#codecs.map(([name, codec]) => codec.write(fields[name])))
  }

  /** Reads either form, told apart by length. */
  parse(bytes: Uint8Array): Fields {
    const values = this.split(bytes)
    const entries = this.#codecs.map(([name, codec]) => [name, codec.read(values[name], `The ${this.#noun}'s ${name}`)])
    return Object.freeze(Object.fromEntries(entries)) as Fields
  }

  /** Cuts either form into its values, without judging them. */
  split(bytes: Uint8Array): Record<keyof Fields, Uint8Array> {
    requireBytes(bytes, `A ${this.#noun}`, this.packedSize, this.simpleSize)
    let offset = 0
    const entries = this.#codecs.map(([name, { header, size }]) => {
      if (bytes.length === this.packedSize && !header.every((expected) => bytes[offset++] === expected)) {
        throw new EncodingError('framing', `The ${this.#noun} has a wrong MessagePack header before its ${name}.`)
      }
      offset += size
      return [name, bytes.subarray(offset - size, offset)]
    })
    return Object.fromEntries(entries) as Record<keyof Fields, Uint8Array>
  }
}
