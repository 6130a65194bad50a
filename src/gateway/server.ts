import { base64 } from '@scure/base'
import { Hono } from 'hono'
import type { Logger } from 'pino'
import { messageOf } from '../common/errors'
import type { Dialler } from '../host/dialler'
import { bodyOf, startHttpServer, type HttpEnv, type HttpLimits } from '../host/http-server'
import type { Directory } from './directory'
import { NodeCaller } from './node-caller'
import { relay } from './relay'
import { parseNodeQuery, parseRelayRequest } from './requests'
import { sampleNodes } from './sample'

export interface ServerOptions {
  readonly listen?: {
    /** Defaults to 127.0.0.1. */
    readonly host?: string
    /** Defaults to a free one. */
    readonly port?: number
    /** How many reverse proxies stand in front, each appending to `X-Forwarded-For`. Defaults to none. */
    readonly proxies?: number
  }
  /** How long a node has to answer. Defaults to 15 s, which is more than a node gives to a condition. */
  readonly timeoutMs?: number
  /** Defaults to none. */
  readonly logger?: Logger
}

export interface Gateway {
  readonly url: string
  readonly port: number
  /** Lets running requests finish for a few seconds, then closes every connection. */
  stop(): Promise<void>
}

export const DEFAULT_TIMEOUT_MS = 15_000
/** A request gets this long to read the chain, beside the nodes' time. */
const CHAIN_ALLOWANCE_MS = 12_000

const LIMITS: Partial<HttpLimits> = {
  // A body holds one request for every member. This leaves room for 30 with the longest condition, or for 100 with 30 kB each.
  maxBodyBytes: 4 * 1024 * 1024,
  // No caller may use up a node's rate limit alone, since nodes see all of the gateway's callers as one client.
  requestsPerSecond: 20,
  burst: 100,
  maxConcurrent: 128,
  maxConnections: 512,
}

/** Serves the routes of Porter, TACo's own gateway. `dialler` is closed with the gateway. */
export async function serve(directory: Directory, dialler: Dialler, options: ServerOptions = {}): Promise<Gateway> {
  const { listen, logger, timeoutMs = DEFAULT_TIMEOUT_MS } = options
  const server = await startHttpServer(routesOf(directory, new NodeCaller(dialler, timeoutMs), logger), {
    ...listen,
    cors: true,
    limits: { ...LIMITS, timeoutMs: timeoutMs + CHAIN_ALLOWANCE_MS },
    onError: (error) => logger?.error({ reason: messageOf(error) }, 'request failed'),
  })
  logger?.info({ url: server.url }, 'listening')
  return { url: server.url, port: server.port, stop: () => server.close().finally(() => dialler.close()) }
}

function routesOf(directory: Directory, nodes: NodeCaller, logger: Logger | undefined): Hono<HttpEnv> {
  const routes = new Hono<HttpEnv>()
  routes
    .post('/decrypt', async (c) => {
      const request = parseRelayRequest(bodyOf(c))
      const { ritualId, threshold } = request
      const providers = request.requests.map(({ provider }) => provider)
      const { responses, errors } = await relay(request, await directory.cohort(ritualId, providers), nodes)
      // The reasons stay out of the log: they can name a reader.
      logger?.info({ ritualId, threshold, responses: responses.length, errors: errors.length }, 'relayed')
      // Too few responses are a 200 too, since after any other status TACo's client drops the reasons and moves on.
      const decryption_results = {
        encrypted_decryption_responses: Object.fromEntries(
          responses.map(([label, response]) => [label, base64.encode(response)]),
        ),
        errors: Object.fromEntries(errors),
      }
      return c.json({ result: { decryption_results } })
    })
    .get('/get_ursulas', async (c) => {
      const listings = await sampleNodes(parseNodeQuery(new URL(c.req.url).searchParams), directory, nodes)
      const ursulas = listings.map(({ provider, url, encryptingKey }) => ({
        checksum_address: provider,
        uri: url,
        encrypting_key: encryptingKey.slice('0x'.length),
      }))
      return c.json({ result: { ursulas } })
    })
    .get('/health', async (c) => {
      await directory.eligible()
      return c.json({ healthy: true })
    })
  return routes
}
