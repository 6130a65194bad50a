import { Backoff } from '../../common/async/backoff'
import { pause } from '../../common/async/waiting'
import { explainRevert } from '../reverts'
import { EndpointFault, RpcRejectionError, RpcUnavailableError } from './faults'
import type { Endpoint, RpcOptions } from './rpc'

const FIRST_PAUSE_MS = 25
/** The pauses between seven tries fit into this time. */
export const PATIENCE_MS = 1600
const MAX_REST_MS = 30_000
/** How long an endpoint that failed is asked only after the others. */
const DEMOTION_MS = 30_000
/** For these methods `null` is an answer, and means that there is no such block or transaction. */
const LOOK_UPS = /^eth_get(BlockBy|TransactionBy|TransactionReceipt)/

export interface FailoverSettings {
  /** Starts the message of an error, such as "The node cannot read chain 1". */
  readonly failure: string
  readonly remedy?: string
  /** For how long in all a request may wait for a rate limit to end. */
  readonly rateLimitPatienceMs: number
  /** Ends the pauses between tries. */
  readonly signal?: AbortSignal
  /** Is called with the fault when an endpoint begins to fail, and with none when it recovers. */
  readonly onChange?: (position: number, fault: EndpointFault | undefined) => void
}

/** An endpoint, and how it has fared. */
interface Entry<E> {
  readonly endpoint: E
  /** Its place in the configuration, from 1. */
  readonly position: number
  /** When it last had a fault that counts against it. Its next result clears this. */
  failedAt?: number | undefined
  /** It has asked to be left alone until then, so meanwhile that fault is repeated without asking it. */
  rest?: { readonly fault: EndpointFault; readonly until: number }
}

type Attempt<E, T> = (endpoint: E) => Promise<T>

/**
 * Asks endpoints in turn until one gives a result or a revert, and goes round again while a fault may pass. A revert is
 * thrown as a `ContractError`.
 */
export class Failover<E> {
  readonly #entries: readonly Entry<E>[]

  constructor(
    endpoints: readonly E[],
    private readonly settings: FailoverSettings,
  ) {
    this.#entries = endpoints.map((endpoint, index) => ({ endpoint, position: index + 1 }))
  }

  /** @throws {RpcUnavailableError} */
  run<T>(attempt: Attempt<E, T>, options: RpcOptions = {}): Promise<T> {
    const now = performance.now()
    const isDemoted = ({ failedAt = -Infinity }: Entry<E>): number => Number(now - failedAt < DEMOTION_MS)
    const preferred = [...this.#entries].sort((a, b) => isDemoted(a) - isDemoted(b))
    return this.#runAmong(preferred, attempt, options)
  }

  /** Asks the endpoint at this position alone. @throws {RpcUnavailableError} */
  runOn<T>(position: number, attempt: Attempt<E, T>, options: RpcOptions = {}): Promise<T> {
    return this.#runAmong(this.#entries.slice(position - 1, position), attempt, options)
  }

  /** Whether an endpoint has failed since its last result. */
  hasFailed(position: number): boolean {
    return this.#entries[position - 1]?.failedAt !== undefined
  }

  async #runAmong<T>(candidates: Entry<E>[], attempt: Attempt<E, T>, options: RpcOptions): Promise<T> {
    const { patienceMs = PATIENCE_MS, isSuspect = false } = options
    const faults = new Map<Entry<E>, EndpointFault>()
    const backoff = new Backoff({ firstMs: FIRST_PAUSE_MS })
    for (let waited = 0; candidates.length > 0;) {
      for (const entry of candidates) {
        try {
          if (entry.rest && restOf(entry) > 0) throw entry.rest.fault
          const result = await attempt(entry.endpoint)
          this.#noteOutcome(faults, { entry, isSuspect })
          return result
        } catch (fault) {
          if (!(fault instanceof EndpointFault)) throw fault
          const { revertData, answer, restMs } = fault.details
          if (revertData !== undefined) {
            this.#noteOutcome(faults, { entry, isSuspect })
            throw explainRevert(revertData, answer?.message)
          }
          if (restMs && fault !== entry.rest?.fault) {
            entry.rest = { fault, until: performance.now() + Math.min(restMs, MAX_REST_MS) }
          }
          faults.set(entry, fault)
        }
      }
      const leastMs = backoff.next()
      const pauseFor = (entry: Entry<E>): number => Math.max(leastMs, restOf(entry))
      candidates = candidates.filter((entry) => {
        const fault = faults.get(entry)
        const patience = fault?.kind === 'limited' ? this.settings.rateLimitPatienceMs : patienceMs
        return fault?.mayPass && waited + pauseFor(entry) <= patience
      })
      const milliseconds = Math.min(...candidates.map(pauseFor))
      if (candidates.length > 0) await pause(milliseconds, this.settings.signal).catch(() => undefined)
      waited += milliseconds
    }
    this.#noteOutcome(faults)
    throw this.#errorOf([...faults].sort(([a], [b]) => a.position - b.position))
  }

  /**
   * Marks the endpoints that have failed, and clears the one that has answered. A JSON-RPC error counts against an
   * endpoint only if another one has shown that the request was good.
   */
  #noteOutcome(faults: ReadonlyMap<Entry<E>, EndpointFault>, answered?: { entry: Entry<E>; isSuspect: boolean }): void {
    for (const [entry, fault] of faults) {
      if (entry === answered?.entry || (fault.kind === 'error' && (!answered || answered.isSuspect))) continue
      if (entry.failedAt === undefined) this.settings.onChange?.(entry.position, fault)
      entry.failedAt = performance.now()
    }
    if (answered?.entry.failedAt === undefined) return
    answered.entry.failedAt = undefined
    this.settings.onChange?.(answered.entry.position, undefined)
  }

  #errorOf(failed: readonly [Entry<E>, EndpointFault][]): RpcUnavailableError {
    const { failure, remedy } = this.settings
    const reasons = failed.map(([{ position }, { message }]) => `RPC ${position}: ${message}.`)
    const [message, faults] = [`${failure}. ${reasons.join(' ')}`, failed.map(([, fault]) => fault)]
    const { answer } = faults.find(({ details }) => details.answer)?.details ?? {}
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

/** For how many more milliseconds an endpoint is left alone. The last two do not count, since a timer may fire early. */
function restOf({ rest }: Entry<unknown>): number {
  const left = (rest?.until ?? 0) - performance.now()
  return left > 2 ? left : 0
}
