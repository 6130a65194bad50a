import { secp256k1 } from '@noble/curves/secp256k1.js'
import { equalBytes } from '@noble/curves/utils.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { Point } from './curve/point'
import { parseScalar, SCALAR_SIZE } from './curve/scalar'
import { backend } from './curve/select'
import { EncodingError, requireBytes, VerificationError } from './errors'
import { PublicKey, type SecretKey } from './keys'
import { wipingAfter } from './secret'

export const SIGNATURE_SIZE = 64

/** Bit 0 is the parity of the nonce point's y; bit 1 says that its x is r + n. */
const RECOVERY_IDS = [0, 1, 2, 3]

/** An ECDSA signature over the SHA-256 of a message. A high s is as valid as a low one. */
export class Signature {
  readonly #bytes: Uint8Array

  private constructor(bytes: Uint8Array) {
    this.#bytes = Uint8Array.from(bytes)
  }

  /**
   * Reads r ‖ s, 64 bytes.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): Signature {
    requireBytes(bytes, 'A signature', SIGNATURE_SIZE)
    parseScalar(bytes.subarray(0, SCALAR_SIZE), "The signature's r")
    parseScalar(bytes.subarray(SCALAR_SIZE), "The signature's s")
    return new Signature(bytes)
  }

  /** @throws {EncodingError} */
  static fromDer(bytes: Uint8Array): Signature {
    requireBytes(bytes, 'A DER signature')
    try {
      return new Signature(secp256k1.Signature.fromBytes(bytes, 'der').toBytes('compact'))
    } catch {
      throw new EncodingError('framing', 'The signature is not the strict DER encoding of two scalars.')
    }
  }

  toBytes(): Uint8Array {
    return this.#bytes.slice()
  }

  toDer(): Uint8Array {
    return secp256k1.Signature.fromBytes(this.#bytes).toBytes('der')
  }

  verify(verifyingKey: PublicKey, message: Uint8Array): boolean {
    return backend().verify(this.#bytes, digestOf(message), verifyingKey.point.toUncompressedBytes())
  }

  /**
   * Finds the v with which this signature recovers `verifyingKey`.
   * @throws {VerificationError} If that key did not sign the message.
   */
  toRecoverable(verifyingKey: PublicKey, message: Uint8Array): RecoverableSignature {
    const digest = digestOf(message)
    const v = RECOVERY_IDS.find((id) => recoverKey(this.#bytes, id, digest)?.equals(verifyingKey))
    if (v === undefined) throw new VerificationError('signature')
    return RecoverableSignature.fromBytes(concatBytes(this.#bytes, Uint8Array.of(v)))
  }

  equals(other: Signature): boolean {
    return equalBytes(this.#bytes, other.#bytes)
  }
}

/** A signature with the recovery id `v`, from 0 to 3, which together with the message yields the signer's key. */
export class RecoverableSignature {
  private constructor(
    readonly signature: Signature,
    readonly v: number,
  ) {
    Object.freeze(this)
  }

  /**
   * Reads r ‖ s ‖ v, 65 bytes.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): RecoverableSignature {
    requireBytes(bytes, 'A recoverable signature', SIGNATURE_SIZE + 1)
    const v = Number(bytes[SIGNATURE_SIZE])
    if (!RECOVERY_IDS.includes(v)) {
      throw new EncodingError('framing', `The signature's v must be from 0 to 3 (Ethereum's less 27), not ${v}.`)
    }
    return new RecoverableSignature(Signature.fromBytes(bytes.subarray(0, SIGNATURE_SIZE)), v)
  }

  toBytes(): Uint8Array {
    return concatBytes(this.signature.toBytes(), Uint8Array.of(this.v))
  }

  /**
   * The key under which this signs `message`. Almost every message yields some key: compare it with the one you expect.
   * @throws {VerificationError} If there is none.
   */
  recover(message: Uint8Array): PublicKey {
    return this.recoverFromDigest(digestOf(message))
  }

  /** Like `recover`, from the message's 32-byte hash. */
  recoverFromDigest(digest: Uint8Array): PublicKey {
    requireBytes(digest, 'A digest', 32)
    const key = recoverKey(this.signature.toBytes(), this.v, digest)
    if (!key) throw new VerificationError('signature')
    return key
  }
}

/**
 * Marks a secret key as one that signs. Wiping the key ends the signer too.
 * @example const signature = new Signer(SecretKey.random()).sign(message)
 */
export class Signer {
  readonly #key: SecretKey

  constructor(key: SecretKey) {
    this.#key = key
  }

  get verifyingKey(): PublicKey {
    return this.#key.publicKey
  }

  /** Deterministic (RFC 6979), with a low s. */
  sign(message: Uint8Array): Signature {
    return this.signRecoverable(message).signature
  }

  signRecoverable(message: Uint8Array): RecoverableSignature {
    return signDigest(this.#key, digestOf(message))
  }
}

export function signDigest(key: SecretKey, digest: Uint8Array): RecoverableSignature {
  const { signature, recoveryId } = wipingAfter(key.exportSecretBytes(), (secret) => backend().sign(digest, secret))
  return RecoverableSignature.fromBytes(concatBytes(signature, Uint8Array.of(recoveryId)))
}

function digestOf(message: Uint8Array): Uint8Array {
  requireBytes(message, 'A message')
  return sha256(message)
}

function recoverKey(signature: Uint8Array, recoveryId: number, digest: Uint8Array): PublicKey | undefined {
  const point = backend().recover(signature, recoveryId, digest)
  return point && new PublicKey(new Point(point))
}
