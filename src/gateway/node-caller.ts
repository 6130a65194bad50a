import { z } from 'zod'
import { RefusedError, UnavailableError } from '../common/errors'
import type { Dialler } from '../host/dialler'
import { decodeEncryptedResponse } from '../threshold/messages'
import type { Listing } from './directory'
import { Recent } from './recent'

const MAX_REPLY_BYTES = 16 * 1024
const MAX_REASON_LENGTH = 500
const HEALTH_TIMEOUT_MS = 3000
const HEALTH_FRESH_MS = 5000

const Refusal = z.object({ error: z.object({ code: z.string(), message: z.string() }) })

/** Speaks to nodes, whose URLs and answers are both a stranger's text. */
export class NodeCaller {
  readonly #health = new Recent(HEALTH_FRESH_MS, (url: string) => this.#probe(url))

  constructor(
    private readonly dialler: Dialler,
    private readonly timeoutMs: number,
  ) {}

  /** Gives the node's encrypted response, or throws the reason that there is none. */
  async decrypt({ url }: Listing, ritualId: number, request: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const { status, body } = await this.dialler.request({
      url: routeOf(url, 'decrypt'),
      method: 'POST',
      headers: { 'content-type': 'application/octet-stream' },
      body: request,
      timeoutMs: this.timeoutMs,
      maxBytes: MAX_REPLY_BYTES,
      signal,
    })
    if (status !== 200) throw refusalIn(status, body)
    // TACo's client gives up on all the responses if it cannot parse one.
    const answered = decodeEncryptedResponse(body).ritualId
    if (answered !== ritualId) throw new UnavailableError(`The node answered for ritual ${answered}, not ${ritualId}.`)
    return body
  }

  isHealthy({ url }: Listing): Promise<boolean> {
    return this.#health.get(url)
  }

  async #probe(url: string): Promise<boolean> {
    const limits = { timeoutMs: Math.min(HEALTH_TIMEOUT_MS, this.timeoutMs), maxBytes: MAX_REPLY_BYTES }
    try {
      return (await this.dialler.request({ url: routeOf(url, 'health'), ...limits })).status === 200
    } catch {
      return false
    }
  }
}

function routeOf(base: string, route: string): string {
  if (base === '') throw new UnavailableError('The node has registered no URL.')
  if (!URL.canParse(base)) throw new UnavailableError('The URL that the node registered is malformed.')
  // Set as a path, since a route appended as text could be hidden behind a "?" or a "#".
  const url = new URL(base)
  return Object.assign(url, { pathname: url.pathname.replace(/\/?$/, `/${route}`), search: '', hash: '' }).href
}

/** Only a refusal in the nodes' own format is quoted, so the gateway cannot be used to read other servers' replies. */
function refusalIn(status: number, body: Uint8Array): Error {
  try {
    const { code, message } = Refusal.parse(JSON.parse(new TextDecoder().decode(body))).error
    const reason = `${code}: ${message}`.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu, ' ')
    return new RefusedError(reason.slice(0, MAX_REASON_LENGTH))
  } catch {
    return new UnavailableError(`The node answered with HTTP status ${status}.`)
  }
}
