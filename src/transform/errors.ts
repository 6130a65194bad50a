import { InvalidInputError, RefusedError } from '../common/errors'

/** The ways in which bytes fail to be a key or a capsule. An `element` is one of the pairing's target group. */
export type EncodingCheck = 'type' | 'version' | 'length' | 'hops' | 'scalar' | 'point' | 'element'

/** The checks that a well-formed key or capsule can fail. */
export type VerificationCheck = 'signature' | 'order' | 'hops'

/** The bytes are not the exact encoding of a key or a capsule. */
export class EncodingError extends InvalidInputError {
  override readonly name = 'EncodingError'

  constructor(
    readonly check: EncodingCheck,
    message: string,
  ) {
    super(message, { remedy: 'Check that the value is complete, unaltered and of the expected kind.' })
  }
}

const REMEDIES: Record<VerificationCheck, string> = {
  signature: 'Check the verifying key. A capsule is signed by whoever last encrypted or transformed it.',
  order: "Pass the transform keys in the order of the hops, starting from the capsule's holder.",
  hops: 'Make a transform key that skips some of the holders.',
}

/** A well-formed key or capsule is not what the caller expects; `check` says in what. */
export class VerificationError extends RefusedError {
  override readonly name = 'VerificationError'

  constructor(
    readonly check: VerificationCheck,
    message: string,
  ) {
    super(message, { remedy: REMEDIES[check] })
  }
}

/** The message is the same for every cause, so that whoever made the capsule learns nothing from it. */
export class DecryptionError extends RefusedError {
  override readonly name = 'DecryptionError'

  constructor() {
    super('The key does not open this ciphertext.', {
      remedy: "Use the key of the capsule's holder, the capsule's own ciphertext, and the same associated data.",
    })
  }
}
