import { ed25519 } from '@noble/curves/ed25519.js'
import { brainpoolP256r1 } from '@noble/curves/misc.js'
import { p256, p384, p521 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { sha256 } from '@noble/hashes/sha2.js'

/** The bytes of one coordinate, and of each half of a signature, by TACo's name for the curve. */
export const CURVE_BYTES = { SECP256k1: 32, NIST256p: 32, NIST384p: 48, NIST521p: 66, BRAINPOOLP256r1: 32, Ed25519: 32 }
export type Curve = keyof typeof CURVE_BYTES

const WEIERSTRASS = {
  SECP256k1: secp256k1,
  NIST256p: p256,
  NIST384p: p384,
  NIST521p: p521,
  BRAINPOOLP256r1: brainpoolP256r1,
}

export function isPublicKey(curve: Curve, key: Uint8Array): boolean {
  if (curve !== 'Ed25519') return WEIERSTRASS[curve].utils.isValidPublicKey(key)
  return ed25519.utils.isValidPublicKey(key, false) && !ed25519.Point.fromBytes(key).isSmallOrder()
}

export function verifySignature(curve: Curve, key: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  if (curve === 'Ed25519') return ed25519.verify(signature, message, key, { zip215: false })
  // Most signers do not normalize s, and nothing here depends on a signature being unique.
  return WEIERSTRASS[curve].verify(signature, sha256(message), key, { prehash: false, lowS: false })
}
