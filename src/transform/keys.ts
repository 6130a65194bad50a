import { equalBytes } from '@noble/curves/utils.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { G1, G2, type G1Point, type G2Point } from '../threshold/curve'
import { loadCurve } from '../threshold/mcl'
import { Fr, randomScalar, SCALAR_SIZE } from '../threshold/scalar'
import { Secret, wipingAfter } from '../umbral/secret'
import { encode, FieldReader } from './layout'

/** A key to encrypt to, or to delegate to. */
export class PublicKey {
  readonly #point: G1Point

  /** @internal */
  constructor(point: G1Point) {
    this.#point = point
    Object.freeze(this)
  }

  /** @throws {EncodingError} */
  static async fromBytes(bytes: Uint8Array): Promise<PublicKey> {
    await loadCurve()
    return new PublicKey(new FieldReader('public key', bytes).expect(G1.compressedSize).key('point'))
  }

  /** @internal */
  static pointOf(key: PublicKey, what: string): G1Point {
    if (key instanceof PublicKey) return key.#point
    throw new InvalidInputError(`${what} must be a PublicKey of quorate/transform.`, {
      remedy: "Pass a secret key's `publicKey`, or await PublicKey.fromBytes.",
    })
  }

  toBytes(): Uint8Array {
    return encode('public key', G1.compress(this.#point))
  }

  equals(other: PublicKey): boolean {
    return equalBytes(this.toBytes(), other.toBytes())
  }

  /** The bytes in hex, without `0x`. */
  toString(): string {
    return bytesToHex(this.toBytes())
  }

  toJSON(): string {
    return this.toString()
  }
}

/**
 * A key to decrypt and to delegate with. It leaves only through `exportSecretBytes`.
 * @example using key = await SecretKey.random() // wiped at the end of the block
 */
export class SecretKey extends Secret {
  readonly publicKey: PublicKey
  #opener: G2Point | undefined

  private constructor(bytes: Uint8Array) {
    super(bytes)
    this.publicKey = new PublicKey(G1.multiplySecret(G1.generator, scalarIn(bytes)))
    Object.freeze(this)
  }

  static async random(): Promise<SecretKey> {
    await loadCurve()
    const bytes = wipingAfter(Fr.toBytes(randomScalar()), (scalar) => encode('secret key', scalar))
    return wipingAfter(bytes, () => new SecretKey(bytes))
  }

  /**
   * Copies what `exportSecretBytes` gave.
   * @throws {EncodingError}
   */
  static async fromBytes(bytes: Uint8Array): Promise<SecretKey> {
    await loadCurve()
    scalarIn(bytes)
    return new SecretKey(bytes)
  }

  /**
   * s·H, which opens the boxes made for this key.
   * @internal
   */
  static openerOf(key: SecretKey): G2Point {
    if (!(key instanceof SecretKey)) {
      throw new InvalidInputError('Decrypting and delegating take a SecretKey of quorate/transform.')
    }
    return (key.#opener ??= G2.multiplySecret(G2.generator, wipingAfter(key.exportSecretBytes(), scalarIn)))
  }

  override wipe(): void {
    super.wipe()
    this.#opener?.fill(0)
    this.#opener = undefined
  }
}

function scalarIn(bytes: Uint8Array): bigint {
  return new FieldReader('secret key', bytes).expect(SCALAR_SIZE).scalar()
}
