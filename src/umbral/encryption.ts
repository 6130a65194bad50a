import { bytesToHex } from '@noble/hashes/utils.js'
import { InvalidInputError, requireObject } from '../common/errors'
import { randomBytes } from '../common/random'
import { encapsulate, type Capsule } from './capsule'
import { VerifiedCapsuleFrag } from './cfrag'
import { NONCE_SIZE, open, seal } from './cipher'
import { Point } from './curve/point'
import { Fn, SCALAR_SIZE, scalarFromRandomness } from './curve/scalar'
import { type CapsuleFragFault, DecryptionError, InvalidCapsuleFragsError, requireBytes } from './errors'
import { blindingFactor, capsuleChallenge, kdf, shareArgument } from './hashing'
import { requirePublicKey, secretScalar, type PublicKey, type SecretKey } from './keys'
import { lagrangeCoefficients } from './polynomial'
import { wipingAfter } from './secret'

/** An encrypted message. Proxies need only the capsule. */
export interface Encrypted {
  readonly capsule: Capsule
  /** It is 40 bytes longer than the plaintext. */
  readonly ciphertext: Uint8Array
}

/**
 * Encrypts for the owner of `delegatingKey`, and so for every reader to whom that owner delegates, now or later.
 * @example const { capsule, ciphertext } = encrypt(alice.publicKey, new TextEncoder().encode('72 bpm'))
 */
export function encrypt(delegatingKey: PublicKey, plaintext: Uint8Array): Encrypted {
  requireBytes(plaintext, 'A plaintext')
  requirePublicKey(delegatingKey, 'The delegating key')
  // All three values come from one draw, since each call for randomness costs a twentieth of a short message's
  // encryption.
  return wipingAfter(randomBytes(2 * SCALAR_SIZE + NONCE_SIZE), (randomness) => {
    const r = scalarFromRandomness(randomness.subarray(0, SCALAR_SIZE))
    const u = scalarFromRandomness(randomness.subarray(SCALAR_SIZE, 2 * SCALAR_SIZE))
    const nonce = randomness.subarray(2 * SCALAR_SIZE)
    const { capsule, K } = encapsulate(delegatingKey, r, u)
    const aad = capsule.toSimpleBytes()
    return Object.freeze({
      capsule,
      ciphertext: wipingAfter(keyFrom(K), (key) => seal({ key, nonce, aad }, plaintext)),
    })
  })
}

/**
 * Decrypts as the owner, without proxies.
 * @throws {DecryptionError}
 */
export function decryptOriginal(delegatingKey: SecretKey, encrypted: Encrypted): Uint8Array {
  requireObject(encrypted, 'The encrypted message')
  const { E, V } = encrypted.capsule.fields
  return decryptWith(E.plus(V).times(secretScalar(delegatingKey)), encrypted)
}

export interface DecryptReencryptedOptions {
  /** The reader's secret key. */
  readonly receivingKey: SecretKey
  /** The key that the message was encrypted to. */
  readonly delegatingKey: PublicKey
  /** The fragments, at least as many as the grant's threshold and in any order. */
  readonly cfrags: readonly VerifiedCapsuleFrag[]
}

/**
 * Decrypts as a reader, from the proxies' fragments.
 * @throws {InvalidCapsuleFragsError} If fragments are repeated, or belong to another capsule or grant.
 * @throws {DecryptionError} If they are too few, or a key or the ciphertext is wrong.
 * @example const plaintext = decryptReencrypted(encrypted, { receivingKey: bob, delegatingKey, cfrags })
 */
export function decryptReencrypted(encrypted: Encrypted, options: DecryptReencryptedOptions): Uint8Array {
  requireObject(options)
  const { receivingKey, delegatingKey, cfrags } = options
  requirePublicKey(delegatingKey, 'The delegating key')
  const b = secretScalar(receivingKey)
  const { E, V, s } = encrypted.capsule.fields
  const X = commonPrecursor(encrypted.capsule, cfrags)
  const exchange = { X, B: receivingKey.publicKey.point, D: X.times(b) }
  const d = blindingFactor(exchange)
  const lambdas = lagrangeCoefficients(cfrags.map(({ fields }) => shareArgument(exchange, fields.id)))

  // The shares interpolate to a/d, so with the weights d·λᵢ the fragments add up to a·E and a·V.
  const weights = lambdas.map((lambda) => Fn.mul(d, lambda))
  const aE = Point.combination(
    cfrags.map(({ fields }) => fields.E1),
    weights,
  )
  const aV = Point.combination(
    cfrags.map(({ fields }) => fields.V1),
    weights,
  )

  // Multiplied by a, the capsule's equation becomes s·A = a·V + hc·a·E.
  if (!delegatingKey.point.timesPublic(s).equals(aV.plus(aE.times(capsuleChallenge(E, V))))) {
    throw new DecryptionError(
      `The capsule fragments (${cfrags.length}) do not open the capsule: there may be too few.`,
      {
        remedy: "Collect as many as the grant's threshold, and check both keys. If that fails, ask for a new grant.",
      },
    )
  }
  return decryptWith(aE.plus(aV), encrypted)
}

/** Refuses fragments that cannot be combined. Where grants are mixed, those outside the largest group are at fault. */
function commonPrecursor(capsule: Capsule, cfrags: readonly VerifiedCapsuleFrag[]): Point {
  if (!cfrags.every((cfrag) => cfrag instanceof VerifiedCapsuleFrag)) {
    throw new InvalidInputError('Only verified capsule fragments decrypt.', {
      remedy: 'Pass the results of CapsuleFrag.verify or verifyCFrags.',
    })
  }
  const precursors = cfrags.map(({ fields }) => fields.X)
  const [X] = precursors
    .map((point) => ({ point, count: precursors.filter((other) => other.equals(point)).length }))
    .sort((a, b) => b.count - a.count)
    .map(({ point }) => point)
  if (!X) {
    throw new DecryptionError('There are no capsule fragments to decrypt with.', {
      remedy: "Collect as many as the grant's threshold.",
    })
  }

  const faults: CapsuleFragFault[] = []
  const ids = new Set<string>()
  for (const [index, cfrag] of cfrags.entries()) {
    const id = bytesToHex(cfrag.fields.id)
    if (!cfrag.capsule.equals(capsule)) faults.push({ index, check: 'other-capsule' })
    else if (!cfrag.fields.X.equals(X)) faults.push({ index, check: 'other-grant' })
    else if (ids.has(id)) faults.push({ index, check: 'repeated' })
    else ids.add(id)
  }
  if (faults.length > 0) throw new InvalidCapsuleFragsError(faults)
  return X
}

function decryptWith(K: Point, { capsule, ciphertext }: Encrypted): Uint8Array {
  requireBytes(ciphertext, 'A ciphertext')
  // A capsule with V = −E is valid, and holds no key.
  const plaintext = K.isInfinity
    ? undefined
    : wipingAfter(keyFrom(K), (key) => open(key, capsule.toSimpleBytes(), ciphertext))
  if (!plaintext) {
    throw new DecryptionError('The ciphertext does not open with this key and capsule.', {
      remedy: 'Check that it is unaltered, belongs to the capsule, and was encrypted to the delegating key.',
    })
  }
  return plaintext
}

function keyFrom(K: Point): Uint8Array {
  return wipingAfter(K.toBytes(), (secret) => kdf(secret, undefined, 32))
}
