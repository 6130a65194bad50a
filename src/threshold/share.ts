import { equalBytes, numberToBytesLE } from '@noble/curves/utils.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { MalformedDataError } from '../common/errors'
import { G1, G2, type G1Point, type G2Point, GT_SIZE, type Pair, pairingProduct, pairingsMatch } from './curve'
import { lengthPrefixed } from '../common/envelope'
import { loadCurve } from './mcl'
import { evaluationPoint, SCALAR_SIZE } from './scalar'

export const SHARE_SIZE = 680

/** A member's place in an active ritual. */
export interface Seat {
  /** The member's index, counted from 0 in the Coordinator's order. */
  readonly index: number
  /** Y_i, compressed or not. */
  readonly encryptedShare: Uint8Array
  /** τ, which a transferable ritual adds to each member's secret key. */
  readonly tau?: bigint | undefined
  /** Δ, the same for all members of a cohort that was handed its key. */
  readonly delta?: Uint8Array | undefined
}

/** All that our client needs of a node's answer, and all that a batch gives. Nothing in it is checked yet. */
export interface BareShare {
  /** C_i = (dk_i + τ)⁻¹·U, compressed or not. */
  readonly c: Uint8Array
  /** The node's receipt, or nothing. */
  readonly receipt: Uint8Array
}

/** The fields of TACo's share, of which the others follow from C_i and the chain. */
export interface DecryptionShare extends BareShare {
  /** D_i = e(C_i, Y_i)·e(U, Δ) */
  readonly d: Uint8Array
  /** x_i, little-endian. */
  readonly x: Uint8Array
}

export interface MemberShare extends Seat {
  readonly share: DecryptionShare | BareShare
}

export interface ShareFault {
  readonly check: 'point' | 'share' | 'pairing' | 'index'
  readonly reason: string
}

export function encodeShare(u: Uint8Array, c: G1Point, seat: Seat): Uint8Array {
  const d = pairingProduct([[c, decodeEncryptedShare(seat)], ...deltaPairs(u, seat)])
  return concatBytes(lengthPrefixed(d), lengthPrefixed(G1.compress(c)), lengthPrefixed(encodeIndex(seat.index)))
}

/** @throws {MalformedDataError} If the share is too short or a field has another length. */
export function decodeShare(bytes: Uint8Array): DecryptionShare {
  if (bytes.length < SHARE_SIZE) {
    throw new MalformedDataError(`The share has ${bytes.length} bytes instead of ${SHARE_SIZE}.`)
  }
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let offset = 0
  const field = (name: string, size: number): Uint8Array => {
    if (view.getBigUint64(offset, true) !== BigInt(size)) {
      throw new MalformedDataError(`The share is malformed: its ${name} is not marked as ${size} bytes long.`)
    }
    offset += 8 + size
    return bytes.subarray(offset - size, offset)
  }
  return {
    d: field('D', GT_SIZE),
    c: field('C', G1.compressedSize),
    x: field('x', SCALAR_SIZE),
    receipt: bytes.subarray(SHARE_SIZE),
  }
}

/**
 * Checks C_i, the one field that `openKit` cannot do without and that the Adjudicator judges. Each point may be in
 * either form.
 * @param key The member's ek.
 * @throws {MalformedDataError} If U or the key is invalid or infinity, which leaves nothing to judge.
 */
export async function findShareFault(
  u: Uint8Array,
  c: Uint8Array,
  key: Uint8Array,
  tau?: bigint,
): Promise<ShareFault | undefined> {
  await loadCurve()
  const right: [G1Point, G2Point] = [G1.decodeFinite(u, "The ciphertext's U"), G2.generator]
  const ek = G2.decodeKey(key, "The member's key")
  const point = G1.decode(c)
  if (!point) return { check: 'point', reason: "The share's C is off the curve or outside the subgroup." }
  if (pairingsMatch([[point, tau ? G2.add(ek, G2.multiply(G2.generator, tau)) : ek]], right)) return undefined
  return { check: 'share', reason: "The share's C was not made from this ciphertext with this member's key." }
}

/** Checks D_i and x_i against C_i. TACo's client trusts both, so a fault here breaks it; it does not break ours. */
export async function findDerivedFault(
  u: Uint8Array,
  { share, ...seat }: MemberShare,
): Promise<ShareFault | undefined> {
  if (!('d' in share)) return undefined
  await loadCurve()
  const y = decodeEncryptedShare(seat)
  const c = G1.decode(share.c)
  if (!c || !equalBytes(share.d, pairingProduct([[c, y], ...deltaPairs(u, seat)]))) {
    return { check: 'pairing', reason: "The share's D is not the pairing of its C with the member's encrypted share." }
  }
  if (equalBytes(share.x, encodeIndex(seat.index))) return undefined
  return { check: 'index', reason: `The share's x is not ${seat.index + 1}, the point of member ${seat.index}.` }
}

export function decodeEncryptedShare({ index, encryptedShare }: Seat): G2Point {
  return G2.decodeKey(encryptedShare, `The encrypted share of member ${index}`)
}

/** The factor e(U, Δ), if there is one. Lagrange coefficients sum to 1, so having it in every D_i counts it once. */
export function deltaPairs(u: Uint8Array, { delta }: Seat): Pair[] {
  if (!delta?.some((byte) => byte !== 0)) return []
  return [[G1.decodeFinite(u, "The ciphertext's U"), G2.decodeKey(delta, "The ritual's Δ")]]
}

function encodeIndex(index: number): Uint8Array {
  return numberToBytesLE(evaluationPoint(index), SCALAR_SIZE)
}
