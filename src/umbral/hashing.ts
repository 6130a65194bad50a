import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { Point } from './curve/point'
import { bytesToInteger, Fn } from './curve/scalar'

/** The second generator: RFC 9380's hash of `POINT_U` under the tag `PARAMETERS`, so nobody knows its logarithm. */
export const U = new Point(
  hexToBytes(
    '04079390d0fbe220fc34aab8ecbf49098098036820fadb98c03143e55db8ec73cd' +
      '7ea50b219da86a70e8489413e4b9388afb63ac6f26e5ec2cfdd983b83f0e84e7',
  ),
)

const CAPSULE_POINTS = utf8ToBytes('CAPSULE_POINTS')
const SHARED_SECRET = utf8ToBytes('SHARED_SECRET')
const POLYNOMIAL_ARG = utf8ToBytes('POLYNOMIAL_ARG')
const CFRAG_VERIFICATION = utf8ToBytes('CFRAG_VERIFICATION')

/** Hs(tag, data) = 1 + (SHA-256(len(tag) ‖ tag ‖ data) mod (n − 1)), which is never zero. */
export function hashToScalar(tag: Uint8Array, ...data: readonly (Point | Uint8Array)[]): bigint {
  const { length } = tag
  const prefix = Uint8Array.of(length >>> 24, length >>> 16, length >>> 8, length)
  const parts = data.map((part) => (part instanceof Point ? part.toBytes() : part))
  return 1n + (bytesToInteger(sha256(concatBytes(prefix, tag, ...parts))) % (Fn.ORDER - 1n))
}

/** HKDF-SHA-256 without salt. */
export function kdf(secret: Uint8Array, info: Uint8Array | undefined, length: number): Uint8Array {
  return hkdf(sha256, secret, undefined, info, length)
}

/** hc, which binds a capsule's scalar to its points. */
export function capsuleChallenge(E: Point, V: Point): bigint {
  return hashToScalar(CAPSULE_POINTS, E, V)
}

/** What only delegator and receiver know of a grant: the precursor X, the receiving key B, and D = x·B = b·X. */
export interface KeyExchange {
  readonly X: Point
  readonly B: Point
  readonly D: Point
}

/** d, by which the delegating key is divided before it is shared. */
export function blindingFactor({ X, B, D }: KeyExchange): bigint {
  return hashToScalar(SHARED_SECRET, X, B, D)
}

/** xᵢ, the argument at which the fragment `id` evaluates the polynomial. */
export function shareArgument({ X, B, D }: KeyExchange, id: Uint8Array): bigint {
  return hashToScalar(POLYNOMIAL_ARG, X, B, D, id)
}

type ProofPoints = Readonly<Record<'E1' | 'E2' | 'V1' | 'V2' | 'U1' | 'U2', Point | Uint8Array>>

/** h, the challenge of a capsule fragment's proof. */
export function proofChallenge(
  { E, V }: { readonly E: Point; readonly V: Point },
  { E1, E2, V1, V2, U1, U2 }: ProofPoints,
): bigint {
  return hashToScalar(CFRAG_VERIFICATION, E, E1, E2, V, V1, V2, U, U1, U2)
}
