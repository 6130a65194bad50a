import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import { UnavailableError } from '../../common/errors'
import type { Metrics } from '../metrics'
import { Endpoint, EndpointFault, MissingBlockFault, RpcRejectionError } from './endpoint'
import { parseBlock, parseQuantity, type Block } from './replies'
import { Snapshot, type SendOptions } from './snapshot'

const RETRY_DELAYS_MS = [50, 250, 1000]
const MAX_RETRY_AFTER_MS = 30_000
/** How long a URL that failed is asked only after the others. */
const DEMOTION_MS = 30_000

export interface RpcSettings {
  readonly rpcTimeoutMs: number
  readonly maxHeadAgeSeconds: number
  readonly logger?: Logger
  readonly metrics?: Metrics
}

/** None of a chain's RPC URLs gave a usable answer. */
export class RpcUnavailableError extends UnavailableError {
  override readonly name: string = 'RpcUnavailableError'
  constructor(chainId: number, reasons: readonly string[]) {
    super(`The node cannot read chain ${chainId}. ${reasons.map((reason, i) => `RPC ${i + 1}: ${reason}.`).join(' ')}`)
  }
}

interface Route {
  readonly endpoint: Endpoint
  /** From 1, in the order of the configuration. It stands for the URL wherever one has to be named. */
  readonly position: number
  /** Why it last failed, until it next shows a fresh head of the right chain. */
  fault: EndpointFault | undefined
  failedAt: number
  verified: boolean
}

/** One chain, read through the first of its URLs that works. */
export class ChainRpc {
  readonly #routes: readonly Route[]
  readonly #closed = new AbortController()
  #fetching: Promise<unknown> = Promise.resolve()
  #next: Promise<Snapshot> | undefined

  constructor(
    readonly chainId: number,
    urls: readonly string[],
    private readonly settings: RpcSettings,
  ) {
    this.#routes = urls.map((url, index) => ({
      endpoint: new Endpoint(url, settings.rpcTimeoutMs),
      position: index + 1,
      fault: undefined,
      failedAt: -Infinity,
      verified: false,
    }))
  }

  /**
   * The chain at its newest block, as fetched after this call. Callers share a fetch that has not begun yet, and never
   * one that has: its answer might predate a revocation that the caller has already seen mined.
   * @throws {RpcUnavailableError}
   */
  snapshot(): Promise<Snapshot> {
    if (this.#next) return this.#next
    const next = this.#fetching.then(async () => {
      this.#next = undefined
      return new Snapshot(this, await this.#failOver((route) => this.#verify(route)))
    })
    this.#fetching = next.catch(() => undefined)
    return (this.#next = next)
  }

  /** @throws {RpcUnavailableError | RpcRejectionError} */
  send(method: string, params: readonly unknown[], options?: SendOptions): Promise<unknown> {
    return this.#failOver(async (route) => {
      if (!route.verified) await this.#verify(route)
      return this.#ask(route, method, params)
    }, options)
  }

  close(): void {
    this.#closed.abort()
    for (const { endpoint } of this.#routes) endpoint.close()
  }

  /** Returns the endpoint's head, provided that it is a recent block of this chain. */
  async #verify(route: Route): Promise<Block> {
    const [id, head] = await Promise.all([
      this.#ask(route, 'eth_chainId', []).then(parseQuantity),
      this.#ask(route, 'eth_getBlockByNumber', ['latest', false]).then(parseBlock),
    ]).catch((error: unknown) => {
      if (error instanceof RpcRejectionError) throw new EndpointFault(`it names no head (${error.reason})`)
      throw error instanceof EndpointFault ? error : new EndpointFault('its answer is malformed')
    })
    if (id !== BigInt(this.chainId)) throw new EndpointFault(`it serves chain ${id}`)
    const age = Math.floor(Date.now() / 1000) - head.timestamp
    if (age > this.settings.maxHeadAgeSeconds) throw new EndpointFault(`it is stale: its newest block is ${age} s old`)

    if (route.fault) this.settings.logger?.info({ chain: this.chainId, rpc: route.position }, 'RPC recovered')
    route.fault = undefined
    route.failedAt = -Infinity
    route.verified = true
    return head
  }

  #ask(route: Route, method: string, params: readonly unknown[]): Promise<unknown> {
    if (this.#closed.signal.aborted) throw new UnavailableError('The node is stopping.')
    this.settings.metrics?.rpcCalls.add({ chain: this.chainId, rpc: route.position })
    return route.endpoint.send(method, params)
  }

  async #failOver<T>(attempt: (route: Route) => Promise<T>, { anyBlock }: SendOptions = {}): Promise<T> {
    const reasons = this.#routes.map(({ fault }) => fault?.message ?? '')
    const now = performance.now()
    const isDemoted = (route: Route): number => Number(now - route.failedAt < DEMOTION_MS)
    let candidates = this.#routes.toSorted((a, b) => isDemoted(a) - isDemoted(b))

    for (const delay of [...RETRY_DELAYS_MS, undefined]) {
      const worthRetrying: Route[] = []
      for (const route of candidates) {
        try {
          if (!isResting(route)) return await attempt(route)
        } catch (error) {
          if (!(error instanceof EndpointFault)) throw error
          if (anyBlock && error instanceof MissingBlockFault) {
            reasons[route.position - 1] = error.message
            continue
          }
          this.#demote(route, error)
        }
        reasons[route.position - 1] = route.fault?.message ?? ''
        if (route.fault?.retryAfterMs !== undefined) worthRetrying.push(route)
      }
      if (delay === undefined || worthRetrying.length === 0) break
      candidates = worthRetrying
      await sleep(delay, undefined, { signal: this.#closed.signal }).catch(() => undefined)
    }
    throw new RpcUnavailableError(this.chainId, reasons)
  }

  #demote(route: Route, fault: EndpointFault): void {
    const labels = { chain: this.chainId, rpc: route.position }
    this.settings.metrics?.rpcFaults.add(labels)
    if (!route.fault && !this.#closed.signal.aborted) {
      this.settings.logger?.warn({ ...labels, reason: fault.message }, 'RPC failed')
    }
    route.fault = fault
    route.failedAt = performance.now()
    // Only an endpoint that was lost may come back as another server.
    route.verified &&= fault.retryAfterMs !== undefined
  }
}

/** Whether the endpoint asked, with `Retry-After`, to be left alone for now. */
function isResting({ fault, failedAt }: Route): boolean {
  return performance.now() - failedAt < Math.min(fault?.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS)
}
