import { QuorateError } from '../common/errors'
import { EncodingError, type VerificationCheck, VerificationError } from '../umbral/errors'

/**
 * The checks that can fail. `encoding` means that the bytes are no such object at all; every other check looked at
 * a well-framed one. docs/spec/verifying.md describes each.
 */
export type Check =
  | 'encoding'
  | 'point'
  | 'scalar'
  | VerificationCheck
  | 'header'
  | 'public-key'
  | 'encryptor'
  | 'proof'
  | 'degree'
  | 'share'
  | 'pairing'
  | 'index'
  | 'digest'
  | 'no-fault'

export interface Invalid {
  readonly valid: false
  /** The first check that failed. */
  readonly check: Check
  /** What is wrong, as a sentence. */
  readonly reason: string
}

/** The outcome of a verification, with what it learned about a valid object. */
export type Verdict<Details = unknown> = ({ readonly valid: true } & Details) | Invalid

export const VALID = Object.freeze({ valid: true } as const)

export function invalid(check: Check, reason: string): Invalid {
  return { valid: false, check, reason }
}

export function verdictOn<Fault extends Omit<Invalid, 'valid'>>(
  fault: Fault | undefined,
): typeof VALID | (Invalid & Fault) {
  return fault ? { valid: false, ...fault } : VALID
}

/** The verdict that a parser's or verifier's error amounts to. An error that is none of ours is thrown on. */
export function invalidFrom(error: unknown, check: Check = 'encoding'): Invalid {
  if (!(error instanceof QuorateError)) throw error
  if (error instanceof VerificationError) return invalid(error.check, error.message)
  const isValueFault = error instanceof EncodingError && (error.check === 'point' || error.check === 'scalar')
  return invalid(isValueFault ? error.check : check, error.message)
}

/** The verdict is "valid" unless `examine` throws one of our errors. */
export function verdictOf(examine: () => unknown): Verdict {
  try {
    examine()
    return VALID
  } catch (error) {
    return invalidFrom(error)
  }
}
