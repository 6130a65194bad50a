import { z } from 'zod'
import { InvalidInputError, messageOf } from '../common/errors'
import { toAddress } from '../common/address'
import { jsonIn } from '../common/json'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import { decodeEncryptedRequest } from '../wire/decryption'

/** The most `{`, `[` and `,` in a body. A caller needs one for each node and a few more. */
const MAX_JSON_MARKS = 10 * MAX_COHORT_SIZE

export interface SealedRequest {
  /** The provider as the caller spelled it, which is how its answer must be labelled. */
  readonly label: string
  readonly provider: string
  readonly bytes: Uint8Array
}

export interface RelayRequest {
  readonly ritualId: number
  readonly threshold: number
  readonly requests: readonly SealedRequest[]
}

export interface NodeQuery {
  readonly quantity: number
  readonly include: readonly string[]
  readonly exclude: readonly string[]
}

const REQUESTS_WANTED = '"encrypted_decryption_requests" must map providers to base64 text.'
const Body = z.object(
  {
    encrypted_decryption_requests: z.record(z.string(), z.string(REQUESTS_WANTED), REQUESTS_WANTED),
    threshold: z.int('"threshold" must be a whole number, 1 or more.').min(1),
  },
  'The body must be an object.',
)

/** Reads the body of `POST /decrypt`. */
export function parseRelayRequest(bytes: Uint8Array): RelayRequest {
  const body = Body.safeParse(readBody(bytes))
  if (!body.success) throw new InvalidInputError(body.error.issues[0]?.message ?? body.error.message)
  const { threshold } = body.data
  const entries = Object.entries(body.data.encrypted_decryption_requests)
  if (entries.length > MAX_COHORT_SIZE) {
    throw new InvalidInputError(
      `There are ${entries.length} requests, and a ritual has at most ${MAX_COHORT_SIZE} members.`,
    )
  }
  const requests = entries.map(([label, text]) => parseRequest(label, text))
  const [first] = requests
  if (!first || threshold > requests.length) {
    throw new InvalidInputError(`The threshold is ${threshold}, but the number of requests is ${requests.length}.`)
  }
  // A provider may appear only once, since the same share twice would spoil the decryption.
  const repeated = requests.find(({ provider }, i) => requests.findIndex((other) => other.provider === provider) < i)
  if (repeated) throw new InvalidInputError(`There are two requests for ${repeated.provider}.`)
  const stray = requests.find(({ ritualId }) => ritualId !== first.ritualId)
  if (stray) throw new InvalidInputError(`The requests mix rituals ${first.ritualId} and ${stray.ritualId}.`)
  return { ritualId: first.ritualId, threshold, requests }
}

/** Reads the query of `GET /get_ursulas`. */
export function parseNodeQuery(query: URLSearchParams): NodeQuery {
  const text = query.get('quantity') ?? ''
  const quantity = /^\d+$/.test(text) ? Number(text) : 0
  if (quantity < 1 || quantity > MAX_COHORT_SIZE) {
    throw new InvalidInputError(`"quantity" must be a whole number from 1 to ${MAX_COHORT_SIZE}.`)
  }
  const listOf = (name: string): string[] => {
    const items = query.getAll(name).flatMap((list) => list.split(',').map((item) => item.trim()))
    return [...new Set(items.filter(Boolean).map((item) => toAddress(item, `An entry of "${name}"`)))]
  }
  const [include, exclude] = [listOf('include_ursulas'), listOf('exclude_ursulas')]
  if (include.length > quantity) {
    throw new InvalidInputError(`"include_ursulas" names ${include.length} nodes, but "quantity" is ${quantity}.`)
  }
  const both = include.find((provider) => exclude.includes(provider))
  if (both) throw new InvalidInputError(`${both} is both included and excluded.`)
  return { quantity, include, exclude }
}

function readBody(bytes: Uint8Array): unknown {
  const text = new TextDecoder().decode(bytes)
  // The values are counted before parsing, since even within the size limit tiny or nested ones would take a second.
  const marks = /[{[,]/g
  for (let count = 1; marks.test(text); count++) {
    if (count > MAX_JSON_MARKS) throw new InvalidInputError('The body has more JSON values than a request needs.')
  }
  const body = jsonIn(text)
  if (body === undefined) throw new InvalidInputError('The body is not JSON.')
  return body
}

function parseRequest(label: string, text: string): SealedRequest & { readonly ritualId: number } {
  const provider = toAddress(label, 'A key of "encrypted_decryption_requests"')
  try {
    const bytes = decodeBase64(text)
    return { label, provider, bytes, ritualId: decodeEncryptedRequest(bytes).ritualId }
  } catch (cause) {
    throw new InvalidInputError(`The request for ${provider} is malformed. ${messageOf(cause)}`, { cause })
  }
}

// The bytes are encoded again and compared, because Node's decoder is much faster than a strict one but skips stray text.
function decodeBase64(text: string): Uint8Array {
  const bytes = Buffer.from(text, 'base64')
  if (bytes.toString('base64') !== text) throw new InvalidInputError('It is not padded base64.')
  return bytes
}
