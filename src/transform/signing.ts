import { equalBytes } from '@noble/curves/utils.js'
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { randomBytes } from '../common/random'
import { Secret, wipingAfter } from '../umbral/secret'
import { isStrongKey, publicKeyOf, signatures } from './ed25519'
import { EncodingError, VerificationError } from './errors'
import { encode, FieldReader, PREFIX_SIZE, type TypeName } from './layout'

const KEY_SIZE = 32
export const SIGNATURE_SIZE = 64

/** Tells who signed a capsule or a transform key. */
export class VerifyingKey {
  readonly #key: Uint8Array

  /** @internal */
  constructor(key: Uint8Array) {
    this.#key = Uint8Array.from(key)
    Object.freeze(this)
  }

  /** @throws {EncodingError} */
  static fromBytes(bytes: Uint8Array): VerifyingKey {
    const key = new FieldReader('verifying key', bytes).expect(KEY_SIZE).bytes(KEY_SIZE)
    if (!isStrongKey(key)) throw new EncodingError('point', 'The verifying key is not an Ed25519 point of prime order.')
    return new VerifyingKey(key)
  }

  toBytes(): Uint8Array {
    return encode('verifying key', this.#key)
  }

  equals(other: VerifyingKey): boolean {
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

/** The Ed25519 key of an encryptor, a delegator or a proxy. It leaves only through `exportSecretBytes`. */
export class Signer extends Secret {
  readonly verifyingKey: VerifyingKey

  private constructor(bytes: Uint8Array) {
    super(bytes)
    this.verifyingKey = new VerifyingKey(publicKeyOf(bytes.subarray(PREFIX_SIZE)))
    Object.freeze(this)
  }

  static random(): Signer {
    const bytes = wipingAfter(randomBytes(KEY_SIZE), (secret) => encode('signer', secret))
    return wipingAfter(bytes, () => new Signer(bytes))
  }

  /**
   * Copies what `exportSecretBytes` gave.
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): Signer {
    new FieldReader('signer', bytes).expect(KEY_SIZE)
    return new Signer(bytes)
  }
}

/** Guards against callers without types, who may leave the options out. */
export function signerIn(options: { readonly signer: Signer } | undefined): Signer {
  if (options?.signer instanceof Signer) return options.signer
  throw new InvalidInputError('The option `signer` must be a Signer of quorate/transform.')
}

/** Encodes a value, and appends a signature of all of it: type, version and fields. */
export function encodeSigned(signer: Signer, type: TypeName, ...fields: Uint8Array[]): Uint8Array {
  const message = encode(type, ...fields)
  const signature = wipingAfter(signer.exportSecretBytes(), (bytes) =>
    signatures.sign(message, bytes.subarray(PREFIX_SIZE), rawKey(signer.verifyingKey)),
  )
  return concatBytes(message, signature)
}

export function requireSignature(key: VerifyingKey, type: TypeName, signed: Uint8Array): void {
  if (!(key instanceof VerifyingKey)) {
    throw new InvalidInputError(`A ${type} is verified against a VerifyingKey.`, {
      remedy: "Pass a signer's `verifyingKey`, or the result of VerifyingKey.fromBytes.",
    })
  }
  if (!signatures.verify(signed.subarray(-SIGNATURE_SIZE), signed.subarray(0, -SIGNATURE_SIZE), rawKey(key))) {
    throw new VerificationError('signature', `The ${type} was not signed with this key, or has changed since.`)
  }
}

function rawKey(key: VerifyingKey): Uint8Array {
  return key.toBytes().subarray(PREFIX_SIZE)
}

/** What capsules and transform keys share: checked fields and their signed bytes, neither of which printing shows. */
export abstract class SignedValue<Fields> {
  readonly #fields: Fields
  readonly #bytes: Uint8Array

  /** @internal */
  constructor(fields: Fields, bytes: Uint8Array) {
    this.#fields = fields
    this.#bytes = bytes
    Object.freeze(this)
  }

  /** @internal */
  get fields(): Fields {
    return this.#fields
  }

  toBytes(): Uint8Array {
    return this.#bytes.slice()
  }
}
