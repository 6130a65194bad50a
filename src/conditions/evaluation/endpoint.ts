import type { JsonRequest } from '../checks/check-type'
import { UndecidedError, ValueError } from '../errors'
import { LIMITS } from '../limits'
import { splitEndpoint } from '../parts/endpoint'
import { isList, isRecord, kindOf, type Value } from '../values/values'
import type { Environment, EndpointRequest } from './environment'

// Many APIs, GitHub's among them, refuse a request that names no user agent.
const HEADERS = { accept: 'application/json', 'user-agent': 'quorate' }

const MAX_URL_LENGTH = 8192
// Escaping is not enough: some servers decode a path, or drop what follows a semicolon, before they resolve its dots.
const LEAVES_ITS_PLACE = /(?:^|\/|\\|%2f|%5c)(?:\.|%2e){1,2}(?:$|\/|\\|;|%2f|%5c|%3b)|^(?:%2f|%5c)*$/i

/** Asks an endpoint that a condition names, and gives the body of its reply. A request with a body posts it as JSON. */
export async function fetchReply(
  http: Environment['http'],
  request: Pick<EndpointRequest, 'url' | 'body' | 'maxBytes' | 'signal'> & Partial<Pick<EndpointRequest, 'headers'>>,
): Promise<Uint8Array> {
  const { url, body, headers } = request
  const reply = await http({
    ...request,
    method: body === undefined ? 'GET' : 'POST',
    headers: { ...HEADERS, ...(body && { 'content-type': 'application/json' }), ...headers },
    timeoutMs: LIMITS.endpointMs,
  })
  if (reply.status === 200) return reply.body
  throw new UndecidedError(`${new URL(url).origin} answered with status ${reply.status}, not 200.`)
}

/** Replaces the variables inside a text, passing each value through `escape`. */
type Paste = (text: string, escape: (value: string) => string) => Promise<string>

/** The URL of a request, in which no variable can be anything but text in its own place. */
export async function buildUrl({ endpoint, search: parameters }: JsonRequest, paste: Paste): Promise<string> {
  const { origin, path, search } = splitEndpoint(endpoint)
  const segments: string[] = []
  for (const written of path.split('/')) {
    const segment = await paste(written, escapeComponent)
    if (segment !== written && LEAVES_ITS_PLACE.test(segment)) {
      throw new ValueError('A variable in the path of an endpoint cannot be empty, or be or hold "." or "..".')
    }
    segments.push(segment)
  }

  const pairs = [(await paste(search, escapeComponent)).slice(1)].filter(Boolean)
  for (const [key, value] of Object.entries(isRecord(parameters) ? parameters : {})) {
    for (const item of isList(value) ? value : [value]) {
      pairs.push(`${escapeComponent(key)}=${escapeComponent(textOf(item, 'A parameter of the endpoint'))}`)
    }
  }
  const url = `${origin}${segments.join('/')}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`
  if (url.length > MAX_URL_LENGTH)
    throw new ValueError(`The endpoint's URL may have at most ${MAX_URL_LENGTH} characters.`)
  return url
}

/** A value as it is pasted into a text. */
export function textOf(value: Value, what: string): string {
  if (typeof value === 'object') throw new ValueError(`${what} is pasted into text, and cannot be ${kindOf(value)}.`)
  return String(value)
}

function escapeComponent(text: string): string {
  if (/\p{Cs}/u.test(text)) throw new ValueError('A value for the URL of an endpoint is not valid Unicode.')
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}
