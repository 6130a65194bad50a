import { messageOf } from '../../common/errors'
import { parseJson } from '../../common/json'
import { ValueError } from '../errors'
import { LIMITS } from '../limits'
import { isList, isRecord, MAX_DIGITS, narrow, type Value } from './values'

const NUMBER = /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i

/**
 * Parses JSON without rounding an integer. A key that is given two values is refused, since parsers disagree on it.
 * @throws {ValueError} Whose message gives a place in the text, but none of its content.
 */
export function parseValue(text: string, nesting: number = LIMITS.nesting): Value {
  checkNesting(text, nesting)
  try {
    return parseJson(text, 'The text', { parseNumber }) as Value
  } catch (error) {
    throw new ValueError(messageOf(error))
  }
}

function checkNesting(text: string, limit: number): void {
  let depth = 0
  let quoted = false
  for (let at = 0; at < text.length; at++) {
    const character = text[at]
    if (character === '"') quoted = !quoted
    else if (quoted) at += character === '\\' ? 1 : 0
    else if (character === ']' || character === '}') depth--
    else if ((character === '[' || character === '{') && ++depth > limit) {
      throw new ValueError(`JSON may be nested at most ${limit} deep.`)
    }
  }
}

/** Reads a JSON number. An integer stays exact however it is spelled: `1e30`, `1000000000000000001.0`. */
export function parseNumber(text: string): number | bigint {
  const number = Number(text)
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number
  const [, whole, fraction = '', exponent = '0'] = NUMBER.exec(text) ?? []
  if (whole === undefined || text.length > MAX_DIGITS || !Number.isFinite(number)) {
    throw new ValueError('A number is too large to read.')
  }
  // At this size a fraction is beyond a double too, and dropping it loses less than rounding would.
  const shift = BigInt(exponent) - BigInt(fraction.length)
  const digits = BigInt(whole + fraction)
  return narrow(shift < 0n ? digits / 10n ** -shift : digits * 10n ** shift)
}

/** The canonical text: sorted keys, no spaces, ASCII only, and large integers as `"…n"`. */
export function canonicalJson(value: unknown): string {
  // The text is ASCII, since TACo's WebAssembly can trap on other characters.
  return asciiOnly(write(value, (integer) => `"${integer}n"`))
}

/** JSON for an endpoint or a person: large integers are plain numbers. */
export const plainJson = (value: Value): string => write(value, String)

/** Escapes all but printable ASCII, as JSON would. The result is safe to show in a terminal or a log. */
export function asciiOnly(text: string): string {
  return text.replace(/[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Quotes somebody else's text for a message. */
export const quote = (text: string): string =>
  asciiOnly(JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text))

function write(value: unknown, writeInteger: (integer: bigint) => string): string {
  if (typeof value === 'bigint') return writeInteger(value)
  if (isList(value)) return `[${value.map((item) => write(item, writeInteger)).join(',')}]`
  if (!isRecord(value)) return JSON.stringify(value)
  const keys = Object.keys(value).filter((key) => value[key] !== undefined)
  const members = keys.sort().map((key) => `${JSON.stringify(key)}:${write(value[key], writeInteger)}`)
  return `{${members.join(',')}}`
}

/** Whether `text` takes more than `limit` bytes as UTF-8. */
export function exceeds(text: string, limit: number): boolean {
  return text.length > limit || (text.length * 3 > limit && new TextEncoder().encode(text).length > limit)
}
