import { requireObject } from '../common/errors'
import { type BytesInput, parseInput, toBytes } from '../common/input'
import { Capsule } from '../umbral/capsule'
import { CapsuleFrag } from '../umbral/cfrag'
import { PublicKey } from '../umbral/keys'
import { type GrantKeys, KeyFrag } from '../umbral/kfrag'
import { type Verdict, verdictOf } from './verdict'

/** The three public keys of a grant, compressed (33 bytes each). */
export interface GrantKeysInput {
  /** The key with which the delegator signed the fragments. */
  readonly verifyingKey: BytesInput
  /** The key that the message was encrypted to. */
  readonly delegatingKey: BytesInput
  /** The reader's key. */
  readonly receivingKey: BytesInput
}

export interface CFragInput extends GrantKeysInput {
  readonly capsule: BytesInput
  readonly cfrag: BytesInput
}

/** Checks a capsule, in either serialization. */
export function verifyCapsule(input: { readonly capsule: BytesInput }): Verdict {
  requireObject(input, 'The input')
  const { capsule } = input
  const bytes = toBytes(capsule, 'The capsule')
  return verdictOf(() => Capsule.fromBytes(bytes))
}

/**
 * Checks that a key fragment is safe for a proxy to take on: no correct re-encryption with it can be judged wrong.
 * @throws {InvalidInputError} If a key is unusable.
 */
export function verifyKFrag(input: GrantKeysInput & { readonly kfrag: BytesInput }): Verdict {
  requireObject(input, 'The input')
  const keys = parseGrantKeys(input)
  const bytes = toBytes(input.kfrag, 'The key fragment')
  return verdictOf(() => KeyFrag.fromBytes(bytes).verify(keys))
}

/**
 * Checks that a capsule fragment is a correct re-encryption of a capsule. Both may be in either serialization.
 * @throws {InvalidInputError} If the capsule or a key is unusable, which leaves nothing to judge the fragment by.
 * @example
 * const verdict = verifyCFrag({ capsule, cfrag, verifyingKey, delegatingKey, receivingKey })
 * if (!verdict.valid) console.log(verdict.check, verdict.reason)
 */
export function verifyCFrag(input: CFragInput): Verdict {
  requireObject(input, 'The input')
  const capsule = parseCapsule(input.capsule)
  const keys = parseGrantKeys(input)
  const bytes = toBytes(input.cfrag, 'The capsule fragment')
  return verdictOf(() => CapsuleFrag.fromBytes(bytes).verify(capsule, keys))
}

export function parseCapsule(input: BytesInput): Capsule {
  return parseInput(input, 'The capsule', (bytes) => Capsule.fromBytes(bytes))
}

export function parseGrantKeys({ verifyingKey, delegatingKey, receivingKey }: GrantKeysInput): GrantKeys {
  return {
    verifyingKey: parsePublicKey(verifyingKey, 'The verifying key'),
    delegatingKey: parsePublicKey(delegatingKey, 'The delegating key'),
    receivingKey: parsePublicKey(receivingKey, 'The receiving key'),
  }
}

export function parsePublicKey(input: BytesInput, what: string): PublicKey {
  return parseInput(input, what, (bytes) => PublicKey.fromBytes(bytes))
}
