import { setMaxListeners } from 'node:events'
import type { Logger } from 'pino'
import { Failover, resultOf } from '../../chain/rpc/failover'
import { EndpointFault } from '../../chain/rpc/faults'
import { HttpEndpoint } from '../../chain/rpc/http-endpoint'
import { parseBlock, parseQuantity, type Block } from '../../chain/rpc/replies'
import type { Endpoint, Rpc, SendOptions } from '../../chain/rpc/rpc'
import { UnavailableError } from '../../common/errors'
import type { Metrics } from '../status/metrics'
import { Connections } from './connections'
import { Heads } from './heads'
import { Snapshot } from '../../chain/read/snapshot'

/** A reader is waiting, and has other nodes to ask. */
const RATE_LIMIT_PATIENCE_MS = 3500
const IF_IDLE =
  'If the chain mines no empty blocks, start it with a block time (anvil --block-time 1), or raise "maxHeadAgeSeconds"'

export interface RpcSettings {
  readonly rpcTimeoutMs: number
  readonly maxHeadAgeSeconds: number
  readonly logger?: Logger
  readonly metrics?: Metrics
}

interface Route {
  readonly endpoint: Endpoint
  readonly connections: Connections
  /** From 1, in the order of the configuration. It stands for the URL wherever one has to be named. */
  readonly position: number
  /** Whether it has shown a fresh head of the right chain since it was last lost. */
  isVerified: boolean
}

/** One chain, read through the first of its URLs that works. */
export class ChainRpc implements Rpc {
  readonly #routes: readonly Route[]
  readonly #failover: Failover<Route>
  readonly #heads: Heads
  readonly #closed = new AbortController()
  #fetching: Promise<unknown> = Promise.resolve()
  #next: Promise<Snapshot> | undefined

  constructor(
    readonly chainId: number,
    urls: readonly string[],
    private readonly settings: RpcSettings,
  ) {
    this.#routes = urls.map((url, index) => {
      const connections = new Connections()
      const endpoint = new HttpEndpoint(url, settings.rpcTimeoutMs, connections.post)
      return { endpoint, connections, position: index + 1, isVerified: false }
    })
    this.#heads = new Heads(settings.maxHeadAgeSeconds)
    setMaxListeners(0, this.#closed.signal)
    this.#failover = new Failover(this.#routes, {
      failure: `The node cannot read chain ${chainId}`,
      rateLimitPatienceMs: RATE_LIMIT_PATIENCE_MS,
      signal: this.#closed.signal,
      onChange: (index, fault) => this.#log(index + 1, fault),
    })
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
      return new Snapshot(this, await this.#run((route) => this.#newestBlock(route)))
    })
    this.#fetching = next.catch(() => undefined)
    return (this.#next = next)
  }

  send(method: string, params: readonly unknown[], options?: SendOptions): Promise<unknown> {
    return this.#run(async (route) => {
      if (!route.isVerified) await this.#verify(route)
      return this.#ask(route, method, params, options)
    }, options)
  }

  close(): void {
    this.#closed.abort()
    for (const { connections } of this.#routes) connections.close()
  }

  #run<T>(attempt: (route: Route) => Promise<T>, options?: SendOptions): Promise<T> {
    const watched = (route: Route): Promise<T> =>
      attempt(route).catch((error: unknown) => {
        if (error instanceof EndpointFault && error.kind !== 'revert') {
          this.settings.metrics?.rpcFaults.add({ chain: this.chainId, rpc: route.position })
          // Only an endpoint that was lost may come back as another server.
          if (error.kind === 'broken' || error.kind === 'refused') route.isVerified = false
        }
        throw error
      })
    return this.#failover.run(watched, options)
  }

  async #newestBlock(route: Route): Promise<Block> {
    const head = await this.#verify(route)
    const lag = this.#heads.admit(head)
    if (lag === 0) return head
    throw new EndpointFault('passing', `it lags: its newest block is ${head.number}, and ${head.number + lag} was seen`)
  }

  /** Returns the endpoint's head, provided that it is a recent block of this chain. */
  async #verify(route: Route): Promise<Block> {
    const [id, head] = await Promise.all([
      this.#ask(route, 'eth_chainId', []).then(parseQuantity),
      this.#ask(route, 'eth_getBlockByNumber', ['latest', false], { mustExist: true }).then(parseBlock),
    ]).catch((error: unknown) => {
      if (!(error instanceof EndpointFault)) throw new EndpointFault('broken', 'its answer is malformed')
      // Such an error is the endpoint's own, and no answer to the request that it is being checked for.
      throw error.kind === 'error' ? new EndpointFault('passing', error.message) : error
    })
    if (id !== BigInt(this.chainId)) throw new EndpointFault('broken', `it serves chain ${id}`)
    const age = Math.floor(Date.now() / 1000) - head.timestamp
    if (age > this.settings.maxHeadAgeSeconds) {
      throw new EndpointFault('broken', `it is stale: its newest block is ${age} s old. ${IF_IDLE}`)
    }
    route.isVerified = true
    return head
  }

  #ask(route: Route, method: string, params: readonly unknown[], options?: SendOptions): Promise<unknown> {
    if (this.#closed.signal.aborted) throw new UnavailableError('The node is stopping.')
    this.settings.metrics?.rpcCalls.add({ chain: this.chainId, rpc: route.position })
    return resultOf(route.endpoint, method, params, options)
  }

  #log(position: number, fault: EndpointFault | undefined): void {
    if (this.#closed.signal.aborted) return
    const labels = { chain: this.chainId, rpc: position }
    if (fault) this.settings.logger?.warn({ ...labels, reason: fault.message }, 'RPC failed')
    else this.settings.logger?.info(labels, 'RPC recovered')
  }
}
