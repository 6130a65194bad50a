import { QuorateError, RefusedError, type ErrorDetails, type ErrorKind } from '../../common/errors'
import { evidenceIn, listFailures, type NodeFailure } from '../../quorum/failures'
import type { Evidence } from '../../verify/evidence'

/** An operation on a policy failed, and the message lists what each node said. */
abstract class PolicyNodesError extends QuorateError {
  constructor(
    readonly kind: ErrorKind,
    summary: string,
    readonly failures: readonly NodeFailure[],
    details?: ErrorDetails,
  ) {
    super(summary + listFailures(failures), details)
  }
}

/** A grant did not reach all of its nodes. The message says what became of the policy and the fee. */
export class GrantError extends PolicyNodesError {
  override readonly name = 'GrantError'
}

/** Too few nodes gave right fragments, or a message does not open with them. */
export class RetrievalError extends PolicyNodesError {
  override readonly name = 'RetrievalError'
  /** The evidence among `failures`. */
  readonly evidence: readonly Evidence[] = evidenceIn(this.failures)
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
