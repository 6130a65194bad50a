// Writes and reads TACo's versioned MessagePack objects. A general decoder accepts several encodings of one value and
// nests as deep as its input asks. This reader follows the expected shape, takes only the shortest forms, and
// copies no payload.
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, MalformedDataError } from './errors'

export interface Brand {
  /** Four ASCII letters. */
  readonly tag: string
  readonly major: number
  /** Names the object in an error, such as "kit". */
  readonly noun: string
}

/** How MessagePack writes a number: a value, or the length of what follows. */
interface Family {
  readonly noun: string
  /** Numbers below `limit` are added to `first` and take one byte. */
  readonly short?: { readonly first: number; readonly limit: number }
  /** A marker byte, and the width of the big-endian number behind it. */
  readonly long: readonly (readonly [marker: number, width: number])[]
}

// prettier-ignore
const FAMILIES = {
  uint: { noun: 'a number', short: { first: 0x00, limit: 128 }, long: [[0xcc, 1], [0xcd, 2], [0xce, 4]] },
  array: { noun: 'a list', short: { first: 0x90, limit: 16 }, long: [[0xdc, 2], [0xdd, 4]] },
  text: { noun: 'text', short: { first: 0xa0, limit: 32 }, long: [[0xd9, 1], [0xda, 2], [0xdb, 4]] },
  bytes: { noun: 'a byte string', long: [[0xc4, 1], [0xc5, 2], [0xc6, 4]] },
} as const satisfies Record<string, Family>

const NIL = 0xc0
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

/** The pieces of an object, to be concatenated. */
export const write = {
  brand: ({ tag, major }: Brand): Uint8Array => concatBytes(utf8ToBytes(tag), bigEndian(major, 2), bigEndian(0, 2)),
  nil: (): Uint8Array => Uint8Array.of(NIL),
  uint: (value: number): Uint8Array => writeNumber(FAMILIES.uint, value),
  array: (length: number): Uint8Array => writeNumber(FAMILIES.array, length),
  bytesPrefix: (length: number): Uint8Array => writeNumber(FAMILIES.bytes, length),
  bytes: (bytes: Uint8Array): Uint8Array => concatBytes(write.bytesPrefix(bytes.length), bytes),
  text(text: string): Uint8Array {
    const bytes = utf8ToBytes(text)
    return concatBytes(writeNumber(FAMILIES.text, bytes.length), bytes)
  },
}

/**
 * Reads one whole object.
 * @throws {MalformedDataError} If brand, version or any field is wrong, or bytes are left over.
 */
export function readObject<T>(bytes: Uint8Array, brand: Brand, readBody: (reader: Reader) => T): T {
  const reader = new Reader(bytes, brand)
  const value = readBody(reader)
  reader.finish()
  return value
}

/** Each method takes the field's name, for its errors. */
export class Reader {
  readonly #bytes: Uint8Array
  readonly #noun: string
  #offset = 0

  constructor(bytes: Uint8Array, { tag, major, noun }: Brand) {
    this.#bytes = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#noun = noun
    if (String.fromCharCode(...bytes.subarray(0, tag.length)) !== tag) this.#fail(`it does not start with "${tag}"`)
    this.#offset = tag.length
    const version = `${this.#bigEndian(2, 'version')}.${this.#bigEndian(2, 'version')}`
    if (version !== `${major}.0`) this.#fail(`it has version ${version}, and this release reads ${major}.0`)
  }

  uint(field: string, max = 0xffffffff): number {
    const value = this.#number(FAMILIES.uint, field)
    if (value > max) this.#fail(`its ${field} holds ${value}, above ${max}`)
    return value
  }

  array(field: string, length: number): void {
    this.list(field, length, length, () => undefined)
  }

  /** Reads a list of any length within the bounds. */
  list<Item>(field: string, min: number, max: number, readItem: () => Item): Item[] {
    return Array.from({ length: this.#length(FAMILIES.array, field, min, max, 'elements') }, readItem)
  }

  /** Gives a view into the input, and no copy. */
  bytes(field: string, min: number, max = min): Uint8Array {
    return this.#take(this.#length(FAMILIES.bytes, field, min, max, 'bytes'), field)
  }

  text(field: string, max: number): string {
    const length = this.#number(FAMILIES.text, field)
    if (length > max) this.#fail(`its ${field} has ${length} bytes, above the limit of ${max}`)
    const bytes = this.#take(length, field)
    try {
      return utf8.decode(bytes)
    } catch {
      return this.#fail(`its ${field} is not UTF-8`)
    }
  }

  optionalText(field: string, max: number): string | undefined {
    if (this.#bytes[this.#offset] !== NIL) return this.text(field, max)
    this.#offset++
    return undefined
  }

  finish(): void {
    const left = this.#bytes.length - this.#offset
    if (left > 0) this.#fail(`${left} bytes follow its end`)
  }

  #length(family: Family, field: string, min: number, max: number, unit: string): number {
    const length = this.#number(family, field)
    if (length >= min && length <= max) return length
    return this.#fail(`its ${field} has ${length} ${unit} instead of ${min === max ? min : `${min} to ${max}`}`)
  }

  #number(family: Family, field: string): number {
    const start = this.#offset
    const marker = this.#bigEndian(1, field)
    const { short, long } = family
    if (short && marker >= short.first && marker < short.first + short.limit) return marker - short.first
    const [, width] = long.find(([known]) => known === marker) ?? this.#fail(`its ${field} is not ${family.noun}`)
    const value = this.#bigEndian(width, field)
    if (writeNumber(family, value).length !== this.#offset - start) {
      this.#fail(`its ${field} is not in the shortest encoding`)
    }
    return value
  }

  #bigEndian(width: number, field: string): number {
    return this.#take(width, field).reduce((value, byte) => value * 256 + byte, 0)
  }

  #take(length: number, field: string): Uint8Array {
    if (length > this.#bytes.length - this.#offset) this.#fail(`it is cut short in its ${field}`)
    this.#offset += length
    return this.#bytes.subarray(this.#offset - length, this.#offset)
  }

  #fail(problem: string): never {
    throw new MalformedDataError(`The ${this.#noun} is malformed: ${problem}.`)
  }
}

function writeNumber({ short, long }: Family, value: number): Uint8Array {
  const form = long.find(([, width]) => value < 256 ** width)
  if (!form || !Number.isInteger(value) || value < 0) {
    throw new InvalidInputError(`An id or a length must be a whole number from 0 to 2^32 − 1, not ${value}.`)
  }
  if (short && value < short.limit) return Uint8Array.of(short.first + value)
  return Uint8Array.of(form[0], ...bigEndian(value, form[1]))
}

function bigEndian(value: number, width: number): Uint8Array {
  return Uint8Array.from({ length: width }, (_, at) => value >>> (8 * (width - 1 - at)))
}

/** The bytes, behind their length as 8 little-endian bytes. */
export function lengthPrefixed(bytes: Uint8Array): Uint8Array {
  const prefix = new Uint8Array(8)
  new DataView(prefix.buffer).setUint32(0, bytes.length, true)
  return concatBytes(prefix, bytes)
}
