import { hexToBytes, isBytes } from '@noble/hashes/utils.js'
import { base64nopad } from '@scure/base'
import { InvalidInputError, messageOf, QuorateError } from './errors'
import { decodeText } from './text'

/** Bytes, or their hex or base64 as a person pastes it: with or without `0x`, quotes, blanks and line breaks. */
export type BytesInput = Uint8Array | string

const INVISIBLE = /[\s\p{Cf}]+/gu
const QUOTED = /^["'`‘“](.*)["'`’”][,;]?$/s
const COLON_HEX = /^[0-9a-f]{2}:[0-9a-f]{2}:/i
/** This many characters show whether a value is text, and whether it is meant as hex. */
const SAMPLE_SIZE = 256
const remedy = 'Give it as hex or base64, and check that it was copied whole.'

/**
 * @param what Names the value in an error, such as "The capsule". No error quotes the value, which may be a secret.
 * @throws {InvalidInputError} If text is neither hex nor base64.
 */
export function toBytes(input: BytesInput, what: string): Uint8Array {
  if (isBytes(input)) return input
  if (typeof input !== 'string') throw new InvalidInputError(`${what} is missing, or is neither bytes nor text.`)
  const text = input.replace(INVISIBLE, '').replace(QUOTED, '$1')
  if (text === '') throw new InvalidInputError(`${what} is empty.`, { remedy })
  const digits = COLON_HEX.test(text) ? text.replaceAll(':', '') : text.replace(/^0x/i, '')
  // Text that is mostly hex is read as hex, because mistyped hex is often valid base64 and would give other bytes.
  return !text.endsWith('=') && isMostly(/[0-9a-f]/gi, digits) ? fromHex(digits, what) : fromBase64(text, what)
}

/** The value in a file that holds raw bytes, or their hex or base64 in any common text encoding. */
export function bytesInFile(content: Uint8Array, what: string): Uint8Array {
  const sample = String.fromCharCode(...content.subarray(0, SAMPLE_SIZE)).replaceAll('\0', '')
  const isText = (sample !== '' || content.length === 0) && isMostly(/[\x20-\x7e\t\r\n]/g, sample)
  return isText ? toBytes(decodeText(content, what), what) : content
}

/** Gives 32 bytes of hex, such as an id, in lower case and with `0x`. It gives nothing for any other text. */
export function bytes32In(text: string): string | undefined {
  const digits = /^(?:0x)?([\da-f]{64})$/.exec(text.toLowerCase())?.[1]
  return digits && `0x${digits}`
}

/** Checks an id, an index or a count. It takes a `bigint` too, since ethers gives them so. */
export function toNumber(input: number | bigint, what: string, max = 2 ** 32 - 1): number {
  const value = typeof input === 'bigint' ? Number(input) : input
  if (Number.isInteger(value) && value >= 0 && value <= max) return value
  throw new InvalidInputError(`${what} is missing, or is not a whole number from 0 to ${max}.`)
}

export function toChainId(input: number | bigint): number {
  return toNumber(input, 'The chain id', Number.MAX_SAFE_INTEGER)
}

/** Parses a value that all the rest depends on. If it is unusable, that is bad input, whatever the parser's own error. */
export function parseInput<T>(input: BytesInput, what: string, parse: (bytes: Uint8Array) => T): T {
  const bytes = toBytes(input, what)
  try {
    return parse(bytes)
  } catch (cause) {
    if (!(cause instanceof QuorateError)) throw cause
    throw new InvalidInputError(`${what} is unusable. ${messageOf(cause)}`, { remedy: cause.remedy, cause })
  }
}

function isMostly(character: RegExp, text: string): boolean {
  const sample = text.slice(0, SAMPLE_SIZE)
  return sample.replace(character, '').length <= sample.length / 8
}

function fromHex(digits: string, what: string): Uint8Array {
  const stray = digits.search(/[^0-9a-f]/i)
  if (stray >= 0) throw new InvalidInputError(`${what} looks like hex, but digit ${stray + 1} is not hex.`, { remedy })
  if (digits.length % 2 === 1) {
    throw new InvalidInputError(`${what} has an odd number of hex digits (${digits.length}).`, { remedy })
  }
  return hexToBytes(digits)
}

function fromBase64(text: string, what: string): Uint8Array {
  const standard = text.replaceAll('-', '+').replaceAll('_', '/')
  try {
    return base64nopad.decode(standard.replace(/={1,2}$/, ''))
  } catch {
    throw new InvalidInputError(`${what} is neither hex nor base64.`, { remedy })
  }
}
