import { InvalidInputError, requireObject } from '../common/errors'
import type { Capsule } from './capsule'
import type { Point } from './curve/point'
import { Fn, randomScalar } from './curve/scalar'
import { InvalidCapsuleFragsError, VerificationError, type CapsuleFragFault, type VerificationCheck } from './errors'
import { proofChallenge, U } from './hashing'
import { PublicKey } from './keys'
import { requireGrantKeys, signedMessage, VerifiedKeyFrag, type GrantKeys } from './kfrag'
import { identifier, Layout, opening, point, scalar, signature } from './layout'
import type { Signature } from './signing'

interface CapsuleFragFields {
  readonly E1: Point
  readonly V1: Point
  readonly id: Uint8Array
  readonly X: Point
  readonly E2: Point
  readonly V2: Point
  readonly U1: Point
  readonly U2: Point
  readonly z: bigint
  readonly sigR: Signature
}

export const CFRAG_LAYOUT = new Layout<CapsuleFragFields>('capsule fragment', {
  E1: opening([5], point),
  V1: point,
  id: identifier,
  X: point,
  E2: opening([6], point),
  V2: point,
  U1: point,
  U2: point,
  z: scalar,
  sigR: signature,
})

/** What verified and unverified capsule fragments share. */
abstract class CapsuleFragData {
  readonly #fields: CapsuleFragFields

  /** @internal */
  constructor(fields: CapsuleFragFields) {
    this.#fields = Object.freeze(fields)
  }

  /** @internal */
  get fields(): CapsuleFragFields {
    return this.#fields
  }

  /** The id of the key fragment that this was made with. */
  get id(): Uint8Array {
    return this.#fields.id.slice()
  }

  /** The point X that all fragments of one grant carry, and those of no other. */
  get precursor(): PublicKey {
    return new PublicKey(this.#fields.X)
  }

  /** The MessagePack form. */
  toBytes(): Uint8Array {
    return CFRAG_LAYOUT.toPacked(this.#fields)
  }

  /** The values alone, as contracts take them. */
  toSimpleBytes(): Uint8Array {
    return CFRAG_LAYOUT.toSimple(this.#fields)
  }
}

/** One proxy's re-encryption of a capsule with its proof, as received. */
export class CapsuleFrag extends CapsuleFragData {
  /**
   * Reads the MessagePack form (381 bytes) or the simple one (359).
   * @throws {EncodingError}
   */
  static fromBytes(bytes: Uint8Array): CapsuleFrag {
    return new CapsuleFrag(CFRAG_LAYOUT.parse(bytes))
  }

  /**
   * Checks that the proxy re-encrypted `capsule` with a share that the delegator signed for these keys.
   * @throws {VerificationError}
   */
  verify(capsule: Capsule, keys: GrantKeys): VerifiedCapsuleFrag {
    const failed = failedCheck(this.fields, capsule, keys)
    if (failed) throw new VerificationError(failed)
    return new VerifiedCapsuleFrag(this.fields, capsule)
  }
}

/** A capsule fragment that `reencrypt` made or that passed `CapsuleFrag.verify`. Only these decrypt. */
export class VerifiedCapsuleFrag extends CapsuleFragData {
  /** The capsule that this is a correct fragment of. */
  readonly capsule: Capsule

  /** @internal */
  constructor(fields: CapsuleFragFields, capsule: Capsule) {
    super(fields)
    this.capsule = capsule
    Object.freeze(this)
  }
}

/** A proxy's whole job: turns a capsule into a fragment for the reader, with a proof that it did so correctly. */
export function reencrypt(capsule: Capsule, kfrag: VerifiedKeyFrag): VerifiedCapsuleFrag {
  if (!(kfrag instanceof VerifiedKeyFrag)) {
    throw new InvalidInputError('Only a verified key fragment re-encrypts.', {
      remedy: 'Pass the result of KeyFrag.verify.',
    })
  }
  const { E, V } = capsule.fields
  const { id, rk, X, U1, sigR } = kfrag.fields
  const t = randomScalar()
  const points = { E1: E.times(rk), V1: V.times(rk), U1, E2: E.times(t), V2: V.times(t), U2: U.times(t) }
  const z = Fn.add(t, Fn.mul(proofChallenge({ E, V }, points), rk))
  return new VerifiedCapsuleFrag({ ...points, id, X, z, sigR }, capsule)
}

/**
 * Verifies several fragments of one capsule.
 * @throws {InvalidCapsuleFragsError} Listing every one that is wrong.
 */
export function verifyCFrags(capsule: Capsule, cfrags: readonly CapsuleFrag[], keys: GrantKeys): VerifiedCapsuleFrag[] {
  requireObject(capsule, 'The capsule')
  requireObject(keys, "The grant's keys")
  const faults = cfrags.flatMap(({ fields }, index): CapsuleFragFault[] => {
    const check = failedCheck(fields, capsule, keys)
    return check ? [{ index, check }] : []
  })
  if (faults.length > 0) throw new InvalidCapsuleFragsError(faults)
  return cfrags.map(({ fields }) => new VerifiedCapsuleFrag(fields, capsule))
}

function failedCheck(cfrag: CapsuleFragFields, capsule: Capsule, keys: GrantKeys): VerificationCheck | undefined {
  const { E, V } = capsule.fields
  const { E1, E2, V1, V2, U1, U2, z, sigR } = cfrag
  const { verifyingKey, delegatingKey, receivingKey } = requireGrantKeys(keys)
  if (!sigR.verify(verifyingKey, signedMessage(cfrag, delegatingKey, receivingKey))) return 'receiver-signature'

  const h = proofChallenge({ E, V }, cfrag)
  const holds = (P: Point, P1: Point, P2: Point): boolean => P.timesPublic(z).equals(P2.plus(P1.timesPublic(h)))
  if (!holds(E, E1, E2)) return 'proof-e'
  if (!holds(V, V1, V2)) return 'proof-v'
  if (!holds(U, U1, U2)) return 'proof-u'
  return undefined
}
