import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { associatedData, type AuthenticatedData } from './access-policy'
import { G1, G2, type G1Point, type G2Point, hashToG2, pairingsMatch } from './curve'
import { lengthPrefixed } from '../common/envelope'
import { DamagedKitError } from './errors'
import { loadCurve } from './mcl'

export const PAYLOAD_HASH_SIZE = 32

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
/** Comes only from `checkHeader`, so that no share can be made for an unchecked header. */
export interface CheckedHeader {
  readonly u: G1Point
  readonly [checked]: true
}

/** The 192 bytes that `isEncryptionAuthorized` takes. */
export function encodeHeader({ u, w, payloadHash }: CiphertextHeader): Uint8Array {
  return concatBytes(lengthPrefixed(u), lengthPrefixed(w), payloadHash)
}

/** Names a ciphertext: its encryptor signs this as an EIP-191 message, and its ritual's authority revokes it by this. */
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
  G1.decodeKey(data.publicKey, "The ciphertext's public key")
  const u = G1.decodeFinite(header.u, "The ciphertext's U")
  const w = G2.decodeFinite(header.w, "The ciphertext's W")
  const base = headerBase(header.u, header.payloadHash, associatedData(data))
  if (!pairingsMatch([[u, base]], [G1.generator, w])) throw new DamagedKitError()
  return { u } as CheckedHeader
}

/** The point that W is a multiple of. */
export function headerBase(u: Uint8Array, payloadHash: Uint8Array, aad: Uint8Array): G2Point {
  return hashToG2(concatBytes(u, payloadHash, aad))
}
