import { type ErrorKind, messageOf } from '../common/errors'
import type { RefusalDetail } from '../conditions/refusals'
import type { Evidence } from '../verify/evidence'
import { NodeError } from '../wire/node-request'

/** A node to ask. */
export interface Addressee {
  readonly provider: string
  readonly url: string
  /** Whether the chain has convicted it in this ritual. */
  readonly convicted?: boolean
}

/** Why one node gave no usable answer. */
export interface NodeFailure {
  readonly provider: string
  readonly url: string
  readonly kind: ErrorKind
  /** The node's own code, such as `condition-not-met`, or ours, such as `unreachable`, `timeout` or `wrong-share`. */
  readonly code: string
  /** The text for people. If the node wrote it, nothing vouches for it. */
  readonly reason: string
  /** Present if the node signed a wrong answer, for which it can be slashed. */
  readonly evidence?: Evidence
  /** @internal */
  readonly detail?: RefusalDetail
}

/** What is wrong with an answer that has arrived. */
export type Fault = Pick<NodeFailure, 'code' | 'reason' | 'evidence'>

/** Why a failure may pass: the node is at a limit, is down, or has not yet seen the caller's transaction. */
export type RetryCause = 'limited' | 'down' | 'behind'

/** This is the one table of what is tried again. A code that is not listed goes by its HTTP status. */
const RETRY_CAUSES = new Map<string | number, RetryCause | undefined>([
  ['rate-limited', 'limited'],
  ['busy', 'limited'],
  [429, 'limited'],
  ...['unreachable', 'timeout', 408, 502, 503, 504].map((key) => [key, 'down'] as const),
  // This 503 is not tried again, since the node has made the condition's calls and would only repeat them all.
  ['condition-undecided', undefined],
  ...['unknown-policy', 'other-grant'].map((code) => [code, 'behind'] as const),
  ...['unknown-ritual', 'not-direct', 'not-dealing', 'not-a-member'].map((code) => [code, 'behind'] as const),
  ...['not-transferable', 'ritual-not-active', 'not-due', 'not-final'].map((code) => [code, 'behind'] as const),
  // A node that has not seen a reorganization signs for what the ritual's id named before it.
  ['bad-signature', 'behind'],
])

/** Gives nothing for a failure that another try would not change. */
export function retryCauseOf(error: unknown): RetryCause | undefined {
  if (!(error instanceof NodeError)) return undefined
  return RETRY_CAUSES.get(RETRY_CAUSES.has(error.code) ? error.code : (error.status ?? 0))
}

/** Any error but a `NodeError` counts as a malformed answer, since it comes from reading what the node sent. */
export function nodeFailure({ provider, url }: Addressee, error: unknown): NodeFailure {
  const { kind, code, detail } = error instanceof NodeError ? error : new NodeError('malformed-answer', '')
  return { provider, url, kind, code, reason: messageOf(error), ...(detail && { detail }) }
}

export function faultyAnswer({ provider, url }: Addressee, { code, reason, evidence }: Fault): NodeFailure {
  return { provider, url, kind: 'unavailable', code, reason, ...(evidence && { evidence }) }
}

/**
 * An operation counts as refused only if so many nodes said no that the others would have been too few.
 * @param spare How many members the operation can do without.
 */
export function kindOf(failures: readonly NodeFailure[], spare: number): ErrorKind {
  const count = (kind: ErrorKind): number => failures.filter((failure) => failure.kind === kind).length
  if (count('refused') + count('bad-input') <= spare) return 'unavailable'
  return count('bad-input') > count('refused') ? 'bad-input' : 'refused'
}

export function evidenceIn(failures: readonly NodeFailure[]): Evidence[] {
  return failures.flatMap(({ evidence }) => evidence ?? [])
}

/** Gives one line for each failure, to end a message with. */
export function listFailures(failures: readonly NodeFailure[]): string {
  return failures.map(({ provider, reason }) => `\n  ${provider}: ${reason}`).join('')
}
