import { InvalidInputError } from '../../common/errors'
import { failureCodeOf, type HttpReply, retryAfterMs, sendByFetch, type Transport } from '../../common/http'
import { parseHttpUrl } from '../../common/url'
import { jsonIn } from '../../common/json'
import { withinTime } from '../../common/async/waiting'
import { EndpointFault, faultOf } from './faults'
import type { Endpoint } from './rpc'

const MAX_REPLY_BYTES = 16 * 1024 * 1024
const MAX_QUOTED_CHARACTERS = 200
/** After these failures a second try would fail too, so none is made. A browser names no cause, and is tried again. */
const NOBODY_THERE = /^(ECONNREFUSED|ENOTFOUND|E\w+UNREACH|\w*CERT\w*)$/

/** One JSON-RPC URL. URLs often hold an API key, so no error quotes any part of one. */
export class HttpEndpoint implements Endpoint {
  readonly #url: URL

  constructor(
    url: string,
    private readonly timeoutMs: number,
    private readonly transport: Transport = sendByFetch,
  ) {
    const parsed = parseHttpUrl(url)
    if (!parsed) throw new InvalidInputError('An RPC URL must start with http:// or https://.')
    this.#url = parsed
  }

  async send(method: string, params: readonly unknown[]): Promise<unknown> {
    const { status, header, body } = await this.#exchange(JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }))
    const retryAfter = header('retry-after')
    if (status === 429 || (status === 503 && retryAfter)) {
      throw new EndpointFault('limited', 'it limits our rate', { restMs: retryAfterMs(retryAfter) })
    }
    if (!body) throw new EndpointFault('refused', `its answer is longer than ${MAX_REPLY_BYTES} bytes`)

    const reply = jsonIn(body) as Record<string, unknown> | null | undefined
    const isLockedOut = status === 401 || status === 403
    // Some providers pair a call's own error, such as a revert or a log range that is too wide, with an HTTP one.
    if (isObject(reply?.error) && !isLockedOut) {
      const { code, message, data } = reply.error
      const said = typeof message === 'string' ? this.#scrub(message) : 'no reason given'
      throw faultOf(method, { code, message: said, data })
    }
    if (status !== 200) {
      throw new EndpointFault(status >= 500 ? 'passing' : 'refused', `it answered with HTTP status ${status}`)
    }
    if (reply?.result === undefined) throw new EndpointFault('broken', 'its answer is not JSON-RPC')
    return reply.result
  }

  #exchange(body: string): Promise<HttpReply> {
    const late = (): Error => new EndpointFault('refused', `it gave no answer within ${this.timeoutMs} ms`)
    const headers = { 'content-type': 'application/json' }
    const request = { url: this.#url, method: 'POST', headers, body, maxReplyBytes: MAX_REPLY_BYTES } as const
    return withinTime({ timeoutMs: this.timeoutMs, late }, (signal) =>
      this.transport({ ...request, signal }).catch((error: unknown) => {
        const code = failureCodeOf(error) ?? 'no reason given'
        throw new EndpointFault(NOBODY_THERE.test(code) ? 'broken' : 'passing', `it cannot be reached (${code})`)
      }),
    )
  }

  /** Removes the parts of the URL from an endpoint's own words. */
  #scrub(text: string): string {
    const { username, password, hostname, pathname, searchParams } = this.#url
    const parts = [username, password, hostname, ...pathname.split('/'), ...searchParams.values()]
    return parts
      .filter((part) => part.length >= 6)
      .reduce((rest, part) => rest.replaceAll(part, '…'), text)
      .slice(0, MAX_QUOTED_CHARACTERS)
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}
