import type { Logger } from 'pino'
import { z } from 'zod'
import { messageOf } from '../../common/errors'
import { jsonIn } from '../../common/json'
import { NodeUrl } from '../config/settings'
import { getFromNode } from './client'
import type { Metrics } from './metrics'
import type { NodeProblem } from './standing'

/** `/health` carries this header, so that a node can tell itself and its replicas from any other node. */
export const OPERATOR_HEADER = 'quorate-operator'

const HEALTH_LIMITS = { timeoutMs: 10_000, maxReplyBytes: 16 * 1024 }
/** These many polling intervals pass between two probes. */
const POLLS_WHILE_WELL = 30
const POLLS_WHILE_FAILING = 3

const Health = z.looseObject({ healthy: z.boolean(), problems: z.array(z.unknown()) })

export interface UrlFault {
  readonly isAnotherNode: boolean
  /** The reason continues "The URL …". It quotes nothing of the answer but its status. */
  readonly reason: string
}

/** Calls `url` as a reader would. @returns Nothing if it leads to a node of `operator`. */
export async function probeUrl(url: string, operator: string, stop?: AbortSignal): Promise<UrlFault | undefined> {
  const fault = (reason: string, isAnotherNode = false): UrlFault => ({ reason, isAnotherNode })
  if (!NodeUrl.safeParse(url).success) return fault('is no http or https URL')
  try {
    const { status, header, body } = await getFromNode(url, 'health', { ...HEALTH_LIMITS, signal: stop })
    const answerer = header(OPERATOR_HEADER)
    if (answerer !== undefined) return answerer === operator ? undefined : fault('leads to another node', true)
    // An earlier release, or a proxy that drops the header, leaves open whose node it is. So does a rate limit.
    if (Health.safeParse(jsonIn(body)).success || status === 429) return undefined
    return fault(`answers with HTTP status ${status}, and not as a node`)
  } catch (error) {
    return fault(messageOf(error))
  }
}

export interface UrlCheckSettings {
  readonly checkUrl: boolean
  readonly pollIntervalMs: number
  readonly logger: Logger
  readonly metrics: Pick<Metrics, 'reachable'>
}

/** Keeps trying the published URL. `/health` ignores the outcome, since a load balancer routes only to a healthy node. */
export class UrlCheck {
  readonly #stopping = new AbortController()
  #probe: { readonly url: string; readonly problem: Promise<NodeProblem | undefined> } | undefined
  #dueAt = 0
  #logged: string | undefined

  constructor(
    private readonly operator: string,
    private readonly settings: UrlCheckSettings,
  ) {}

  /** Starts a probe if one is due, and does not wait for it. */
  watch(url: string | undefined): void {
    if (url === undefined || !this.settings.checkUrl || performance.now() < this.#dueAt) return
    this.#dueAt = Infinity
    this.#probe = { url, problem: this.#check(url) }
  }

  /** The outcome of the newest probe. A URL that has changed since then is tried now. */
  async problemsOf(url: string | undefined): Promise<NodeProblem[]> {
    if (url === undefined || !this.settings.checkUrl) return []
    const problem = await (this.#probe?.url === url ? this.#probe.problem : this.#problemOf(url))
    return problem ? [problem] : []
  }

  close(): void {
    this.#stopping.abort()
  }

  async #check(url: string): Promise<NodeProblem | undefined> {
    const { logger, metrics, pollIntervalMs } = this.settings
    const problem = await this.#problemOf(url)
    if (this.#stopping.signal.aborted) return undefined
    this.#dueAt = performance.now() + pollIntervalMs * (problem ? POLLS_WHILE_FAILING : POLLS_WHILE_WELL)
    metrics.reachable.set(Number(!problem))
    if (problem && problem.message !== this.#logged) logger.error({ code: problem.code }, problem.message)
    if (!problem && this.#logged) logger.info('the published URL reaches the node')
    this.#logged = problem?.message
    return problem
  }

  async #problemOf(url: string): Promise<NodeProblem | undefined> {
    const fault = await probeUrl(url, this.operator, this.#stopping.signal)
    if (!fault) return undefined
    const message =
      `Readers cannot reach this node: its published URL, "${url}", ${fault.reason}. ` +
      'Check "listen", the firewall and any proxy, or correct "url" and run `quorate node register`.'
    return { code: 'url-unreachable', message }
  }
}
