import { Cache } from '../common/async/cache'
import { MalformedDataError } from '../common/errors'
import type { Transport } from '../common/http'
import { DialError, type Dialler } from '../host/dialler'
import { decodeEncryptedResponse } from '../wire/decryption'
import { endpointOf, NodeError, postToNode } from '../wire/node-request'
import type { Listing } from './directory'

const MAX_REPLY_BYTES = 16 * 1024
const HEALTH_TIMEOUT_MS = 3000
const HEALTH_FRESH_MS = 5000

/** Speaks to nodes, whose URLs and answers are both a stranger's text. */
export class NodeCaller {
  readonly #health = new Cache<string, Promise<boolean>>({ maxEntries: 4096, lifetimeMs: HEALTH_FRESH_MS })

  constructor(
    private readonly dialler: Dialler,
    readonly timeoutMs: number,
  ) {}

  /** Gives the node's encrypted response. */
  async decrypt({ url }: Listing, ritualId: number, request: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const body = await postToNode({ url, route: 'decrypt', body: request, signal, transport: this.#transport })
    // The outside of a response is checked here, since TACo's client gives up on all of them if it cannot parse one.
    const answered = decodeEncryptedResponse(body).ritualId
    if (answered !== ritualId) throw new MalformedDataError(`It answered for ritual ${answered}, not ${ritualId}.`)
    return body
  }

  isHealthy({ url }: Listing): Promise<boolean> {
    return this.#health.load(url, () => this.#probe(url))
  }

  readonly #transport: Transport = async ({ url, maxReplyBytes, ...request }) => {
    try {
      const limits = { timeoutMs: this.timeoutMs, maxBytes: maxReplyBytes }
      return { ...(await this.dialler.request({ ...request, ...limits, url: url.href })), isRedirect: false }
    } catch (error) {
      throw error instanceof DialError ? new NodeError(error.failure, error.message) : error
    }
  }

  async #probe(url: string): Promise<boolean> {
    const limits = { timeoutMs: Math.min(HEALTH_TIMEOUT_MS, this.timeoutMs), maxBytes: MAX_REPLY_BYTES }
    try {
      return (await this.dialler.request({ url: endpointOf(url, 'health'), ...limits })).status === 200
    } catch {
      return false
    }
  }
}
