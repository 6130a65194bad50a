import { type RitualState, STATE_PHRASES } from '../chain/read/ritual-state'
import { type ErrorKind, QuorateError, RefusedError } from '../common/errors'
import { evidenceIn, kindOf, listFailures, type NodeFailure } from '../quorum/failures'
import type { Evidence } from '../verify/evidence'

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
    const summary = `Decryption failed: ${received} of the ${threshold} shares needed arrived.`
    super(summary + listFailures(failures), { remedy: remedyIn({ received, threshold, failures }) ?? REMEDIES[kind] })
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

function remedyFor(state: RitualState): string {
  if (state === 'none') return 'Check the id and the network.'
  if (state === 'expired') return 'Ask its authority to renew it.'
  if (state === 'timed-out' || state === 'invalid') return 'Have its payer collect the refund, and start another.'
  return 'Wait until it is active.'
}
