// The JSON documents that the verifier reads: evidence, typed data and the description of a ritual.
import { hexlify } from 'ethers'
import { z } from 'zod'
import { InvalidInputError, messageOf } from '../common/errors'
import { toAddress } from '../common/address'
import { toBytes } from '../common/input'
import { parseJson } from '../common/json'
import { MAX_COHORT_SIZE } from '../threshold/cohort'

export const chainId = z.int().positive()
export const uint32 = z.uint32()
export const index = z.int().min(0).lt(MAX_COHORT_SIZE)
export const hex = textField((text) => hexlify(toBytes(text, 'It')))
export const address = textField((text) => toAddress(text, 'It'))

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

function textField(normalize: (text: string) => string): z.ZodType<string> {
  return z.string().transform((text, context) => {
    try {
      return normalize(text)
    } catch (error) {
      context.addIssue(messageOf(error))
      return z.NEVER
    }
  })
}
