import { concatBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, requireObject } from '../common/errors'
import { randomBytes } from '../common/random'
import { Point } from './curve/point'
import { Fn, randomScalar } from './curve/scalar'
import { requireBytes, VerificationError } from './errors'
import { blindingFactor, shareArgument, U } from './hashing'
import { PublicKey, requirePublicKey, secretScalar, type SecretKey } from './keys'
import { flag, identifier, Layout, opening, point, scalar, signature } from './layout'
import { evaluate } from './polynomial'
import type { Signature, Signer } from './signing'

/** The public keys that a grant's fragments are checked against. */
export interface GrantKeys {
  /** The key with which the delegator signed the fragments. */
  readonly verifyingKey: PublicKey
  /** The key that messages are encrypted to. */
  readonly delegatingKey: PublicKey
  /** The key of the reader. */
  readonly receivingKey: PublicKey
}

/** Requires all three keys, since a missing one must not pass for one that the delegator chose to leave unsigned. */
export function requireGrantKeys(keys: GrantKeys): GrantKeys {
  requireObject(keys, "The grant's keys")
  requirePublicKey(keys.verifyingKey, 'The verifying key')
  requirePublicKey(keys.delegatingKey, 'The delegating key')
  requirePublicKey(keys.receivingKey, 'The receiving key')
  return keys
}

interface KeyFragFields {
  readonly generator: Point
  readonly id: Uint8Array
  readonly rk: bigint
  readonly X: Point
  readonly U1: Point
  readonly sigP: Signature
  readonly sigR: Signature
  readonly signsDelegatingKey: boolean
  readonly signsReceivingKey: boolean
}

const LAYOUT = new Layout<KeyFragFields>('key fragment', {
  generator: opening([5, 1], point),
  id: identifier,
  rk: scalar,
  X: point,
  U1: opening([5], point),
  sigP: signature,
  sigR: signature,
  signsDelegatingKey: flag,
  signsReceivingKey: flag,
})

/** What verified and unverified key fragments share. */
abstract class KeyFragData {
  // The fields are private, because the share `rk` must not show in logs.
  readonly #fields: KeyFragFields

  /** @internal */
  constructor(fields: KeyFragFields) {
    this.#fields = Object.freeze(fields)
  }

  /** @internal */
  get fields(): KeyFragFields {
    return this.#fields
  }

  /** 32 random bytes that tell this fragment from the others of its grant. */
  get id(): Uint8Array {
    return this.#fields.id.slice()
  }

  /** The point X that all fragments of one grant carry, and those of no other. */
  get precursor(): PublicKey {
    return new PublicKey(this.#fields.X)
  }

  /** The MessagePack form. It holds the secret share: encrypt it to the proxy. */
  toBytes(): Uint8Array {
    return LAYOUT.toPacked(this.#fields)
  }
}

/** One proxy's share of a re-encryption key, as received. */
export class KeyFrag extends KeyFragData {
  /**
   * Reads the MessagePack form, 310 bytes.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): KeyFrag {
    requireBytes(bytes, 'A key fragment', LAYOUT.packedSize)
    return new KeyFrag(LAYOUT.parse(bytes))
  }

  /**
   * Checks all that a capsule fragment made from this will later be judged on, so that a delegator cannot frame the
   * proxy. That takes all three keys, whichever of them the signature for the proxy covers.
   * @throws {VerificationError}
   */
  verify(keys: GrantKeys): VerifiedKeyFrag {
    const { verifyingKey, delegatingKey, receivingKey } = requireGrantKeys(keys)
    const { fields } = this
    if (!fields.generator.equals(U)) throw new VerificationError('generator')
    if (!U.times(fields.rk).equals(fields.U1)) throw new VerificationError('commitment')

    const forProxy = signedMessage(
      fields,
      fields.signsDelegatingKey ? delegatingKey : undefined,
      fields.signsReceivingKey ? receivingKey : undefined,
    )
    if (!fields.sigP.verify(verifyingKey, forProxy)) throw new VerificationError('proxy-signature')
    const forReceiver = signedMessage(fields, delegatingKey, receivingKey)
    if (!fields.sigR.verify(verifyingKey, forReceiver)) throw new VerificationError('receiver-signature')
    return new VerifiedKeyFrag(fields)
  }
}

/** A key fragment that `generateKFrags` made or that passed `KeyFrag.verify`. Only these re-encrypt. */
export class VerifiedKeyFrag extends KeyFragData {
  get verified(): true {
    return true
  }
}

/** id ‖ U1 ‖ X ‖ opt(A) ‖ opt(B), which the delegator signs. */
export function signedMessage(
  { id, U1, X }: Pick<KeyFragFields, 'id' | 'U1' | 'X'>,
  delegatingKey: PublicKey | undefined,
  receivingKey: PublicKey | undefined,
): Uint8Array {
  return concatBytes(id, U1.toBytes(), X.toBytes(), optional(delegatingKey), optional(receivingKey))
}

function optional(key: PublicKey | undefined): Uint8Array {
  return key ? concatBytes(Uint8Array.of(1), key.toBytes()) : Uint8Array.of(0)
}

export interface GenerateKFragsOptions {
  /** The secret of the key that messages are encrypted to. */
  readonly delegatingKey: SecretKey
  readonly receivingKey: PublicKey
  readonly signer: Signer
  /** How many proxies the reader needs. */
  readonly threshold: number
  /** How many fragments to make. */
  readonly shares: number
}

/**
 * Splits a re-encryption key from the delegating key to the receiving key into `shares` fragments.
 * @throws {InvalidInputError} Unless 1 ≤ threshold ≤ shares.
 * @example const kfrags = generateKFrags({ delegatingKey, receivingKey, signer, threshold: 2, shares: 3 })
 */
export function generateKFrags(options: GenerateKFragsOptions): VerifiedKeyFrag[] {
  requireObject(options)
  const { delegatingKey, receivingKey, signer, threshold, shares } = options
  if (!Number.isSafeInteger(threshold) || !Number.isSafeInteger(shares) || threshold < 1 || threshold > shares) {
    throw new InvalidInputError(`A threshold of ${threshold} with ${shares} shares is impossible.`, {
      remedy: 'Choose whole numbers with 1 ≤ threshold ≤ shares.',
    })
  }
  requirePublicKey(receivingKey, 'The receiving key')

  const x = randomScalar()
  const X = Point.generatorTimes(x)
  const exchange = { X, B: receivingKey.point, D: receivingKey.point.times(x) }
  const constant = Fn.div(secretScalar(delegatingKey), blindingFactor(exchange))
  const f = [constant, ...Array.from({ length: threshold - 1 }, randomScalar)]

  return Array.from({ length: shares }, () => {
    const id = randomBytes(identifier.size)
    const rk = evaluate(f, shareArgument(exchange, id))
    const U1 = U.times(rk)
    // With both keys signed for the proxy too, the two messages are equal and one signature serves for both.
    const sigR = signer.sign(signedMessage({ id, U1, X }, delegatingKey.publicKey, receivingKey))
    const signatures = { sigP: sigR, sigR, signsDelegatingKey: true, signsReceivingKey: true }
    return new VerifiedKeyFrag({ generator: U, id, rk, X, U1, ...signatures })
  })
}
