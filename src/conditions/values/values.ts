import { getAddress, hexlify } from 'ethers'
import { ValueError } from '../errors'
import { LIMITS } from '../limits'

/** JSON data in which an integer beyond ±(2^53−1) is a bigint. */
export type Value = string | number | bigint | boolean | null | readonly Value[] | ValueRecord
export interface ValueRecord {
  readonly [key: string]: Value
}

const TAGGED_INTEGER = /^-?\d+n$/
const HEX = /^0x[0-9a-f]*$/i
const ADDRESS = /^(0x)?[0-9a-f]{40}$/i
/** A number may have no more digits, since reading one takes quadratic time. A 256-bit number has 78. */
export const MAX_DIGITS = 400

export const isList = (value: unknown): value is readonly unknown[] => Array.isArray(value)
export const isNumeric = (value: unknown): value is number | bigint =>
  typeof value === 'number' || typeof value === 'bigint'
export const isHex = (value: unknown): value is string => typeof value === 'string' && HEX.test(value)
/** An address may be in any letter case, with or without `0x`. */
export const isAddress = (value: unknown): value is string => typeof value === 'string' && ADDRESS.test(value)
export const checksummed = (address: string): string => getAddress(address.toLowerCase())

export function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** Reads an own property, and never an inherited one such as `constructor`. */
export function own<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined
}

/** Gives each integer one representation: a number if that is exact, else a bigint. */
export function narrow(integer: bigint): number | bigint {
  const number = Number(integer)
  return Number.isSafeInteger(number) ? number : integer
}

/** Copies what a person or a program wrote as a `Value`: `"12n"` becomes an integer and bytes become hex. */
export function toValue(input: unknown, depth = 0): Value {
  if (depth > LIMITS.nesting) throw new ValueError(`Data may be nested at most ${LIMITS.nesting} deep.`)
  if (input === null || typeof input === 'boolean') return input
  if (typeof input === 'bigint') return toValue(`${input}n`)
  if (typeof input === 'number') return exactNumber(input)
  if (typeof input === 'string') {
    if (!TAGGED_INTEGER.test(input)) return input
    if (input.length > MAX_DIGITS) throw new ValueError(`An integer may have at most ${MAX_DIGITS} characters.`)
    return narrow(BigInt(input.slice(0, -1)))
  }
  if (input instanceof Uint8Array) return hexlify(input)
  if (isList(input)) return Array.from(input, (item) => toValue(item, depth + 1))
  if (!isRecord(input)) throw new ValueError(`Expected JSON data, found ${kindOf(input)}.`)
  const entries = Object.entries(input).filter(([, item]) => item !== undefined)
  return Object.fromEntries(entries.map(([key, item]) => [key, toValue(item, depth + 1)]))
}

function exactNumber(number: number): number {
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number === 0 ? 0 : number
  throw new ValueError('This number is not finite, or too large for JavaScript to hold exactly.', {
    remedy: 'Write a large integer as a bigint, or as text ending in n, such as "1000000000000000000n".',
  })
}

/** Replaces every string in `value`, at any depth. Keys stay. */
export function mapText(value: Value, replace: (text: string) => Value): Value {
  if (typeof value === 'string') return replace(value)
  if (value === null || typeof value !== 'object') return value
  if (isList(value)) return value.map((item) => mapText(item, replace))
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapText(item, replace)]))
}

/** Hex stands for an address or for bytes, whose letter case means nothing. */
export const foldHex = (text: string): string => (HEX.test(text) ? text.toLowerCase() : text)

/** Names the type of a value for a message. */
export function kindOf(value: unknown): string {
  if (value === undefined) return 'nothing'
  if (value === null) return 'null'
  if (isNumeric(value)) return 'a number'
  if (isList(value)) return 'a list'
  if (isRecord(value)) return 'an object'
  if (typeof value === 'string') return 'text'
  return typeof value === 'boolean' ? 'a boolean' : 'something that is not JSON'
}
