import { Point } from './curve/point'
import { Fn } from './curve/scalar'
import { VerificationError } from './errors'
import { capsuleChallenge } from './hashing'
import type { PublicKey } from './keys'
import { Layout, opening, point, scalar } from './layout'

interface CapsuleFields {
  readonly E: Point
  readonly V: Point
  readonly s: bigint
}

const LAYOUT = new Layout<CapsuleFields>('capsule', { E: opening([3], point), V: point, s: scalar })

/** The part of an encrypted message that holds its key, and all that a proxy sees. Every instance is valid. */
export class Capsule {
  /** @internal */
  readonly fields: CapsuleFields

  /** @internal */
  constructor(fields: CapsuleFields) {
    this.fields = Object.freeze(fields)
    Object.freeze(this)
  }

  /**
   * Reads the MessagePack form (105 bytes) or the simple one (98).
   * @throws {EncodingError | VerificationError}
   */
  static fromBytes(bytes: Uint8Array): Capsule {
    const { E, V, s } = LAYOUT.parse(bytes)
    const hc = capsuleChallenge(E, V)
    if (!Point.generatorTimes(s).equals(V.plus(E.timesPublic(hc)))) throw new VerificationError('capsule-equation')
    return new Capsule({ E, V, s })
  }

  /** The MessagePack form. */
  toBytes(): Uint8Array {
    return LAYOUT.toPacked(this.fields)
  }

  /** E ‖ V ‖ s, as contracts take it. */
  toSimpleBytes(): Uint8Array {
    return LAYOUT.toSimple(this.fields)
  }

  equals(other: Capsule): boolean {
    // In a valid capsule the points determine s.
    return this.fields.E.equals(other.fields.E) && this.fields.V.equals(other.fields.V)
  }
}

/** The capsule of two random scalars, and the shared point K that it holds for the owner of `delegatingKey`. */
export function encapsulate(delegatingKey: PublicKey, r: bigint, u: bigint): { capsule: Capsule; K: Point } {
  const E = Point.generatorTimes(r)
  const V = Point.generatorTimes(u)
  const s = Fn.add(u, Fn.mul(r, capsuleChallenge(E, V)))
  return { capsule: new Capsule({ E, V, s }), K: delegatingKey.point.times(Fn.add(r, u)) }
}
