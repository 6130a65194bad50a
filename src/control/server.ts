import { createHash, timingSafeEqual } from 'node:crypto'
import { Hono } from 'hono'
import { InvalidInputError } from '../common/errors'
import { HttpError } from '../host/http-errors'
import { startHttpServer, type HttpEnv, type HttpServer } from '../host/http-server'

const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i
const TOKEN = /^[\w.~+/=-]{16,}$/

const LIMITS = {
  maxBodyBytes: 32 * 1024 * 1024,
  // Every caller has the same address, and a sensor may well send each reading by itself.
  requestsPerSecond: 10_000,
  burst: 10_000,
  // A grant waits for its transactions to be mined.
  timeoutMs: 3_600_000,
}

export interface ControlOptions {
  /** Defaults to a free one. */
  readonly port?: number | undefined
  /** What callers must send as their bearer token. With `null`, every program on the machine may use the keys. */
  readonly token: string | null
  readonly onError?: (error: unknown) => void
}

/** Serves one role's routes on loopback, to programs and never to web pages. */
export async function startControl(
  routes: Hono<HttpEnv>,
  { port, token, onError }: ControlOptions,
): Promise<HttpServer> {
  if (token !== null && !TOKEN.test(token)) {
    throw new InvalidInputError('A token has at least 16 characters: letters, digits and any of . _ ~ + / = -')
  }
  const guarded = new Hono<HttpEnv>()
  guarded
    .use(async (c, next) => {
      const { host = '', origin, authorization = '' } = c.env.incoming.headers
      // A page can reach loopback directly, which sends an Origin, or by rebinding its own name, which shows in Host.
      if (!LOOPBACK_HOST.test(host)) throw new HttpError(403, 'foreign-host', 'The Host header must name loopback.')
      if (origin !== undefined) throw new HttpError(403, 'foreign-origin', 'Requests from web pages are refused.')
      if (token !== null && !isSame(/^bearer +(\S+)$/i.exec(authorization)?.[1] ?? '', token)) {
        c.env.outgoing.setHeader('www-authenticate', 'Bearer')
        throw new HttpError(401, 'unauthorized', 'The bearer token is missing or wrong.', {
          remedy: 'Send the header "Authorization: Bearer TOKEN".',
        })
      }
      await next()
    })
    .route('/', routes)
  return startHttpServer(guarded, { host: '127.0.0.1', port, limits: LIMITS, onError })
}

function isSame(given: string, expected: string): boolean {
  const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digestOf(given), digestOf(expected))
}
