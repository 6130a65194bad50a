import type { IncomingHttpHeaders, ServerResponse } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { Dialler } from '../../src/host/dialler'
import { startHttps } from '../support/https'

export const API = 'https://api.example.com'

interface Seen {
  method?: string
  url?: string
  headers: IncomingHttpHeaders
  body: string
}

export type Api = Awaited<ReturnType<typeof startApi>>

/** An HTTPS server on loopback, and a real dialler for which every name and port leads there. */
export async function startApi() {
  const seen: Seen[] = []
  let respond = (response: ServerResponse, _request: Seen): unknown => response.end('{}')
  const server = await startHttps((request, response) => {
    void text(request).then((body) => {
      const entry = { method: request.method, url: request.url, headers: request.headers, body }
      seen.push(entry)
      respond(response, entry)
    })
  })
  const dialler = new Dialler({
    allow: ['loopback'],
    certificates: [server.certificate],
    resolve: () => Promise.resolve(['127.0.0.1']),
    dial: () => connect(server.port, '127.0.0.1'),
  })
  return {
    url: server.url,
    seen,
    http: dialler.request,
    /** Sets the next answers, as JSON text or as a handler, and forgets the requests so far. */
    answer(reply: string | typeof respond) {
      seen.length = 0
      respond = typeof reply === 'string' ? (response) => response.end(reply) : reply
    },
    async stop() {
      dialler.close()
      await server.stop()
    },
  }
}
