import { isBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, RefusedError } from '../common/errors'

/** The ways in which bytes fail to be an Umbral value. */
export type EncodingCheck = 'length' | 'framing' | 'point' | 'scalar'

/** The equations and signatures that a well-formed value can fail. */
export type VerificationCheck =
  | 'capsule-equation'
  | 'generator'
  | 'commitment'
  | 'proxy-signature'
  | 'receiver-signature'
  | 'proof-e'
  | 'proof-v'
  | 'proof-u'
  | 'signature'

/** The bytes are not the exact encoding of a key, signature, capsule or fragment. */
export class EncodingError extends InvalidInputError {
  override readonly name = 'EncodingError'

  constructor(
    readonly check: EncodingCheck,
    message: string,
  ) {
    super(message, { remedy: 'Check that the value is complete, unaltered and of the expected kind.' })
  }
}

const OTHER_KEYS = 'Check the verifying, delegating and receiving keys. If they are right, discard the fragment.'
const OTHER_CAPSULE = 'Check that the fragment belongs to this capsule. If it does, ask another proxy.'
const NEW_KFRAG = 'Ask the delegator for a new key fragment.'

const FAILURES: Record<VerificationCheck, readonly [message: string, remedy: string]> = {
  'capsule-equation': ['The capsule does not satisfy s·G = V + hc·E.', 'Get an unaltered copy of the capsule.'],
  generator: ["The key fragment carries a point other than the scheme's generator U.", NEW_KFRAG],
  commitment: ["The key fragment's share does not match its commitment.", NEW_KFRAG],
  'proxy-signature': ["The delegator's signature for the proxy does not verify.", OTHER_KEYS],
  'receiver-signature': ["The delegator's signature for the receiver does not verify.", OTHER_KEYS],
  'proof-e': ["The capsule fragment's proof does not satisfy z·E = E2 + h·E1.", OTHER_CAPSULE],
  'proof-v': ["The capsule fragment's proof does not satisfy z·V = V2 + h·V1.", OTHER_CAPSULE],
  'proof-u': ["The capsule fragment's proof does not satisfy z·U = U2 + h·U1.", OTHER_CAPSULE],
  signature: ['The signature does not fit the message and the key.', 'Check the message and the key.'],
}

/** A well-formed capsule, fragment or signature is wrong; `check` says in what. */
export class VerificationError extends RefusedError {
  override readonly name = 'VerificationError'

  constructor(readonly check: VerificationCheck) {
    const [message, remedy] = FAILURES[check]
    super(message, { remedy })
  }
}

/** One unusable capsule fragment, by its position in the list that was passed in. */
export interface CapsuleFragFault {
  readonly index: number
  readonly check: VerificationCheck | 'other-capsule' | 'other-grant' | 'repeated'
}

/** Some of several capsule fragments are unusable; `faults` lists each of them. */
export class InvalidCapsuleFragsError extends RefusedError {
  override readonly name = 'InvalidCapsuleFragsError'

  constructor(readonly faults: readonly CapsuleFragFault[]) {
    const list = faults.map(({ index, check }) => `${index} (${check})`).join(', ')
    super(`The capsule fragments at these positions are unusable: ${list}.`, {
      remedy: 'Leave them out, and ask other proxies if too few remain.',
    })
  }
}

/** The keys or fragments do not open the ciphertext. */
export class DecryptionError extends RefusedError {
  override readonly name = 'DecryptionError'
}

/** Guards against callers without types, and checks the length if `sizes` are given. */
export function requireBytes(value: Uint8Array, what: string, ...sizes: readonly number[]): void {
  if (!isBytes(value)) {
    throw new InvalidInputError(`${what} must be a Uint8Array.`, {
      remedy: 'Decode hex or base64, or encode text with TextEncoder, first.',
    })
  }
  if (sizes.length > 0 && !sizes.includes(value.length)) {
    throw new EncodingError('length', `${what} must be ${sizes.join(' or ')} bytes long, not ${value.length}.`)
  }
}
