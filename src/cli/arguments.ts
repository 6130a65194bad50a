import { InvalidArgumentError } from 'commander'
import { messageOf } from '../common/errors'
import { toAddress } from '../common/address'

const SECONDS_IN: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 }

/** A parser of whole numbers from `min` to `max`. */
export function integer(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : NaN
    if (value >= min && value <= max) return value
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`)
  }
}

export const parseRitualId = integer(0, 2 ** 32 - 1)
export const parsePort = integer(0, 65_535)

/** Parses an address, and gives its checksummed form. */
export function parseAddress(text: string): string {
  try {
    return toAddress(text, 'It')
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error))
  }
}

/** Reads a span of time such as `90s`, `15m`, `12h`, `30d` or `2w`, and gives seconds. */
export function parseDuration(text: string): number {
  const [, count = '', unit = ''] = /^(\d{1,9}) ?([smhdw])$/.exec(text.trim()) ?? []
  const seconds = Number(count) * (SECONDS_IN[unit] ?? 0)
  if (seconds > 0) return seconds
  throw new InvalidArgumentError('Expected a number above 0 and a unit, such as 90s, 15m, 12h, 30d or 2w.')
}

/** The milliseconds of an option that `parseDuration` has read, if it was given. */
export function millisecondsOf(seconds: number | undefined): number | undefined {
  return seconds && 1000 * seconds
}

/** Makes a parser that refuses a second value. Commander would keep the last, and drop the others without a word. */
export function once(remedy: string): (text: string, earlier?: string) => string {
  return (text, earlier) => {
    if (earlier === undefined) return text
    throw new InvalidArgumentError(remedy)
  }
}

/** Makes a parser for an option or argument that may be repeated, or hold several values between commas. */
export function listOf<T>(parse: (text: string) => T): (text: string, earlier?: readonly T[]) => T[] {
  return (text, earlier = []) => [...earlier, ...text.split(',').map((item) => parse(item))]
}
