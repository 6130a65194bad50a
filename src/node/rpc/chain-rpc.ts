import { setMaxListeners } from 'node:events'
import { id as hashOfText, isHexString, toQuantity } from 'ethers'
import type { Logger } from 'pino'
import { Snapshot } from '../../chain/read/snapshot'
import { Failover, resultOf } from '../../chain/rpc/failover'
import { EndpointFault, throwAsPassing } from '../../chain/rpc/faults'
import { HttpEndpoint } from '../../chain/rpc/http-endpoint'
import { parseBlock, parseQuantity, type Block } from '../../chain/rpc/replies'
import { type Endpoint, type Rpc, type RpcOptions, TENTATIVE } from '../../chain/rpc/rpc'
import { Mutex } from '../../common/async/concurrency'
import { UnavailableError } from '../../common/errors'
import { HttpPool } from '../../host/http-pool'
import type { Metrics } from '../status/metrics'
import { agreedHead, agreedResult, type Quorum } from './agreement'
import { Answers, type Asked } from './answers'
import { type Disagreement, Disagreements } from './disagreements'
import { Heads } from './heads'
import { poolingOf } from './pooling'

/** A rate limit is waited out only briefly, since a reader is waiting and has other nodes to ask. */
const RATE_LIMIT_PATIENCE_MS = 3500
const CONNECTIONS_PER_URL = 32

export interface RpcSettings {
  readonly rpcTimeoutMs: number
  readonly maxHeadAgeSeconds: number
  /** How many URLs must give the same answer. Defaults to 1. */
  readonly agree?: number
  readonly logger?: Logger
  readonly metrics?: Metrics
}

/** The chain as a majority of its URLs shows it, with none contradicting. */
export interface MajorityView {
  readonly snapshot: Snapshot
  /** The finalized block of each URL that names one, read before the snapshot. It is empty unless a majority names one. */
  readonly finalized: readonly Block[]
}

/** One of a chain's URLs, asked by itself. Nothing that it says is agreed on. */
export interface SingleUrl extends Rpc {
  readonly position: number
  /** The URL's hash, which names it across restarts and shows no API key. */
  readonly digest: string
  /** The chain at the newest block that this URL shows, provided that it is fresh. */
  snapshot(): Promise<Snapshot>
}

interface RpcUrl {
  readonly endpoint: Endpoint
  readonly connections: HttpPool
  /** Its place in the configuration, from 1. */
  readonly position: number
  /** Whether it has shown a fresh head of the right chain since it was last lost. */
  isVerified: boolean
}

/** One chain, read through the first of its URLs that works, or through all of them where several must agree. */
export class ChainRpc implements Rpc {
  readonly singleUrls: readonly SingleUrl[]
  readonly #urls: readonly RpcUrl[]
  readonly #failover: Failover<RpcUrl>
  readonly #quorum: Quorum
  readonly #heads: Heads
  readonly #disagreements: Disagreements
  readonly #closed = new AbortController()
  readonly #fetching = new Mutex()
  #next: Promise<Snapshot> | undefined

  constructor(
    readonly chainId: number,
    urls: readonly string[],
    private readonly settings: RpcSettings,
  ) {
    this.#urls = urls.map((text, index) => {
      const connections = new HttpPool({ maxSockets: CONNECTIONS_PER_URL })
      const endpoint = new HttpEndpoint(text, settings.rpcTimeoutMs, connections.send)
      return { endpoint, connections, position: index + 1, isVerified: false }
    })
    this.singleUrls = urls.map((url, index) => this.#single(url, index + 1))
    this.#quorum = {
      chainId,
      needed: settings.agree ?? 1,
      isUnopposed: false,
      hasFailed: (position) => this.#failover.hasFailed(position),
      onDisagreement: (...facts) => this.#disagreements.note(...facts),
    }
    this.#heads = new Heads(settings.maxHeadAgeSeconds, this.#quorum.needed > 1)
    this.#disagreements = new Disagreements(chainId, settings)
    setMaxListeners(0, this.#closed.signal)
    this.#failover = new Failover(this.#urls, {
      failure: `The node cannot read chain ${chainId}`,
      rateLimitPatienceMs: RATE_LIMIT_PATIENCE_MS,
      signal: this.#closed.signal,
      onChange: (position, fault) => this.#log(position, fault),
    })
  }

  /** By how many seconds this machine's clock is behind the chain's. Within a small tolerance it is 0. */
  get clockLag(): number {
    return this.#heads.clockLag
  }

  get maxHeadAgeSeconds(): number {
    return this.settings.maxHeadAgeSeconds
  }

  get disagreements(): Disagreement[] {
    return this.#disagreements.all
  }

  /**
   * The chain at its newest block, as fetched after this call. Callers share a fetch that has not begun yet, and never
   * one that has: its answer might predate a revocation that the caller has already seen mined.
   * @throws {RpcUnavailableError}
   */
  snapshot(): Promise<Snapshot> {
    return (this.#next ??= this.#fetching.run(async () => {
      this.#next = undefined
      return new Snapshot(this, await this.#newestBlock(this.#quorum))
    }))
  }

  /**
   * Reads the chain for a step that cannot be undone. Whatever `agree` is, more than half of the URLs must give each
   * answer, and none may give another.
   * @throws {RpcUnavailableError}
   */
  async majorityView(): Promise<MajorityView> {
    const needed = Math.max(this.#quorum.needed, Math.floor(this.#urls.length / 2) + 1)
    const quorum = { ...this.#quorum, needed, isUnopposed: true }
    const finalizedOf = async (url: RpcUrl): Promise<Block> => {
      await this.#verify(url)
      return this.#blockOf(url, 'finalized')
    }
    const { given } = await new Answers(this.#askEach(finalizedOf, TENTATIVE)).wait()
    const rpc: Rpc = { send: (method, params, options) => this.#send(quorum, method, params, options) }
    return {
      finalized: given.length >= needed ? given.map(({ value }) => value) : [],
      snapshot: new Snapshot(rpc, await this.#newestBlock(quorum)),
    }
  }

  send(method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown> {
    return this.#send(this.#quorum, method, params, options)
  }

  close(): void {
    this.#closed.abort()
    for (const { connections } of this.#urls) connections.close()
  }

  #send(quorum: Quorum, method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown> {
    const attempt = async (url: RpcUrl): Promise<unknown> => {
      if (!url.isVerified) await this.#verify(url)
      return this.#ask(url, method, params, options)
    }
    const combine = needsAgreement(method, params) ? agreedResult : poolingOf(method, params)
    return quorum.needed > 1 && combine
      ? combine(quorum, method, this.#askEach(attempt, options))
      : this.#failover.run(this.#watched(attempt), options)
  }

  #single(text: string, position: number): SingleUrl {
    const send: Rpc['send'] = (method, params, options) =>
      this.#askOne(position, (url) => this.#ask(url, method, params, options), options)
    const snapshot = async (): Promise<Snapshot> =>
      new Snapshot({ send }, await this.#askOne(position, (url) => this.#verify(url)))
    return { position, digest: hashOfText(text), send, snapshot }
  }

  #newestBlock(quorum: Quorum): Promise<Block> {
    if (quorum.needed > 1) {
      return agreedHead(quorum, {
        heads: () => this.#askEach((url) => this.#verify(url)),
        blockAt: (position, height) => this.#askOne(position, (url) => this.#blockOf(url, toQuantity(height))),
        objectionTo: (block) => this.#heads.stalenessOf(block) ?? this.#admit(block),
      })
    }
    return this.#failover.run(
      this.#watched(async (url) => {
        const head = await this.#verify(url)
        const lag = this.#admit(head)
        if (lag === undefined) return head
        throw new EndpointFault('passing', lag)
      }),
    )
  }

  /** Believes `head`, or says why not. */
  #admit(head: Block): string | undefined {
    const lag = this.#heads.admit(head)
    return lag === 0 ? undefined : `it lags: its newest block is ${head.number}, and ${head.number + lag} was seen`
  }

  #askEach<T>(attempt: (url: RpcUrl) => Promise<T>, options?: RpcOptions): Asked<T> {
    return this.#urls.map(({ position }) => ({ position, value: this.#askOne(position, attempt, options) }))
  }

  /** A URL that is failing gets one try for each question. With retries it would get far more calls than the sound ones. */
  #askOne<T>(position: number, attempt: (url: RpcUrl) => Promise<T>, options?: RpcOptions): Promise<T> {
    const patience = this.#failover.hasFailed(position) ? { patienceMs: 0 } : {}
    return this.#failover.runOn(position, this.#watched(attempt), { ...options, ...patience })
  }

  /** Counts the faults of `attempt`, and has a URL that was lost verified again, since another server may come back. */
  #watched<T>(attempt: (url: RpcUrl) => Promise<T>): (url: RpcUrl) => Promise<T> {
    return (url) =>
      attempt(url).catch((error: unknown) => {
        if (error instanceof EndpointFault && error.kind !== 'revert') {
          this.settings.metrics?.rpcFaults.add({ chain: this.chainId, rpc: url.position })
          if (error.kind === 'broken' || error.kind === 'refused') url.isVerified = false
        }
        throw error
      })
  }

  /** Returns the endpoint's head, provided that it is a recent block of this chain. */
  async #verify(url: RpcUrl): Promise<Block> {
    const [id, head] = await Promise.all([
      this.#ask(url, 'eth_chainId', []).then(wellFormed(parseQuantity)),
      this.#blockOf(url, 'latest'),
    ]).catch(throwAsPassing)
    if (id !== BigInt(this.chainId)) throw new EndpointFault('broken', `it serves chain ${id}`)
    const staleness = this.#heads.stalenessOf(head)
    if (staleness !== undefined) throw new EndpointFault('broken', staleness)
    url.isVerified = true
    return head
  }

  async #blockOf(url: RpcUrl, block: string): Promise<Block> {
    return wellFormed(parseBlock)(await this.#ask(url, 'eth_getBlockByNumber', [block, false], { mustExist: true }))
  }

  async #ask(url: RpcUrl, method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown> {
    if (this.#closed.signal.aborted) throw new UnavailableError('The node is stopping.')
    this.settings.metrics?.rpcCalls.add({ chain: this.chainId, rpc: url.position })
    return resultOf(url.endpoint, method, params, options)
  }

  #log(position: number, fault: EndpointFault | undefined): void {
    if (this.#closed.signal.aborted) return
    const labels = { chain: this.chainId, rpc: position }
    if (fault) this.settings.logger?.warn({ ...labels, reason: fault.message }, 'RPC failed')
    else this.settings.logger?.info(labels, 'RPC recovered')
  }
}

/** State and numbered blocks must be agreed on: they decide what a node signs or reveals, and honest URLs give them alike. */
function needsAgreement(method: string, [subject]: readonly unknown[]): boolean {
  if (method === 'eth_getBlockByNumber') return isHexString(subject)
  return /^eth_(call|getBalance|getCode|getTransactionCount)$/.test(method)
}

/** Blames the endpoint for a reply that cannot be parsed, so that the others are still asked. */
function wellFormed<T>(parse: (reply: unknown) => T): (reply: unknown) => T {
  return (reply) => {
    try {
      return parse(reply)
    } catch {
      throw new EndpointFault('broken', 'its answer is malformed')
    }
  }
}
