import { InvalidInputError } from '../common/errors'
import { G1, G2, type G1Point, type G2Point } from '../threshold/curve'
import { loadCurve } from '../threshold/mcl'
import { requireBytes } from '../umbral/errors'
import { BOX_SIZE, boxRandomElement, boxToBytes, openerFrom, type Box } from './box'
import { PublicKey, SecretKey } from './keys'
import { FieldReader } from './layout'
import {
  encodeSigned,
  requireSignature,
  SIGNATURE_SIZE,
  SignedValue,
  type Signer,
  signerIn,
  type VerifyingKey,
} from './signing'

export interface TransformKeyFields {
  readonly source: G1Point
  readonly target: G1Point
  /** Holds a random K for the target. */
  readonly k: Box
  /** h(K) − s·H, where s is the source's secret. */
  readonly T: G2Point
}

/** Only the proxy may have this key, since with it the receiver could decrypt and delegate as the delegator. */
abstract class SignedTransformKey extends SignedValue<TransformKeyFields> {
  /** The key whose capsules it transforms. */
  get delegatingKey(): PublicKey {
    return new PublicKey(this.fields.source)
  }

  /** The key that can decrypt them afterwards. */
  get receivingKey(): PublicKey {
    return new PublicKey(this.fields.target)
  }
}

/** Lets a proxy turn one holder's capsules into another's. It is well formed; `verify` tells who signed it. */
export class TransformKey extends SignedTransformKey {
  /** @throws {EncodingError} */
  static async fromBytes(bytes: Uint8Array): Promise<TransformKey> {
    requireBytes(bytes, 'A transform key')
    const copy = Uint8Array.from(bytes)
    await loadCurve()
    const reader = new FieldReader('transform key', copy)
    reader.expect(2 * G1.compressedSize + BOX_SIZE + G2.compressedSize + SIGNATURE_SIZE)
    const fields = {
      source: reader.key('delegating key'),
      target: reader.key('receiving key'),
      k: reader.box('k'),
      T: reader.g2('T'),
    }
    return new TransformKey(fields, copy)
  }

  /**
   * @param delegator The key that you know the owner of `delegatingKey` to sign with.
   * @throws {VerificationError}
   */
  verify(delegator: VerifyingKey): VerifiedTransformKey {
    const bytes = this.toBytes()
    requireSignature(delegator, 'transform key', bytes)
    return new VerifiedTransformKey(this.fields, bytes)
  }
}

/** A transform key that you made, or whose signature you checked. Only this transforms. */
export class VerifiedTransformKey extends SignedTransformKey {
  // This keeps the compiler from taking an unverified one in its place.
  declare private readonly verified: true
}

export interface GenerateTransformKeyOptions {
  readonly delegatingKey: SecretKey
  readonly receivingKey: PublicKey
  /** The delegator's signing key. */
  readonly signer: Signer
}

/**
 * Makes the key with which a proxy passes on every capsule of the delegator, past and future.
 * @example const key = await generateTransformKey({ delegatingKey: team, receivingKey: member.publicKey, signer })
 */
export async function generateTransformKey(options: GenerateTransformKeyOptions): Promise<VerifiedTransformKey> {
  await loadCurve()
  const signer = signerIn(options)
  const opener = SecretKey.openerOf(options.delegatingKey)
  const source = PublicKey.pointOf(options.delegatingKey.publicKey, 'The delegating key')
  const target = PublicKey.pointOf(options.receivingKey, 'The receiving key')
  const { value: K, box: k } = boxRandomElement(target)
  const T = G2.add(openerFrom(K), G2.negate(opener))
  K.fill(0)
  const fields = [G1.compress(source), G1.compress(target), boxToBytes(k), G2.compress(T)]
  return new VerifiedTransformKey({ source, target, k, T }, encodeSigned(signer, 'transform key', ...fields))
}

export function verifiedKeyFields(key: VerifiedTransformKey): TransformKeyFields {
  if (key instanceof VerifiedTransformKey) return key.fields
  throw new InvalidInputError('Only a verified transform key transforms.', {
    remedy: "Pass the result of the key's `verify`.",
  })
}
