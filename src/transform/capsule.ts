import { InvalidInputError } from '../common/errors'
import { G1, type G1Point } from '../threshold/curve'
import { loadCurve } from '../threshold/mcl'
import { requireBytes } from '../umbral/errors'
import { BOX_SIZE, boxToBytes, type Box } from './box'
import { EncodingError } from './errors'
import { PublicKey } from './keys'
import { FieldReader } from './layout'
import { encodeSigned, requireSignature, SIGNATURE_SIZE, SignedValue, type Signer, type VerifyingKey } from './signing'

/** How often one capsule can be transformed. It bounds the work that a stranger's capsule causes. */
export const MAX_HOPS = 16
const HASH_SIZE = 32

export interface Hop {
  /** The box that comes from the transform key. */
  readonly k: Box
  /** The box that the proxy made. */
  readonly rho: Box
}

export interface CapsuleFields {
  readonly holder: G1Point
  /** Tells whether `body` was opened rightly. */
  readonly tag: Uint8Array
  /** Brings the ciphertext and its associated data under the signature. */
  readonly digest: Uint8Array
  readonly body: Box
  readonly hops: readonly Hop[]
}

abstract class SignedCapsule extends SignedValue<CapsuleFields> {
  /** The key that can decrypt it now. */
  get holder(): PublicKey {
    return new PublicKey(this.fields.holder)
  }

  /** How often it has been transformed. */
  get hops(): number {
    return this.fields.hops.length
  }
}

/** The key of a ciphertext, encrypted for its holder. It is well formed; `verify` tells who signed it. */
export class Capsule extends SignedCapsule {
  /** @throws {EncodingError} */
  static async fromBytes(bytes: Uint8Array): Promise<Capsule> {
    requireBytes(bytes, 'A capsule')
    const copy = Uint8Array.from(bytes)
    await loadCurve()
    return new Capsule(readFields(copy), copy)
  }

  /**
   * @param signer The encryptor's key, or after a hop that of the last proxy.
   * @throws {VerificationError}
   */
  verify(signer: VerifyingKey): VerifiedCapsule {
    const bytes = this.toBytes()
    requireSignature(signer, 'capsule', bytes)
    return new VerifiedCapsule(this.fields, bytes)
  }
}

/** A capsule that you made, or whose signature you checked. Only this can be transformed or decrypted. */
export class VerifiedCapsule extends SignedCapsule {
  // This keeps the compiler from taking an unverified one in its place.
  declare private readonly verified: true
}

export function signCapsule(fields: CapsuleFields, signer: Signer): VerifiedCapsule {
  const { holder, tag, digest, body, hops } = fields
  const boxes = [body, ...hops.flatMap(({ k, rho }) => [k, rho])].map(boxToBytes)
  const bytes = encodeSigned(signer, 'capsule', Uint8Array.of(hops.length), G1.compress(holder), tag, digest, ...boxes)
  return new VerifiedCapsule(fields, bytes)
}

export function verifiedFields(capsule: VerifiedCapsule | undefined): CapsuleFields {
  if (capsule instanceof VerifiedCapsule) return capsule.fields
  throw new InvalidInputError('Only a verified capsule can be transformed or decrypted.', {
    remedy: "Pass the result of the capsule's `verify`.",
  })
}

function readFields(bytes: Uint8Array): CapsuleFields {
  const reader = new FieldReader('capsule', bytes)
  const [count = 0] = reader.bytes(1)
  if (count > MAX_HOPS) throw new EncodingError('hops', `The capsule has ${count} hops, and ${MAX_HOPS} is the most.`)
  reader.expect(G1.compressedSize + 2 * HASH_SIZE + (1 + 2 * count) * BOX_SIZE + SIGNATURE_SIZE)
  return {
    holder: reader.key('holder'),
    tag: reader.bytes(HASH_SIZE),
    digest: reader.bytes(HASH_SIZE),
    body: reader.box('body'),
    hops: Array.from({ length: count }, (_, at) => ({
      k: reader.box(`hop ${at + 1}`),
      rho: reader.box(`hop ${at + 1}`),
    })),
  }
}
