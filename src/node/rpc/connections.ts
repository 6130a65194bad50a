import { Agent, request as httpRequest } from 'node:http'
import { Agent as TlsAgent, request as httpsRequest } from 'node:https'
import type { Post } from '../../chain/rpc/http-endpoint'

const POOL = {
  keepAlive: true,
  maxSockets: 32,
  // Below the 5 s after which many servers drop an idle connection.
  timeout: 4000,
}

/** Posts over a bounded pool of connections that can be closed, neither of which `fetch` offers. */
export class Connections {
  readonly #plain = new Agent(POOL)
  readonly #secure = new TlsAgent(POOL)

  readonly post: Post = ({ url, json, maxReplyBytes, signal }) =>
    new Promise((resolve, reject) => {
      const [send, agent] = url.protocol === 'https:' ? [httpsRequest, this.#secure] : [httpRequest, this.#plain]
      const request = send(url, { method: 'POST', agent, headers: { 'content-type': 'application/json' } })
      // A request that still waits for a connection would report its end only once it has one.
      signal.onabort = () => {
        reject(signal.reason as Error)
        request.destroy()
      }
      request.on('error', reject).on('response', (response) => {
        const reply = { status: response.statusCode ?? 0, retryAfter: response.headers['retry-after'] }
        const chunks: Buffer[] = []
        let length = 0
        response.on('data', (chunk: Buffer) => {
          chunks.push(chunk)
          if ((length += chunk.length) <= maxReplyBytes) return
          resolve({ ...reply, body: undefined })
          request.destroy()
        })
        response.on('error', reject).on('end', () => resolve({ ...reply, body: Buffer.concat(chunks) }))
      })
      request.end(json)
    })

  /** Ends every call in flight. */
  close(): void {
    this.#plain.destroy()
    this.#secure.destroy()
  }
}
