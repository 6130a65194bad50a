import { Hono, type Handler } from 'hono'
import { refusalOf } from '../host/http-errors'
import { bodyOf, type HttpEnv, type HttpServerOptions } from '../host/http-server'
import type { Metrics } from './metrics'
import type { ReencryptionProxy } from './policies/proxy'
import type { Shares } from './shares'
import type { StatusReporter } from './status'
import { renderStatusPage, STATUS_PAGE_POLICY } from './status-page'

export function routesOf(
  shares: Shares,
  proxy: ReencryptionProxy,
  reporter: StatusReporter,
  metrics: Metrics,
): Hono<HttpEnv> {
  const binary =
    (respond: (body: Uint8Array) => Promise<Uint8Array>): Handler<HttpEnv> =>
    async (c) => {
      const answer = await respond(bodyOf(c)).catch((error: unknown) => {
        metrics.refusals.add({ code: refusalOf(error).code })
        throw error
      })
      return c.body(answer as Uint8Array<ArrayBuffer>, 200, { 'content-type': 'application/octet-stream' })
    }

  const routes = new Hono<HttpEnv>()
  routes
    .post(
      '/decrypt',
      binary((body) => shares.release(body)),
    )
    .post(
      '/kfrags',
      binary((body) => proxy.accept(body)),
    )
    .post(
      '/reencrypt',
      binary((body) => proxy.reencrypt(body)),
    )
    .get('/health', (c) => {
      const health = reporter.health()
      return c.json(health, health.healthy ? 200 : 503)
    })
    .get('/metrics', (c) => {
      reporter.measure(metrics)
      return c.body(metrics.render(), 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
    })
    .get('/status', async (c) => {
      const status = await reporter.recent()
      if (!c.req.header('accept')?.includes('text/html')) return c.json(status)
      return c.html(renderStatusPage(status), 200, { 'content-security-policy': STATUS_PAGE_POLICY })
    })
  return routes
}

/** Counts answers by route. Any other path is a client's own text, and would let it add series without end. */
export function answerCounter(routes: Hono<HttpEnv>, metrics: Metrics): HttpServerOptions['onAnswer'] {
  const known = new Set(routes.routes.map(({ path }) => path))
  return ({ path, status, seconds }) => {
    metrics.answers.add({ route: known.has(path) ? path : 'other', status })
    if (path === '/decrypt' && status === 200) metrics.latency.observe(seconds)
  }
}
