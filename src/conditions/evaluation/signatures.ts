import { ed25519 } from '@noble/curves/ed25519.js'
import { brainpoolP256r1 } from '@noble/curves/misc.js'
import { p256, p384, p521 } from '@noble/curves/nist.js'
import { secp256k1 } from '@noble/curves/secp256k1.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { base64, base64urlnopad } from '@scure/base'
import { errors, importSPKI, jwtVerify } from 'jose'
import { IdentityError, UndecidedError } from '../errors'
import { parseJson } from '../json'
import { readPublicKey } from '../public-key'
import type { Curve } from '../types/ecdsa'
import type { Value } from '../values'

const CURVES = {
  SECP256k1: secp256k1,
  NIST256p: p256,
  NIST384p: p384,
  NIST521p: p521,
  BRAINPOOLP256r1: brainpoolP256r1,
}

export function verifySignature(curve: Curve, key: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  if (!isPublicKey(curve, key)) throw new UndecidedError(`The condition's verifying key is not a point of ${curve}.`)
  if (curve === 'Ed25519') return ed25519.verify(signature, message, key, { zip215: false })
  // Most signers do not normalize s, and nothing here depends on a signature being unique.
  return CURVES[curve].verify(signature, sha256(message), key, { prehash: false, lowS: false })
}

function isPublicKey(curve: Curve, key: Uint8Array): boolean {
  return curve === 'Ed25519' ? ed25519.utils.isValidPublicKey(key, false) : CURVES[curve].utils.isValidPublicKey(key)
}

/** Returns the claims of a valid token. */
export async function verifyToken(token: string, pem: string, issuer: string | undefined, now: number): Promise<Value> {
  const { algorithm, spki } = readPublicKey(pem)
  const key = await importSPKI(
    `-----BEGIN PUBLIC KEY-----\n${base64.encode(spki)}\n-----END PUBLIC KEY-----`,
    algorithm,
  ).catch((cause: unknown) => {
    throw new UndecidedError("The condition's public key is not a valid key.", { cause })
  })
  try {
    await jwtVerify(token, key, { algorithms: [algorithm], issuer, currentDate: new Date(now) })
    // Read again, because jose rounds large integers.
    return parseJson(new TextDecoder().decode(base64urlnopad.decode(token.split('.')[1] ?? '')))
  } catch (error) {
    throw new IdentityError(`The token is refused: ${reasonOf(error)}.`, { remedy: 'Get a new token from its issuer.' })
  }
}

function reasonOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return 'it has expired'
  if (error instanceof errors.JWTClaimValidationFailed) return `its "${error.claim}" claim is not acceptable`
  const forged = error instanceof errors.JWSSignatureVerificationFailed || error instanceof errors.JOSEAlgNotAllowed
  return forged ? "it was not signed with the condition's key" : 'it is malformed'
}
