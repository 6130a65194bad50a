import { UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import type { Environment, HttpRequest } from './environment'

// Many APIs, GitHub's among them, refuse a request that names no user agent.
const HEADERS = { accept: 'application/json', 'user-agent': 'quorate' }

export type EndpointRequest = Pick<HttpRequest, 'url' | 'body' | 'maxBytes' | 'signal'> &
  Partial<Pick<HttpRequest, 'headers'>>

/** Asks an endpoint that a condition names, and gives the body of its reply. A request with a body posts it as JSON. */
export async function fetchReply(http: Environment['http'], request: EndpointRequest): Promise<Uint8Array> {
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
