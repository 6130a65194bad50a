import http from 'node:http'
import https from 'node:https'
import type { Duplex } from 'node:stream'
import { type HttpReply, isRedirect, readBounded, type Transport } from '../common/http'

/** This is below the five seconds after which many servers, Node's among them, close an idle connection. */
const IDLE_MS = 4000

export interface PoolOptions extends Pick<http.AgentOptions, 'maxSockets' | 'maxFreeSockets'> {
  /** Replaces the opening of a connection. */
  readonly connect?: (host: string, port: number, isSecure: boolean) => Promise<Duplex>
  /** Whether a request is sent again if the server closed an idle connection just as it was reused. */
  readonly resendsIfStale?: boolean
}

type Connected = (error: unknown, socket?: Duplex) => void

/** Sends requests over a bounded pool of connections that can be closed, neither of which `fetch` offers. */
export class HttpPool {
  readonly #plain: http.Agent
  readonly #secure: https.Agent
  /** Each ends one request. They are kept, because a destroyed agent still sends the requests that wait for a connection. */
  readonly #ends = new Set<(reason: Error) => void>()
  readonly #resendsIfStale: boolean

  constructor({ connect, resendsIfStale = false, ...limits }: PoolOptions) {
    const settings = { keepAlive: true, timeout: IDLE_MS, ...limits }
    this.#plain = new http.Agent(settings)
    this.#secure = new https.Agent(settings)
    this.#resendsIfStale = resendsIfStale
    if (!connect) return
    for (const agent of [this.#plain, this.#secure]) {
      const createConnection = ({ host, port }: http.RequestOptions, done: Connected): void => {
        connect(host ?? '', Number(port), agent === this.#secure).then((socket) => done(null, socket), done)
      }
      Object.assign(agent, { createConnection })
    }
  }

  /** Follows no redirect. */
  readonly send: Transport = (request) =>
    new Promise((resolve, reject) => {
      const { url, method, headers, body, maxReplyBytes, signal } = request
      signal?.throwIfAborted()
      const [client, agent] = url.protocol === 'https:' ? [https, this.#secure] : [http, this.#plain]
      const outgoing = client.request(url, { method, headers, agent })
      // The promise is rejected here, since a request that waits for a connection would report its end only once it has one.
      const end = (reason: Error): void => {
        this.#ends.delete(end)
        reject(reason)
        outgoing.destroy()
      }
      const abort = (): void => end(signal?.reason as Error)
      this.#ends.add(end)
      signal?.addEventListener('abort', abort)
      outgoing.on('close', () => {
        this.#ends.delete(end)
        signal?.removeEventListener('abort', abort)
      })

      let isAnswered = false
      outgoing.on('response', (incoming) => {
        isAnswered = true
        replyOf(incoming, maxReplyBytes).then(resolve, reject)
      })
      outgoing.on('error', (error: NodeJS.ErrnoException) => {
        const isStale = outgoing.reusedSocket && !isAnswered && error.code === 'ECONNRESET' && this.#ends.has(end)
        if (isStale && this.#resendsIfStale) resolve(this.send(request))
        else reject(error)
      })
      outgoing.end(body)
    })

  /** Ends every request in flight. */
  close(): void {
    for (const end of this.#ends) end(Object.assign(new Error('The pool was closed.'), { code: 'ECONNABORTED' }))
    this.#plain.destroy()
    this.#secure.destroy()
  }
}

async function replyOf(incoming: http.IncomingMessage, maxBytes: number): Promise<HttpReply> {
  const { statusCode: status = 0, headers } = incoming
  const body = Number(headers['content-length']) > maxBytes ? undefined : await readBounded(incoming, maxBytes)
  if (!body) incoming.destroy()
  return { status, isRedirect: isRedirect(status), header: (name) => headers[name]?.toString(), body }
}
