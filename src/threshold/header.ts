import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { associatedData, type AuthenticatedData } from './access-policy'
import { G1, G2, type G1Point, type G2Point, hashToG2, pairingsMatch } from './curve'
import { lengthPrefixed } from '../common/envelope'
import { InvalidInputError } from '../common/errors'
import { chunksOf } from '../common/lists'
import { DamagedKitError } from './errors'
import { loadCurve } from './mcl'
import { randomWeight } from './scalar'

export const PAYLOAD_HASH_SIZE = 32
/** A product that fails is split into this many. With halves, a batch of only wrong headers would cost much more. */
const PARTS = 6

/** The part of a ciphertext that nodes see. */
export interface CiphertextHeader {
  /** U = r·G, compressed. */
  readonly u: Uint8Array
  /** W = r·hash(U‖d‖PK‖conditions), compressed. */
  readonly w: Uint8Array
  /** d, the SHA-256 of the payload. */
  readonly payloadHash: Uint8Array
}

declare const checked: unique symbol
/** Comes only from `checkHeader` and `checkHeaders`, so that no share can be made for an unchecked header. */
export interface CheckedHeader {
  /** U, uncompressed. It passes between threads as bytes, since a point means something only to its own engine. */
  readonly u: Uint8Array
  readonly [checked]: true
}

/** A header, and what it claims to be bound to. */
export interface HeaderClaim {
  readonly header: CiphertextHeader
  readonly policy: AuthenticatedData
}

/** e(U, base) = e(G, W), on points that are in their groups and not infinity. */
interface Equation {
  readonly u: G1Point
  readonly base: G2Point
  readonly w: G2Point
}

/** The 192 bytes that `isEncryptionAuthorized` takes. */
export function encodeHeader({ u, w, payloadHash }: CiphertextHeader): Uint8Array {
  return concatBytes(lengthPrefixed(u), lengthPrefixed(w), payloadHash)
}

/** Names a ciphertext. Its encryptor signs this as an EIP-191 message, and the authority revokes it by this. */
export function headerHash(header: CiphertextHeader): Uint8Array {
  return keccak_256(encodeHeader(header))
}

/**
 * Checks that whoever chose U also chose this key, these conditions and this payload.
 * @throws {MalformedDataError} If a point is invalid or infinity.
 * @throws {DamagedKitError} If the check fails.
 */
export async function checkHeader(header: CiphertextHeader, data: AuthenticatedData): Promise<CheckedHeader> {
  await loadCurve()
  const equation = equationOf({ header, policy: data })
  if (!holds(equation)) throw new DamagedKitError()
  return passed(equation)
}

/**
 * `checkHeader` for each of a few dozen headers, in one product of pairings. Each U and W is tested alone for its
 * subgroup and for infinity, since a weighted sum would hide a point of small order. Without secret weights, two wrong
 * headers could cancel out.
 * @returns For each, in order, the checked header or what `checkHeader` would have thrown.
 */
export async function checkHeaders(claims: readonly HeaderClaim[]): Promise<(CheckedHeader | InvalidInputError)[]> {
  await loadCurve()
  const parsed = claims.map((claim) => {
    try {
      return equationOf(claim)
    } catch (error) {
      if (error instanceof InvalidInputError) return error
      throw error
    }
  })
  const failing = new Set(failingAmong(parsed.filter((each): each is Equation => !(each instanceof Error))))
  return parsed.map((each) => {
    if (each instanceof Error) return each
    return failing.has(each) ? new DamagedKitError() : passed(each)
  })
}

function equationOf({ header, policy }: HeaderClaim): Equation {
  G1.decodeKey(policy.publicKey, "The ciphertext's public key")
  const u = G1.decodeFinite(header.u, "The ciphertext's U")
  const w = G2.decodeFinite(header.w, "The ciphertext's W")
  return { u, w, base: headerBase(header.u, header.payloadHash, associatedData(policy)) }
}

function passed({ u }: Equation): CheckedHeader {
  return { u: G1.uncompressed(u) } as CheckedHeader
}

function holds({ u, base, w }: Equation): boolean {
  return pairingsMatch([[u, base]], [G1.generator, w])
}

/** Splits a set that fails, so that an equation passes only in a product that holds. Each product has new weights. */
function failingAmong(equations: readonly Equation[]): Equation[] {
  if (equations.length <= 1) return equations.filter((equation) => !holds(equation))
  const weighted = equations.map((equation) => ({ ...equation, weight: randomWeight() }))
  const allHold = pairingsMatch(
    weighted.map(({ u, base, weight }) => [G1.multiply(u, weight), base]),
    [G1.generator, G2.combine(weighted.map(({ w, weight }) => [w, weight]))],
  )
  if (allHold) return []
  return chunksOf(equations, Math.floor(equations.length / PARTS) || 1).flatMap(failingAmong)
}

/** The point that W is a multiple of. */
export function headerBase(u: Uint8Array, payloadHash: Uint8Array, aad: Uint8Array): G2Point {
  return hashToG2(concatBytes(u, payloadHash, aad))
}
