import { type RitualState, STATE_PHRASES } from '../chain/read/ritual-state'
import { type ErrorKind, messageOf, QuorateError, RefusedError } from '../common/errors'
import type { RefusalDetail } from '../conditions/refusals'
import type { Evidence } from '../verify/evidence'
import { NodeError } from '../wire/node-request'

/** Why one node gave no usable answer. */
export interface NodeFailure {
  readonly provider: string
  readonly url: string
  readonly kind: ErrorKind
  /** The node's own code, such as `condition-not-met`, or ours, such as `unreachable`, `timeout` or `wrong-share`. */
  readonly code: string
  /** For people. If it is the node's own, nothing vouches for it. */
  readonly reason: string
  /** Present if the node signed a wrong answer, for which it can be slashed. */
  readonly evidence?: Evidence
  /** @internal */
  readonly detail?: RefusalDetail
}

const REMEDIES: Readonly<Record<ErrorKind, string>> = {
  refused: 'Check that this account meets the condition, and that nothing has been revoked.',
  'bad-input': 'Correct the request as the nodes say.',
  unavailable: 'Try again later, or with a longer timeout.',
}

const REVERTED =
  'A contract call of the condition reverted, so another try helps only once the contract answers it. ' +
  '`quorate condition check --address` shows which call it is.'
const NO_CONTRACT = 'The condition calls an address where nothing answers. Check that a contract is deployed there.'

/**
 * Too few nodes gave a right share. Its `kind` is `refused` or `bad-input` only if so many nodes said so that the rest
 * could not have made up the threshold. Otherwise it is `unavailable`, and another try may succeed.
 */
export class DecryptionError extends QuorateError {
  override readonly name = 'DecryptionError'
  readonly kind: ErrorKind
  /** The evidence among `failures`. */
  readonly evidence: readonly Evidence[]

  /** @param failures One for each member that gave no right share. */
  constructor(
    readonly received: number,
    readonly threshold: number,
    readonly failures: readonly NodeFailure[],
  ) {
    const kind = kindOf(failures, received + failures.length - threshold)
    const lines = failures.map(({ provider, reason }) => `\n  ${provider}: ${reason}`)
    const summary = `Decryption failed: ${received} of the ${threshold} shares needed arrived.`
    super(summary + lines.join(''), { remedy: remedyIn({ received, threshold, failures }) ?? REMEDIES[kind] })
    this.kind = kind
    this.evidence = evidenceIn(failures)
  }
}

/** A ritual does not exist, is not ready yet, has failed or has expired. */
export class RitualNotActiveError extends RefusedError {
  override readonly name = 'RitualNotActiveError'

  constructor(
    readonly ritualId: number,
    readonly state: RitualState,
    remedy = remedyFor(state),
  ) {
    super(`Ritual ${ritualId} ${STATE_PHRASES[state]}.`, { remedy })
  }
}

type Count = Pick<DecryptionError, 'received' | 'threshold' | 'failures'>

/** A failure with this cause, if so many nodes name it that the others could not have made up the threshold. */
export function decisive({ received, threshold, failures }: Count, cause: string): NodeFailure | undefined {
  const found = failures.filter(({ detail }) => detail?.cause === cause)
  return found.length > received + failures.length - threshold ? found[0] : undefined
}

function remedyIn(count: Count): string | undefined {
  return decisive(count, 'reverted') ? REVERTED : decisive(count, 'no-contract') && NO_CONTRACT
}

export function evidenceIn(failures: readonly NodeFailure[]): Evidence[] {
  return failures.flatMap(({ evidence }) => evidence ?? [])
}

/** @param spare How many members a decryption can do without. */
export function kindOf(failures: readonly NodeFailure[], spare: number): ErrorKind {
  const count = (kind: ErrorKind): number => failures.filter((failure) => failure.kind === kind).length
  if (count('refused') + count('bad-input') <= spare) return 'unavailable'
  return count('bad-input') > count('refused') ? 'bad-input' : 'refused'
}

function remedyFor(state: RitualState): string {
  if (state === 'none') return 'Check the id and the network.'
  if (state === 'expired') return 'Ask its authority to renew it.'
  if (state === 'timed-out' || state === 'invalid') return 'Have its payer collect the refund, and start another.'
  return 'Wait until it is active.'
}

/** Anything but a `NodeError` comes from reading what the node sent or registered. */
export function nodeFailure({ provider, url }: Pick<NodeFailure, 'provider' | 'url'>, error: unknown): NodeFailure {
  const { kind, code, detail } = error instanceof NodeError ? error : new NodeError('malformed-answer', '')
  return { provider, url, kind, code, reason: messageOf(error), ...(detail && { detail }) }
}
