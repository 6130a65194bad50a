// This parses the control API's arguments. An error names the field, and never quotes a value.
import { base64 } from '@scure/base'
import type { Context } from 'hono'
import { isInteger, isSafeNumber } from 'lossless-json'
import { z } from 'zod'
import { parseKey, parseLabel } from '../client/policies/keys'
import { messageOf } from '../common/errors'
import { jsonIn, parseJson } from '../common/json'
import { decodeText } from '../common/text'
import { parseTime } from '../common/time'
import { HttpError } from '../host/http-errors'
import { bodyOf, type HttpEnv } from '../host/http-server'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import { decodeMessageKit } from '../umbral/message-kit'
import { Signature } from '../umbral/signing'
import { parsedBy } from '../verify/document'

const MAX_COMPLAINTS = 10

const text = z.string('It must be text.')
const COUNT = `It must be a whole number from 1 to ${MAX_COHORT_SIZE}.`
const AMOUNT = "It must be a whole number of the token's smallest unit, as a number or as text."

/** A step of a schema that runs `check`, and keeps the input. */
function checkedBy<In>(check: (input: In) => unknown): (input: In, context: z.RefinementCtx) => In {
  return parsedBy((input) => {
    check(input)
    return input
  })
}

export const key = text.transform(parsedBy((hex) => parseKey(hex, 'The key')))
export const label = text.transform(checkedBy(parseLabel))
export const time = text
  .transform(parsedBy(parseTime))
  .refine((date) => date.getTime() >= 1000, 'It must be in the future.')
export const count = z.int(COUNT).min(1, COUNT).max(MAX_COHORT_SIZE, COUNT)
export const amount = z
  .union([z.int(AMOUNT).min(0, AMOUNT), z.bigint().min(0n, AMOUNT), z.string().regex(/^\d{1,78}$/, AMOUNT)], AMOUNT)
  .transform(BigInt)

// Only line breaks are forgiven, since plain text that is sent by mistake must not be encrypted as other bytes.
export const bytes = text.transform((encoded, context) => {
  try {
    return base64.decode(encoded.replace(/[\r\n]/g, ''))
  } catch {
    context.addIssue('It must be base64, with its padding.')
    return z.NEVER
  }
})
export const messageKit = bytes.transform(checkedBy(decodeMessageKit))
export const signature = bytes.transform(checkedBy((raw) => Signature.fromBytes(raw)))

/** One value, or a list of them. */
export function oneOrMore<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return z.preprocess((value) => (value === undefined || Array.isArray(value) ? value : [value]), z.array(item))
}

/**
 * Reads a request's JSON. An unknown field is refused, since a misspelt limit or signature would be skipped silently.
 * @param options `isExact` keeps large integers, such as amounts of a token, and is too slow for a body of megabytes.
 * @throws {HttpError} With status 400.
 */
export function fieldsOf<Shape extends z.ZodRawShape>(
  context: Context<HttpEnv>,
  shape: Shape,
  { isExact = false } = {},
): z.output<z.ZodObject<Shape>> {
  const json = decodeText(bodyOf(context), 'The body').trim() || '{}'
  const parsed = isExact ? exactJsonIn(json) : jsonIn(json)
  if (parsed === undefined) throw new HttpError(400, 'malformed-json', 'The body is not JSON.')
  if (typeof parsed !== 'object' || parsed === null || Array.isArray(parsed)) {
    throw new HttpError(400, 'malformed-json', 'The body is not a JSON object.')
  }
  const given = Object.fromEntries(Object.entries(parsed).filter(([, value]) => value !== null))
  const result = z.strictObject(shape).safeParse(given)
  if (result.success) return result.data
  throw new HttpError(
    400,
    'invalid-field',
    result.error.issues
      .slice(0, MAX_COMPLAINTS)
      .map((issue) => complaintOf(issue, given))
      .join(' '),
  )
}

function exactJsonIn(json: string): unknown {
  const parseNumber = (digits: string): unknown =>
    isInteger(digits) && !isSafeNumber(digits) ? BigInt(digits) : Number(digits)
  try {
    return parseJson(json, 'The body', { parseNumber })
  } catch (error) {
    throw new HttpError(400, 'malformed-json', messageOf(error))
  }
}

export function invalidField(name: string, problem: string): HttpError {
  return new HttpError(400, 'invalid-field', `The field "${name}" is invalid. ${problem}`)
}

function complaintOf(issue: z.core.$ZodIssue, given: Record<string, unknown>): string {
  if (issue.code === 'unrecognized_keys') return `The field ${JSON.stringify(issue.keys[0]?.slice(0, 40))} is unknown.`
  const [name = '', index] = issue.path.map(String)
  if (given[name] === undefined) return `The field "${name}" is missing.`
  return invalidField(Array.isArray(given[name]) && index !== undefined ? `${name}[${index}]` : name, issue.message)
    .message
}
