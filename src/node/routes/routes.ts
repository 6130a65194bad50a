import { Hono, type Handler } from 'hono'
import { ContractError, MissingContractError } from '../../chain/errors'
import { QuorateError } from '../../common/errors'
import type { Quota } from '../../host/quota'
import { HttpError, refusalOf } from '../../host/http-errors'
import type { Refusal } from '../../wire/refusal'
import { quotaOf, bodyOf, type HttpEnv, type HttpServerOptions } from '../../host/http-server'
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
  /** Is called with an unforeseen error in one kit of a batch. */
  readonly onError: (error: unknown) => void
}

/** Answers a posted body. It gives nothing if the service behind its route is absent. */
type Responder = (body: Uint8Array, quota: Quota, accept?: string) => Promise<Uint8Array> | undefined

export function routesOf({ shares, proxy, dealer, handovers, reporter, metrics, onError }: Services): Hono<HttpEnv> {
  const countRefusal = (error: unknown): Refusal => {
    const refusal = refusalOf(error)
    metrics.refusals.add({ code: refusal.code })
    return refusal
  }
  const refuseKit = (error: unknown): Refusal => {
    if (!(error instanceof QuorateError)) onError(error)
    return countRefusal(asOwnFailure(error))
  }
  const responders: Record<string, Responder> = {
    '/decrypt': (body, quota) => shares.release(body, quota),
    '/decrypt-batch': (body, quota, accept) => shares.releaseBatch(body, quota, refuseKit, accept),
    '/would-deal': (body) => dealer?.wouldDeal(body),
    '/deal': (body) => dealer?.deal(body),
    '/handover-accept': (body) => handovers?.accept(body),
    '/handover-deal': (body) => handovers?.deal(body),
    '/kfrags': (body) => proxy?.accept(body),
    '/reencrypt': (body) => proxy?.reencrypt(body),
  }
  const statusPage: Handler<HttpEnv> = async (c) =>
    c.html(renderStatusPage(await reporter.recent()), 200, { 'content-security-policy': STATUS_PAGE_POLICY })

  const routes = new Hono<HttpEnv>()
  for (const [path, respond] of Object.entries(responders)) {
    routes.post(path, async (c) => {
      try {
        const answer = await respond(bodyOf(c), quotaOf(c), c.req.header('accept'))
        if (!answer) throw servesOnlyShares()
        return c.body(answer as Uint8Array<ArrayBuffer>, 200, { 'content-type': 'application/octet-stream' })
      } catch (failure) {
        const error = asOwnFailure(failure)
        countRefusal(error)
        throw error
      }
    })
  }
  routes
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

function servesOnlyShares(): HttpError {
  const message = 'This process only releases shares, and neither deals nor holds key fragments.'
  const remedy = "Its operator must send this route to the provider's main node."
  return new HttpError(501, 'serve-only', message, { remedy })
}

/** If one of the network's contracts does not answer, that is no verdict on the request, and the client may ask again. */
function asOwnFailure(error: unknown): unknown {
  if (!(error instanceof ContractError || error instanceof MissingContractError)) return error
  return new HttpError(503, 'rpc-unavailable', `The node cannot read its contracts. ${error.message}`)
}

/** Counts answers by route. All other paths count as one, since a client chooses them and could add series without end. */
export function answerCounter(routes: Hono<HttpEnv>, metrics: Metrics): HttpServerOptions['onAnswer'] {
  const known = new Set(routes.routes.map(({ path }) => path))
  return ({ path, status, seconds }) => {
    metrics.answers.add({ route: known.has(path) ? path : 'other', status })
    if (path === '/decrypt' && status === 200) metrics.latency.observe(seconds)
  }
}
