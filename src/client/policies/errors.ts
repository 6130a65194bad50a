import { QuorateError, RefusedError, type ErrorDetails, type ErrorKind } from '../../common/errors'
import { evidenceIn, listFailures, type NodeFailure } from '../../quorum/failures'
import type { Evidence } from '../../verify/evidence'

/** A grant did not reach all of its nodes. The message says what became of the policy and the fee. */
export class GrantError extends QuorateError {
  override readonly name = 'GrantError'

  constructor(
    readonly kind: ErrorKind,
    summary: string,
    readonly failures: readonly NodeFailure[],
    details?: ErrorDetails,
  ) {
    super(summary + listFailures(failures), details)
  }
}

/** Too few nodes gave right fragments, or a message does not open with them. */
export class RetrievalError extends QuorateError {
  override readonly name = 'RetrievalError'
  /** The evidence among `failures`. */
  readonly evidence: readonly Evidence[]

  constructor(
    readonly kind: ErrorKind,
    summary: string,
    readonly failures: readonly NodeFailure[],
    details?: ErrorDetails,
  ) {
    super(summary + listFailures(failures), details)
    this.evidence = evidenceIn(failures)
  }
}

/** A policy was never granted, has expired or is revoked. */
export class PolicyNotLiveError extends RefusedError {
  override readonly name = 'PolicyNotLiveError'

  constructor(
    readonly policyId: string,
    readonly state: 'none' | 'revoked' | 'expired',
  ) {
    super(state === 'none' ? `There is no policy ${policyId}.` : `Policy ${policyId} is ${state}.`, {
      remedy: state === 'none' ? 'Check the label, both verifying keys and the network.' : 'It takes a new grant.',
    })
  }
}
