import type { LookupAddress } from 'node:dns'
import http from 'node:http'
import https from 'node:https'
import net from 'node:net'
import type { Duplex } from 'node:stream'
import tls from 'node:tls'
import { UnavailableError } from '../common/errors'
import { AddressGuard } from './address-guard'
import { Names } from './names'

export interface DiallerOptions {
  /** What may be dialled besides public addresses: `loopback`, `private`, `link-local`, IP addresses, CIDR ranges. */
  readonly allow?: readonly string[]
  /** Whether `http://` is accepted, and then only for the addresses in `allow`. */
  readonly plainHttp?: boolean
  /** PEM certificates to trust besides the usual authorities. */
  readonly certificates?: readonly string[]
  /** Replaces DNS. */
  readonly resolve?: (hostname: string) => Promise<readonly string[]>
  /** Replaces the opening of a TCP connection. It is given only addresses that passed the guard. */
  readonly dial?: (addresses: readonly string[], port: number) => net.Socket
}

export interface DialRequest {
  readonly url: string
  /** Defaults to GET. */
  readonly method?: 'GET' | 'POST'
  readonly headers?: Readonly<Record<string, string>>
  readonly body?: string | Uint8Array
  /** For everything, from the lookup to the last byte. */
  readonly timeoutMs: number
  /** The largest reply to accept. */
  readonly maxBytes: number
  readonly signal?: AbortSignal
}

export interface DialReply {
  readonly status: number
  readonly body: Uint8Array
}

export type DialFailure = 'forbidden' | 'redirected' | 'too-large' | 'timed-out' | 'cancelled' | 'unreachable'

/** Its message names a host, but never a path, a query or an address that a name resolved to. */
export class DialError extends UnavailableError {
  override readonly name = 'DialError'

  constructor(
    readonly failure: DialFailure,
    message: string,
    cause?: unknown,
  ) {
    super(message, { cause })
  }
}

type Connected = (error: unknown, socket?: Duplex) => void

/** Under the five seconds after which Node's own servers close an idle connection. */
const IDLE_MS = 4_000
const POOL: http.AgentOptions = { keepAlive: true, timeout: IDLE_MS, maxFreeSockets: 64 }

/**
 * Makes HTTP requests to URLs that strangers choose. A name is resolved once for each connection, and only the
 * addresses that were checked are dialled, so DNS cannot answer differently in between. No redirect is followed, and
 * no proxy is used.
 */
export class Dialler {
  readonly #guard: AddressGuard
  readonly #names = new Names()
  readonly #secureContext: tls.SecureContext | undefined
  readonly #agents = { 'https:': new https.Agent(POOL), 'http:': new http.Agent(POOL) }
  #closed = false

  constructor(private readonly options: DiallerOptions = {}) {
    const { allow = [], certificates = [] } = options
    this.#guard = new AddressGuard(allow)
    this.#secureContext =
      certificates.length === 0
        ? undefined
        : tls.createSecureContext({ ca: [...tls.rootCertificates, ...certificates] })
    for (const [protocol, agent] of Object.entries(this.#agents)) {
      const createConnection = ({ host, port }: http.RequestOptions, done: Connected): void => {
        this.#connect(host ?? '', Number(port), protocol === 'https:').then((socket) => done(null, socket), done)
      }
      Object.assign(agent, { createConnection })
    }
  }

  /**
   * Returns the reply, whatever its status, unless it is a redirect.
   * @throws {DialError} If there is none within the limits.
   */
  readonly request = async (request: DialRequest): Promise<DialReply> => {
    const url = this.#checkUrl(request.url)
    const stop = new AbortController()
    const cancel = (): void => stop.abort(new DialError('cancelled', `The request to ${url.host} was cancelled.`))
    const timer = setTimeout(() => {
      stop.abort(new DialError('timed-out', `${url.host} did not answer within ${request.timeoutMs} ms.`))
    }, request.timeoutMs)
    if (request.signal?.aborted) cancel()
    request.signal?.addEventListener('abort', cancel)
    try {
      return await this.#exchange(url, request, stop.signal)
    } catch (error) {
      if (error instanceof DialError) throw error
      const code = (error as NodeJS.ErrnoException).code ?? 'the connection failed'
      throw new DialError('unreachable', `${url.host} could not be reached (${code}).`, error)
    } finally {
      clearTimeout(timer)
      request.signal?.removeEventListener('abort', cancel)
    }
  }

  /** Ends every connection, and opens no more. */
  close(): void {
    this.#closed = true
    this.#names.close()
    for (const agent of Object.values(this.#agents)) agent.destroy()
  }

  #checkUrl(text: string): URL {
    const url = URL.canParse(text) ? new URL(text) : undefined
    if (url?.protocol !== 'https:' && !(url?.protocol === 'http:' && this.options.plainHttp)) {
      throw new DialError('forbidden', 'Only https:// URLs are dialled.')
    }
    if (url.username || url.password) throw new DialError('forbidden', 'A URL with a user or password is not dialled.')
    return url
  }

  async #connect(host: string, port: number, secure: boolean): Promise<Duplex> {
    const { resolve = (name: string) => this.#names.resolve(name), dial = dialAny } = this.options
    const addresses = net.isIP(host) ? [host] : await resolve(host)
    if (addresses.length === 0) throw new DialError('unreachable', `${host} has no address.`)
    const classes = addresses.map((address) => this.#guard.classify(address))
    if (classes.includes('forbidden')) {
      throw new DialError('forbidden', `${host} is not at a public address, and the operator has not allowed it.`)
    }
    if (!secure && classes.includes('public')) throw new DialError('forbidden', `${host} is dialled by https:// only.`)
    if (this.#closed) throw new DialError('cancelled', `The request to ${host} was cancelled.`)

    const socket = dial(addresses, port)
    if (!secure) return socket
    return tls.connect({
      socket,
      host,
      servername: net.isIP(host) ? undefined : host,
      secureContext: this.#secureContext,
    })
  }

  #exchange(url: URL, request: DialRequest, signal: AbortSignal): Promise<DialReply> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted()
      const { method, headers, body, maxBytes } = request
      const secure = url.protocol === 'https:'
      const agent = this.#agents[secure ? 'https:' : 'http:']
      const outgoing = (secure ? https : http).request(url, { method, headers, agent })
      const fail = (error: Error): void => {
        reject(error)
        outgoing.destroy(error)
      }
      signal.addEventListener('abort', () => fail(signal.reason as DialError))

      let answered = false
      outgoing.on('response', (incoming) => {
        answered = true
        readReply(incoming, url.host, maxBytes).then(resolve, fail)
      })
      outgoing.on('error', (error: NodeJS.ErrnoException) => {
        // The server closed an idle connection just as it was reused. Every request made here only reads.
        const stale = outgoing.reusedSocket && !answered && !this.#closed && error.code === 'ECONNRESET'
        if (stale) resolve(this.#exchange(url, request, signal))
        else reject(error)
      })
      outgoing.end(body)
    })
  }
}

async function readReply(incoming: http.IncomingMessage, host: string, maxBytes: number): Promise<DialReply> {
  const status = incoming.statusCode ?? 0
  if (status >= 300 && status < 400) throw new DialError('redirected', `${host} redirects, which is not followed.`)
  const tooLarge = (): DialError => new DialError('too-large', `The reply of ${host} is over ${maxBytes} bytes.`)
  if (Number(incoming.headers['content-length']) > maxBytes) throw tooLarge()

  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of incoming as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > maxBytes) throw tooLarge()
    chunks.push(chunk)
  }
  return { status, body: Buffer.concat(chunks) }
}

/** Connects to the first of `addresses` that answers. */
function dialAny(addresses: readonly string[], port: number): net.Socket {
  const checked: LookupAddress[] = addresses.map((address) => ({ address, family: net.isIP(address) }))
  return net.connect({
    // Any name will do: it only makes Node call `lookup`.
    host: 'checked.invalid',
    port,
    noDelay: true,
    autoSelectFamily: true,
    lookup: (_name, _options, done) => process.nextTick(done, null, checked),
  })
}
