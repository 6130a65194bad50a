import { InvalidInputError } from './errors'

const ISO_8601 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d(?::?\d\d)?)$/
const SPAN_UNITS = { days: 86_400, hours: 3600, minutes: 60 }

/** A contract's time in ISO 8601, or `null` for the zero that stands for none. */
export function isoTimeOf(seconds: number): string | null {
  return seconds === 0 ? null : new Date(1000 * seconds).toISOString()
}

/** Gives a date, or a time in milliseconds, in whole Unix seconds. It defaults to the present. */
export function unixTimeOf(time: Date | number = Date.now()): number {
  return Math.floor(time.valueOf() / 1000)
}

/** Reads an ISO 8601 time. One without a zone is refused, since it would mean another moment on another machine. */
export function parseTime(text: string): Date {
  const [, day = '', clock = '', zone = ''] = ISO_8601.exec(text.trim().toUpperCase()) ?? []
  const offset = zone === 'Z' ? zone : `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}`
  const time = new Date(`${day}T${clock}${offset}`)
  // The day is compared with its own parse, because Date takes 30 February for a day in March.
  if (day !== '' && !Number.isNaN(time.getTime()) && new Date(day).toJSON().startsWith(day)) return time
  throw new InvalidInputError('A time must be ISO 8601 with a zone, such as 2030-01-31T12:00:00Z.')
}

/** Words a span such as "13 days", in the largest unit of which there are at least two, rounded down. */
export function describeSpan(seconds: number): string {
  const [unit, size] = Object.entries(SPAN_UNITS).find(([, each]) => seconds >= 2 * each) ?? ['seconds', 1]
  return seconds === 1 ? '1 second' : `${Math.floor(seconds / size)} ${unit}`
}

/** The time from `now` until `endsAt`, for a table of a node's status. */
export function timeLeft(endsAt: string | null, now = Date.now()): string {
  if (endsAt === null) return '–'
  const seconds = (Date.parse(endsAt) - now) / 1000
  if (seconds <= 0) return 'ended'
  return seconds >= 120 ? describeSpan(seconds) : 'under 2 minutes'
}
