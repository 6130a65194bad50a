import { type ErrorDetails, InvalidInputError, RefusedError, UnavailableError } from '../common/errors'
import type { RefusalDetail } from './refusals'

/** The condition is malformed, or could never be evaluated. */
export class InvalidConditionError extends InvalidInputError {
  override readonly name = 'InvalidConditionError'
  readonly code = 'invalid-condition'

  /** @param path Where the mistake is, such as `condition.operands[1].chain`. */
  constructor(
    readonly path: string,
    readonly problem: string,
    details?: ErrorDetails,
  ) {
    super(`${path}: ${problem}`, details)
  }
}

/** A variable that the condition needs is missing or unusable. */
export class InvalidContextError extends InvalidInputError {
  override readonly name = 'InvalidContextError'
  readonly code = 'invalid-context'
}

/** A sign-in or a token does not prove what it claims. */
export class IdentityError extends RefusedError {
  override readonly name = 'IdentityError'
  readonly code = 'identity-refused'
  /** @internal */
  readonly detail: RefusalDetail = { cause: 'token' }
}

/** The reader's sign-in is at fault, so a client should not send it again. */
export class SignInError extends IdentityError {
  /** @internal */
  override readonly detail: RefusalDetail

  constructor(message: string, { chain, ...details }: ErrorDetails & Pick<RefusalDetail, 'chain'> = {}) {
    super(message, details)
    this.detail = { cause: 'sign-in', ...(chain !== undefined && { chain }) }
  }
}

/** The condition reads a chain for which there is no RPC URL. */
export class UnservedChainError extends UnavailableError {
  override readonly name = 'UnservedChainError'
  readonly code = 'unserved-chain'

  constructor(readonly chain: number) {
    super(`The condition reads chain ${chain}, which is not served here.`, {
      remedy: `An RPC URL for chain ${chain} has to be configured.`,
    })
  }
}

/** A chain or an endpoint gave no answer that settles the condition. */
export class UndecidedError extends UnavailableError {
  override readonly name = 'UndecidedError'
  readonly code = 'condition-undecided'
  /** @internal */
  readonly detail: RefusalDetail

  constructor(message: string, { detail, ...details }: ErrorDetails & { readonly detail?: RefusalDetail } = {}) {
    super(message, details)
    this.detail = detail ?? { cause: 'other' }
  }
}

/**
 * A value is not what its place calls for. Whoever knows where the value came from turns this into one of the errors
 * above. The message never quotes a value, which may be a secret.
 */
export class ValueError extends InvalidInputError {
  override readonly name = 'ValueError'
}

/** Runs `read` on the answer of a contract or an endpoint. A mistake there is not the reader's, and decides nothing. */
export function readingReply<T>(source: string, read: () => T): T {
  try {
    return read()
  } catch (error) {
    throw error instanceof ValueError ? new UndecidedError(`${source} settles nothing. ${error.message}`) : error
  }
}
