import { Hono, type Handler } from 'hono'
import { ContractError, MissingContractError } from '../../chain/errors'
import { QuorateError } from '../../common/errors'
import type { Allowance } from '../../host/allowance'
import { HttpError, refusalOf } from '../../host/http-errors'
import type { Refusal } from '../../wire/refusal'
import { allowanceOf, bodyOf, type HttpEnv, type HttpServerOptions } from '../../host/http-server'
import type { Shares } from './shares'
import type { Dealer } from './dealer'
import type { HandoverRoutes } from './handovers'
import type { ReencryptionProxy } from './reencryption'
import type { Metrics } from '../status/metrics'
import { renderStatusPage, STATUS_PAGE_POLICY } from '../status/page'
import type { StatusReporter } from '../status/status'
import { OPERATOR_HEADER } from '../status/url-check'

export interface Services {
  readonly shares: Shares
  /** These three are absent in a node that only serves shares. */
  readonly proxy: ReencryptionProxy | undefined
  readonly dealer: Dealer | undefined
  readonly handovers: HandoverRoutes | undefined
  readonly reporter: StatusReporter
  readonly metrics: Metrics
  /** Hears of an unforeseen error with one kit of a batch. */
  readonly onError: (error: unknown) => void
}

export function routesOf({ shares, proxy, dealer, handovers, reporter, metrics, onError }: Services): Hono<HttpEnv> {
  const binary =
    (respond: (body: Uint8Array, allowance: Allowance, accept?: string) => Promise<Uint8Array>): Handler<HttpEnv> =>
    async (c) => {
      const answer = await respond(bodyOf(c), allowanceOf(c), c.req.header('accept')).catch((failure: unknown) => {
        const error = asOwnFailure(failure)
        metrics.refusals.add({ code: refusalOf(error).code })
        throw error
      })
      return c.body(answer as Uint8Array<ArrayBuffer>, 200, { 'content-type': 'application/octet-stream' })
    }
  const refuseKit = (error: unknown): Refusal => {
    if (!(error instanceof QuorateError)) onError(error)
    const refusal = refusalOf(asOwnFailure(error))
    metrics.refusals.add({ code: refusal.code })
    return refusal
  }
  const notHere = (): Promise<never> =>
    Promise.reject(
      new HttpError(
        501,
        'serve-only',
        'This process only releases shares, and neither deals nor holds key fragments.',
        {
          remedy: "Its operator must send this route to the provider's main node.",
        },
      ),
    )

  const statusPage: Handler<HttpEnv> = async (c) =>
    c.html(renderStatusPage(await reporter.recent()), 200, { 'content-security-policy': STATUS_PAGE_POLICY })

  const routes = new Hono<HttpEnv>()
  routes
    .post(
      '/decrypt',
      binary((body, allowance) => shares.release(body, allowance)),
    )
    .post(
      '/decrypt-batch',
      binary((body, allowance, accept) => shares.releaseBatch(body, allowance, refuseKit, accept)),
    )
    .post(
      '/would-deal',
      binary((body) => dealer?.wouldDeal(body) ?? notHere()),
    )
    .post(
      '/deal',
      binary((body) => dealer?.deal(body) ?? notHere()),
    )
    .post(
      '/handover-accept',
      binary((body) => handovers?.accept(body) ?? notHere()),
    )
    .post(
      '/handover-deal',
      binary((body) => handovers?.deal(body) ?? notHere()),
    )
    .post(
      '/kfrags',
      binary((body) => proxy?.accept(body) ?? notHere()),
    )
    .post(
      '/reencrypt',
      binary((body) => proxy?.reencrypt(body) ?? notHere()),
    )
    .get('/health', (c) => {
      const health = reporter.health()
      return c.json(health, health.healthy ? 200 : 503, { [OPERATOR_HEADER]: reporter.operator })
    })
    .get('/metrics', (c) => {
      reporter.measure(metrics)
      return c.body(metrics.render(), 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
    })
    .get('/', statusPage)
    .get(
      '/status',
      async (c, next) => (c.req.header('accept')?.includes('text/html') ? next() : c.json(await reporter.recent())),
      statusPage,
    )
  return routes
}

/** If one of the network's contracts does not answer, that is no verdict on the request, and the client may ask again. */
function asOwnFailure(error: unknown): unknown {
  if (!(error instanceof ContractError || error instanceof MissingContractError)) return error
  return new HttpError(503, 'rpc-unavailable', `The node cannot read its contracts. ${error.message}`)
}

/** Counts answers by route. Any other path is a client's own text, and would let it add series without end. */
export function answerCounter(routes: Hono<HttpEnv>, metrics: Metrics): HttpServerOptions['onAnswer'] {
  const known = new Set(routes.routes.map(({ path }) => path))
  return ({ path, status, seconds }) => {
    metrics.answers.add({ route: known.has(path) ? path : 'other', status })
    if (path === '/decrypt' && status === 200) metrics.latency.observe(seconds)
  }
}
