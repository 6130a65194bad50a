import { SignJWT } from 'jose'
import { generateKeyPairSync } from 'node:crypto'

/** Something that issues JSON Web Tokens, with a new key. */
export function issuer(alg: 'ES256' | 'RS256') {
  const keys =
    alg === 'ES256'
      ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : generateKeyPairSync('rsa', { modulusLength: 2048 })
  return {
    keys,
    publicKey: keys.publicKey.export({ type: 'spki', format: 'pem' }) as string,
    sign: (claims: Record<string, unknown> = {}) =>
      new SignJWT(claims).setProtectedHeader({ alg }).sign(keys.privateKey),
  }
}
