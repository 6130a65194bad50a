// This parses the JSON documents that the verifier reads: evidence, typed data and the description of a ritual.
import { hexlify } from 'ethers'
import { z } from 'zod'
import { InvalidInputError, QuorateError } from '../common/errors'
import { toAddress } from '../common/address'
import { toBytes } from '../common/input'
import { parseJson } from '../common/json'
import { MAX_COHORT_SIZE } from '../threshold/cohort'

export const chainId = z.int().positive()
export const uint32 = z.uint32()
export const index = z.int().min(0).lt(MAX_COHORT_SIZE)
export const hex = z.string().transform(parsedBy((text) => hexlify(toBytes(text, 'It'))))
export const address = z.string().transform(parsedBy((text) => toAddress(text, 'It')))

/** @param json JSON text, or a parsed value. */
export function parseDocument<T>(json: unknown, schema: z.ZodType<T>, version: number, what: string): T {
  const value = typeof json === 'string' ? parseJson(json.trim(), what) : json
  const found = z.object({ version: z.int() }).safeParse(value).data?.version ?? version
  if (found > version) {
    throw new InvalidInputError(`${what} has version ${found}, and this release reads version ${version}.`, {
      remedy: 'Upgrade Quorate.',
    })
  }
  return parseShape(value, schema, what)
}

export function parseShape<T>(value: unknown, schema: z.ZodType<T>, what: string): T {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const [{ path, message } = { path: [], message: '' }] = result.error.issues
  const place = path.length > 0 ? ` at "${path.join('.')}"` : ''
  throw new InvalidInputError(`${what} is malformed${place}. ${message.replace(/\.?$/, '.')}`)
}

/** A step of a schema that one of our own parsers does. The parser's complaint becomes the schema's. */
export function parsedBy<In, Out>(parse: (input: In) => Out): (input: In, context: z.RefinementCtx) => Out {
  return (input, context) => {
    try {
      return parse(input)
    } catch (error) {
      if (!(error instanceof QuorateError)) throw error
      context.addIssue(error.message)
      return z.NEVER
    }
  }
}
