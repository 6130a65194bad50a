import { once } from 'node:events'
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { isIPv6, type AddressInfo, type Socket } from 'node:net'
import { getRequestListener, type HttpBindings } from '@hono/node-server'
import { Hono, type Context } from 'hono'
import { withinTime } from '../common/async/waiting'
import { InvalidInputError, messageOf, QuorateError } from '../common/errors'
import { clientAddress } from './client-address'
import { answerTo, HttpError } from './http-errors'
import { FairSlots, Quota, rateLimited } from './quota'
import { RateLimiter } from './rate-limiter'

export interface HttpLimits {
  /** A longer body gets 413. */
  readonly maxBodyBytes: number
  /** Sustained requests from one client address; more get 429. A route may count one as several. */
  readonly requestsPerSecond: number
  /** Requests that one client address may send at once before the rate applies. */
  readonly burst: number
  /** Requests being worked on; more get 503. One client address can hold four fifths of them. */
  readonly maxConcurrent: number
  /** Open connections; more are dropped. Without a proxy, one client address can hold four fifths of them. */
  readonly maxConnections: number
  /** Time for a request to arrive (408), and again for its answer (503). */
  readonly timeoutMs: number
}

export const DEFAULT_LIMITS: HttpLimits = {
  maxBodyBytes: 160 * 1024,
  requestsPerSecond: 50,
  burst: 200,
  maxConcurrent: 256,
  maxConnections: 1024,
  timeoutMs: 20_000,
}

export interface HttpServerOptions {
  /** Defaults to 127.0.0.1. */
  readonly host?: string
  /** Defaults to a free one. */
  readonly port?: number
  /** PEM texts. Without them the server speaks plain HTTP. */
  readonly tls?: { readonly cert: string; readonly key: string }
  /** How many reverse proxies stand in front, each appending to `X-Forwarded-For`. Defaults to none. */
  readonly proxies?: number
  /** Lets pages of any origin call the server. Only for servers that grant nothing by network position. */
  readonly cors?: boolean
  readonly limits?: Partial<HttpLimits>
  /** Is called with every error that is not one of ours, and so was answered with a bare 500. */
  readonly onError?: (error: unknown) => void
  /** Is called with every answer, those of the limits included. */
  readonly onAnswer?: (answer: { path: string; status: number; seconds: number }) => void
}

export interface HttpServer {
  readonly url: string
  readonly port: number
  /** Stops listening, lets running requests finish for a few seconds, then drops every connection. */
  close(): Promise<void>
}

export interface HttpEnv {
  Bindings: HttpBindings
}

// @hono/node-server takes a body that was already read from `rawBody`, so `c.req.json()` and the like still work.
type ReadRequest = IncomingMessage & { rawBody: Buffer; quota: Quota }

const SHUTDOWN_GRACE_MS = 5000
// This is longer than the 60 s for which common proxies keep an idle connection, so that they never reuse a closed one.
const KEEP_ALIVE_MS = 65_000
const LISTEN_FAILURES: Readonly<Record<string, string>> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
}

/** The request's body, which is within the size limit. */
export function bodyOf(context: Context<HttpEnv>): Uint8Array {
  return (context.env.incoming as ReadRequest).rawBody
}

/** Lets a route whose requests differ in cost count one as several. */
export function quotaOf(context: Context<HttpEnv>): Quota {
  return (context.env.incoming as ReadRequest).quota
}

/**
 * Serves `routes` behind the limits. A route refuses by throwing a `QuorateError`, and the client gets
 * `{"error":{"code","message"}}` with the status of its kind, or of an `HttpError`.
 * @example
 * const routes = new Hono<HttpEnv>().post('/size', (c) => c.json({ bytes: bodyOf(c).length }))
 * const server = await startHttpServer(routes, { cors: true })
 */
export async function startHttpServer(routes: Hono<HttpEnv>, options: HttpServerOptions = {}): Promise<HttpServer> {
  const { host = '127.0.0.1', port = 0, tls } = options
  const limits = { ...DEFAULT_LIMITS, ...options.limits }
  const server = createWith(tls, limits, guard(listenerOf(routes, limits, options), limits, options))
  // Connections are shared out only without a proxy, since behind one they are all the proxy's.
  if (!options.proxies) shareConnections(server, limits)

  try {
    await once(server.listen(port, host), 'listening')
  } catch (cause) {
    const reason = LISTEN_FAILURES[(cause as NodeJS.ErrnoException).code ?? ''] ?? messageOf(cause)
    throw new InvalidInputError(`Cannot listen on ${host} port ${port}: ${reason}.`, {
      remedy: 'Choose another address or port.',
      cause,
    })
  }
  server.on('error', (error) => options.onError?.(error))

  const bound = (server.address() as AddressInfo).port
  let closing: Promise<void> | undefined
  return {
    url: `${tls ? 'https' : 'http'}://${isIPv6(host) ? `[${host}]` : host}:${bound}`,
    port: bound,
    close: () => (closing ??= shutDown(server)),
  }
}

function createWith(tls: HttpServerOptions['tls'], limits: HttpLimits, listener: RequestListener): Server {
  const settings = {
    headersTimeout: limits.timeoutMs,
    requestTimeout: limits.timeoutMs,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: Math.min(limits.timeoutMs, 1000),
  }
  try {
    const server = tls
      ? createTlsServer({ ...settings, ...tls, handshakeTimeout: limits.timeoutMs }, listener)
      : createServer(settings, listener)
    server.maxConnections = limits.maxConnections
    return server
  } catch (cause) {
    throw new InvalidInputError(`Cannot use the TLS certificate and key: ${messageOf(cause)}.`, {
      remedy: 'Give a PEM certificate chain and its unencrypted PEM key.',
      cause,
    })
  }
}

/** Limits the connections that one client holds. The rate does not, since a connection that sends nothing is no request. */
function shareConnections(server: Server, { maxConnections }: HttpLimits): void {
  const slots = new FairSlots(maxConnections)
  server.on('connection', (socket: Socket) => {
    const release = slots.take(socket.remoteAddress ?? '')
    if (release) socket.once('close', release)
    else socket.destroy()
  })
}

/** Applies the limits that need no route: rate and size. A slow upload holds a connection, but no work slot. */
function guard(next: RequestListener, limits: HttpLimits, options: HttpServerOptions): RequestListener {
  const limiter = new RateLimiter(limits.requestsPerSecond, limits.burst)
  // The slots are shared out too, or one client could fill them all, within its rate, with requests for a slow endpoint.
  const slots = new FairSlots(limits.maxConcurrent)

  return (request, response) => {
    const start = performance.now()
    response.once('finish', () => {
      const [path = ''] = (request.url ?? '').split('?')
      options.onAnswer?.({ path, status: response.statusCode, seconds: (performance.now() - start) / 1000 })
    })
    response.setHeader('x-content-type-options', 'nosniff').setHeader('cache-control', 'no-store')
    if (options.cors) {
      response.setHeader('access-control-allow-origin', '*').setHeader('access-control-expose-headers', 'retry-after')
    }

    const address = clientAddress(request, options.proxies ?? 0)
    if (!limiter.admit(address)) {
      send(response, rateLimited())
    } else if (options.cors && request.method === 'OPTIONS') {
      response
        .writeHead(204, {
          'access-control-allow-methods': 'GET, POST',
          'access-control-allow-headers': '*',
          'access-control-max-age': '86400',
        })
        .end()
    } else {
      readBody(request, limits.maxBodyBytes).then(
        (rawBody) => next(Object.assign(request, { rawBody, quota: new Quota(address, limiter, slots) }), response),
        (error: unknown) => send(response, error),
      )
    }
  }
}

function listenerOf(routes: Hono<HttpEnv>, limits: HttpLimits, options: HttpServerOptions): RequestListener {
  const { onError } = options
  const refuse = (error: unknown): Response => {
    if (!(error instanceof QuorateError)) onError?.(error)
    const { status, headers, body } = answerTo(error)
    return new Response(body, { status, headers })
  }
  const app = new Hono<HttpEnv>()
    .route('/', routes)
    .notFound(() => refuse(new HttpError(404, 'not-found', 'There is no such route.')))
    .onError(refuse)

  const answer = async (request: Request, bindings: unknown): Promise<Response> => {
    const { quota } = (bindings as HttpBindings).incoming as ReadRequest
    const refusal = quota.begin()
    if (refusal) return refuse(refusal)
    // Its slots stay taken until the work ends, even after its client was told that time is up.
    const work = Promise.resolve(app.fetch(request, bindings as HttpBindings)).finally(() => quota.end())
    const late = (): Error => new HttpError(503, 'timeout', `There was no answer within ${limits.timeoutMs} ms.`)
    return withinTime({ timeoutMs: limits.timeoutMs, late }, () => work.catch(refuse)).catch(refuse)
  }

  const listener = getRequestListener(answer, {
    overrideGlobalObjects: false,
    errorHandler: () => refuse(new HttpError(400, 'malformed-request', 'The request line or Host header is invalid.')),
  })
  return (request, response) => void listener(request, response)
}

function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const refuse = (): void => reject(new HttpError(413, 'too-large', `The body is longer than ${maxBytes} bytes.`))
    if (Number(request.headers['content-length']) > maxBytes) {
      refuse()
      return
    }

    const chunks: Buffer[] = []
    let length = 0
    request.on('data', (chunk: Buffer) => {
      length += chunk.length
      if (length <= maxBytes) chunks.push(chunk)
      else if (length - chunk.length <= maxBytes) refuse()
    })
    request.once('end', () => resolve(Buffer.concat(chunks)))
    request.once('error', () => reject(new HttpError(400, 'malformed-request', 'The body was cut short.')))
  })
}

// The connection stays open, and Node discards the rest of the body until the request times out. Closing at once would
// reset it, and a client that is still sending would never see the refusal.
function send(response: ServerResponse, error: unknown): void {
  const { status, headers, body } = answerTo(error)
  response.writeHead(status, headers).end(body)
}

async function shutDown(server: Server): Promise<void> {
  const closed = once(server.close(), 'close')
  const sweep = setInterval(() => server.closeIdleConnections(), 20)
  const deadline = setTimeout(() => server.closeAllConnections(), SHUTDOWN_GRACE_MS)
  await closed
  clearInterval(sweep)
  clearTimeout(deadline)
}
