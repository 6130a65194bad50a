import type { LookupAddress } from 'node:dns'
import { lookup, Resolver } from 'node:dns/promises'
import net from 'node:net'
import type { Duplex } from 'node:stream'
import tls from 'node:tls'
import { withinTime } from '../common/async/waiting'
import { UnavailableError } from '../common/errors'
import { failureCodeOf, type HttpReply, type HttpRequest } from '../common/http'
import { parseHttpUrl } from '../common/url'
import { AddressGuard } from './address-guard'
import { HttpPool } from './http-pool'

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

export interface DialRequest extends Omit<HttpRequest, 'url' | 'maxReplyBytes'> {
  readonly url: string
  /** The time for everything, from the lookup to the last byte. */
  readonly timeoutMs: number
  /** The largest reply to accept. */
  readonly maxBytes: number
}

export interface DialReply extends Pick<HttpReply, 'status' | 'header'> {
  readonly body: Uint8Array
}

export type DialFailure = 'forbidden' | 'redirected' | 'too-large' | 'timed-out' | 'cancelled' | 'unreachable'

/** A request got no usable reply. The message names a host, but never a path, a query or an address that a name resolved to. */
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

/**
 * Makes HTTP requests to URLs that strangers choose. A name is resolved once for each connection, and only the
 * addresses that were checked are dialled, so DNS cannot answer differently in between. No redirect is followed, and
 * no proxy is used.
 */
export class Dialler {
  readonly #guard: AddressGuard
  readonly #dns = new DnsResolver()
  readonly #secureContext: tls.SecureContext | undefined
  // Every request that is made here only reads, so it may be sent twice.
  readonly #pool = new HttpPool({ maxFreeSockets: 64, resendsIfStale: true, connect: (...to) => this.#connect(...to) })
  #closed = false

  constructor(private readonly options: DiallerOptions = {}) {
    const { allow = [], certificates = [] } = options
    this.#guard = new AddressGuard(allow)
    this.#secureContext =
      certificates.length === 0
        ? undefined
        : tls.createSecureContext({ ca: [...tls.rootCertificates, ...certificates] })
  }

  /**
   * Returns the reply, whatever its status, unless it is a redirect.
   * @throws {DialError} If there is none within the limits.
   */
  readonly request = async ({ timeoutMs, maxBytes, signal, ...request }: DialRequest): Promise<DialReply> => {
    const url = this.#checkUrl(request.url)
    const late = (): Error => new DialError('timed-out', `${url.host} did not answer within ${timeoutMs} ms.`)
    const { status, isRedirect, header, body } = await withinTime({ timeoutMs, late, signal }, (signal) =>
      this.#pool.send({ ...request, url, maxReplyBytes: maxBytes, signal }),
    ).catch((error: unknown) => {
      if (signal?.aborted) throw new DialError('cancelled', `The request to ${url.host} was cancelled.`)
      if (error instanceof DialError) throw error
      const code = failureCodeOf(error) ?? 'the connection failed'
      throw new DialError('unreachable', `${url.host} could not be reached (${code}).`, error)
    })
    if (isRedirect) throw new DialError('redirected', `${url.host} redirects, which is not followed.`)
    if (!body) throw new DialError('too-large', `The reply of ${url.host} is over ${maxBytes} bytes.`)
    return { status, header, body }
  }

  /** Ends every connection, and opens no more. */
  close(): void {
    this.#closed = true
    this.#dns.close()
    this.#pool.close()
  }

  #checkUrl(text: string): URL {
    const url = parseHttpUrl(text)
    if (!url || (url.protocol === 'http:' && !this.options.plainHttp)) {
      throw new DialError('forbidden', 'Only https:// URLs are dialled.')
    }
    if (url.username || url.password) throw new DialError('forbidden', 'A URL with a user or password is not dialled.')
    return url
  }

  async #connect(host: string, port: number, secure: boolean): Promise<Duplex> {
    const { resolve = (name: string) => this.#dns.resolve(name), dial = dialAny } = this.options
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

/** These names go to the system's resolver. They are the machine's own, so no stranger's DNS server answers for them. */
const LOCAL_NAME = /^[^.]+$|\.localhost$/i

/**
 * Resolves names that strangers choose by asking DNS directly. The system's resolver runs two lookups at a time for the
 * whole process and cannot be interrupted, so a name whose server stays silent would hold up all others,
 * those of the RPC URLs too.
 */
export class DnsResolver {
  constructor(private readonly resolver = new Resolver({ timeout: 1500, tries: 2 })) {}

  async resolve(hostname: string): Promise<string[]> {
    if (LOCAL_NAME.test(hostname)) return (await lookup(hostname, { all: true })).map(({ address }) => address)
    const [v4, v6] = await Promise.allSettled([this.resolver.resolve4(hostname), this.resolver.resolve6(hostname)])
    if (v4.status === 'rejected' && v6.status === 'rejected') throw v4.reason
    return [v4, v6].flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
  }

  /** Fails every question to DNS that is still open. */
  close(): void {
    this.resolver.cancel()
  }
}
