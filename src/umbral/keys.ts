import { bytesToHex, concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { randomBytes } from '../common/random'
import { Point, POINT_SIZE } from './curve/point'
import { bytesToInteger, parseScalar, randomScalar, SCALAR_SIZE, scalarToBytes } from './curve/scalar'
import { requireBytes } from './errors'
import { hashToScalar, kdf } from './hashing'
import { Secret, wipingAfter } from './secret'

/** A key to encrypt to, to delegate to, or to verify signatures with. */
export class PublicKey {
  /** @internal */
  readonly point: Point

  /** @internal */
  constructor(point: Point) {
    this.point = point
    Object.freeze(this)
  }

  /**
   * Reads the 33-byte compressed form.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): PublicKey {
    requireBytes(bytes, 'A public key', POINT_SIZE)
    return new PublicKey(Point.parse(bytes, 'The public key'))
  }

  toBytes(): Uint8Array {
    return this.point.toBytes()
  }

  equals(other: PublicKey): boolean {
    return this.point.equals(other.point)
  }

  /** The compressed form in hex, without `0x`. */
  toString(): string {
    return bytesToHex(this.toBytes())
  }

  toJSON(): string {
    return this.toString()
  }
}

/**
 * A key to decrypt, delegate or sign with. It leaves only through `exportSecretBytes`.
 * @example
 * using key = SecretKey.random() // wiped at the end of the block
 * const { capsule, ciphertext } = encrypt(key.publicKey, message)
 */
export class SecretKey extends Secret {
  readonly publicKey: PublicKey

  private constructor(bytes: Uint8Array) {
    super(bytes)
    this.publicKey = new PublicKey(Point.generatorTimes(parseScalar(bytes, 'The secret key')))
    Object.freeze(this)
  }

  static random(): SecretKey {
    return secretKeyOf(randomScalar())
  }

  /**
   * Copies a 32-byte big-endian scalar.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): SecretKey {
    requireBytes(bytes, 'A secret key', SCALAR_SIZE)
    return new SecretKey(bytes)
  }
}

function secretKeyOf(scalar: bigint): SecretKey {
  return wipingAfter(scalarToBytes(scalar), (bytes) => SecretKey.fromBytes(bytes))
}

/** Guards against callers without types, who mix up the two kinds of key, or pass bytes. */
export function requirePublicKey(key: PublicKey, what: string): void {
  if (key instanceof PublicKey) return
  throw new InvalidInputError(`${what} must be a PublicKey.`, {
    remedy: "Pass a secret key's `publicKey`, or the result of PublicKey.fromBytes.",
  })
}

export function secretScalar(key: SecretKey): bigint {
  if (!(key instanceof SecretKey)) throw new InvalidInputError('Decrypting and delegating take a SecretKey.')
  return wipingAfter(key.exportSecretBytes(), bytesToInteger)
}

/** Bytes count as they are. Text counts as UTF-8 in composed form (NFC), so that every spelling of "é" is one label. */
export type Label = Uint8Array | string

const SEED_SIZE = 32

/**
 * Derives any number of independent keys from one seed.
 * @example const policyKey = SecretKeyFactory.fromSeed(seed).makeKey('heart rate')
 */
export class SecretKeyFactory extends Secret {
  static random(): SecretKeyFactory {
    return wipingAfter(randomBytes(SEED_SIZE), (seed) => new SecretKeyFactory(seed))
  }

  /**
   * Copies 32 uniformly random bytes. A password is no seed.
   * @throws {EncodingError}
   */
  static fromSeed(seed: Uint8Array): SecretKeyFactory {
    requireBytes(seed, 'A seed', SEED_SIZE)
    return new SecretKeyFactory(seed)
  }

  makeKey(label: Label): SecretKey {
    const info = infoFor('KEY_DERIVATION/', label)
    return secretKeyOf(wipingAfter(this.#derive(info, 64), (material) => hashToScalar(info, material)))
  }

  makeFactory(label: Label): SecretKeyFactory {
    const seed = this.#derive(infoFor('FACTORY_DERIVATION/', label), SEED_SIZE)
    return wipingAfter(seed, (bytes) => new SecretKeyFactory(bytes))
  }

  /** 64 secret bytes for use in another scheme. They reveal nothing of the seed or of the keys. */
  makeSecret(label: Label): Uint8Array {
    return this.#derive(infoFor('SECRET_DERIVATION/', label), 64)
  }

  #derive(info: Uint8Array, length: number): Uint8Array {
    return wipingAfter(this.exportSecretBytes(), (seed) => kdf(seed, info, length))
  }
}

function infoFor(purpose: string, label: Label): Uint8Array {
  return concatBytes(utf8ToBytes(purpose), labelBytes(label))
}

export function labelBytes(label: Label): Uint8Array {
  if (typeof label !== 'string') {
    requireBytes(label, 'A label that is not text')
    return label
  }
  // UTF-8 turns every lone surrogate into U+FFFD, which would give different labels one key.
  if (/\p{Surrogate}/u.test(label)) {
    throw new InvalidInputError('The label is not well-formed Unicode text.', { remedy: 'Pass it as bytes.' })
  }
  return utf8ToBytes(label.normalize('NFC'))
}
