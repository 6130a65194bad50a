import { Backoff } from '../../common/async/backoff'
import { pause } from '../../common/async/waiting'
import { explainRevert } from '../reverts'
import { EndpointFault, RpcRejectionError, RpcUnavailableError } from './faults'
import type { Endpoint, RpcOptions } from './rpc'

const FIRST_PAUSE_MS = 25
/** Enough for seven tries. */
export const PATIENCE_MS = 1600
const MAX_REST_MS = 30_000
/** How long an endpoint that failed is asked only after the others. */
const DEMOTION_MS = 30_000
/** For these, `null` is an answer: there is no such thing. */
const LOOK_UPS = /^eth_get(BlockBy|TransactionBy|TransactionReceipt)/

export interface FailoverSettings {
  /** Starts the message of an error, such as "The node cannot read chain 1". */
  readonly failure: string
  readonly remedy?: string
  /** For how long in all a request may wait for a rate limit to end. */
  readonly rateLimitPatienceMs: number
  /** Ends the pauses between tries. */
  readonly signal?: AbortSignal
  /** An endpoint has failed, or with no fault, has recovered. Endpoints count from 0. */
  readonly onChange?: (index: number, fault: EndpointFault | undefined) => void
}

interface Route<E> {
  readonly endpoint: E
  readonly index: number
  /** Set from a fault that counts against it until its next result. */
  failedAt: number | undefined
  rest: { readonly fault: EndpointFault; readonly until: number } | undefined
}

/**
 * Asks endpoints in turn until one gives a result or a revert, and goes round again while a fault may pass. A revert is
 * thrown as a `ContractError`.
 */
export class Failover<E> {
  readonly #routes: readonly Route<E>[]

  constructor(
    endpoints: readonly E[],
    private readonly settings: FailoverSettings,
  ) {
    this.#routes = endpoints.map((endpoint, index) => ({ endpoint, index, failedAt: undefined, rest: undefined }))
  }

  /** @throws {RpcUnavailableError} */
  run<T>(attempt: (endpoint: E) => Promise<T>, options: RpcOptions = {}): Promise<T> {
    return this.#runAmong(this.#byPreference(), attempt, options)
  }

  /** Asks this endpoint alone. @throws {RpcUnavailableError} */
  runOn<T>(index: number, attempt: (endpoint: E) => Promise<T>, options: RpcOptions = {}): Promise<T> {
    return this.#runAmong(this.#routes.slice(index, index + 1), attempt, options)
  }

  /** Whether an endpoint has failed since its last result. */
  hasFailed(index: number): boolean {
    return this.#routes[index]?.failedAt !== undefined
  }

  async #runAmong<T>(routes: Route<E>[], attempt: (endpoint: E) => Promise<T>, options: RpcOptions): Promise<T> {
    const { patienceMs = PATIENCE_MS, isSuspect = false } = options
    const faults = new Map<Route<E>, EndpointFault>()
    let candidates = routes

    const backoff = new Backoff({ firstMs: FIRST_PAUSE_MS })
    for (let waited = 0; candidates.length > 0;) {
      for (const route of candidates) {
        try {
          const result = await this.#try(route, attempt)
          this.#judge(faults, { route, isSuspect })
          return result
        } catch (error) {
          if (!(error instanceof EndpointFault)) throw error
          if (error.kind === 'revert') {
            this.#judge(faults, { route, isSuspect })
            throw explainRevert(error.details.revertData ?? '0x', error.details.answer?.message)
          }
          faults.set(route, error)
        }
      }
      const leastMs = backoff.next()
      const pauseFor = (route: Route<E>): number => Math.max(leastMs, restOf(route))
      candidates = candidates.filter((route) => {
        const fault = faults.get(route)
        const patience = fault?.kind === 'limited' ? this.settings.rateLimitPatienceMs : patienceMs
        return fault?.mayPass && waited + pauseFor(route) <= patience
      })
      const milliseconds = Math.min(...candidates.map(pauseFor))
      if (candidates.length > 0) await pause(milliseconds, this.settings.signal).catch(() => undefined)
      waited += milliseconds
    }

    this.#judge(faults)
    const ordered = [...faults].sort(([a], [b]) => a.index - b.index)
    const reasons = ordered.map(([{ index }, { message }]) => `RPC ${index + 1}: ${message}`)
    throw this.#errorOf(
      ordered.map(([, fault]) => fault),
      reasons.join('. '),
    )
  }

  #byPreference(): Route<E>[] {
    const now = performance.now()
    const isDemoted = ({ failedAt = -Infinity }: Route<E>): number => Number(now - failedAt < DEMOTION_MS)
    return [...this.#routes].sort((a, b) => isDemoted(a) - isDemoted(b))
  }

  async #try<T>(route: Route<E>, attempt: (endpoint: E) => Promise<T>): Promise<T> {
    if (route.rest && restOf(route) > 0) throw route.rest.fault
    try {
      return await attempt(route.endpoint)
    } catch (fault) {
      if (fault instanceof EndpointFault && fault.details.restMs) {
        route.rest = { fault, until: performance.now() + Math.min(fault.details.restMs, MAX_REST_MS) }
      }
      throw fault
    }
  }

  /** A JSON-RPC error counts against an endpoint only if another one has shown that the request was good. */
  #judge(faults: ReadonlyMap<Route<E>, EndpointFault>, answered?: { route: Route<E>; isSuspect: boolean }): void {
    for (const [route, fault] of faults) {
      if (route === answered?.route || (fault.kind === 'error' && (!answered || answered.isSuspect))) continue
      if (route.failedAt === undefined) this.settings.onChange?.(route.index, fault)
      route.failedAt = performance.now()
    }
    if (answered?.route.failedAt === undefined) return
    answered.route.failedAt = undefined
    this.settings.onChange?.(answered.route.index, undefined)
  }

  #errorOf(faults: readonly EndpointFault[], reasons: string): RpcUnavailableError {
    const message = `${this.settings.failure}. ${reasons.charAt(0).toUpperCase()}${reasons.slice(1)}.`
    const { answer } = faults.find(({ details }) => details.answer)?.details ?? {}
    const { remedy } = this.settings
    return answer
      ? new RpcRejectionError(message, faults, answer, { remedy })
      : new RpcUnavailableError(message, faults, { remedy })
  }
}

/** Asks once, and takes `null` for a fault wherever it cannot be the answer. @throws {EndpointFault} */
export async function resultOf(
  endpoint: Endpoint,
  method: string,
  params: readonly unknown[],
  { mustExist = false }: RpcOptions = {},
): Promise<unknown> {
  const result = await endpoint.send(method, params)
  if (result !== null || (LOOK_UPS.test(method) && !mustExist)) return result
  throw new EndpointFault('passing', `it has no answer to ${method}`)
}

function restOf({ rest }: Route<unknown>): number {
  // A timer may fire a little early.
  const left = (rest?.until ?? 0) - performance.now()
  return left > 2 ? left : 0
}
