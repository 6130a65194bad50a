import { SignJWT } from 'jose'
import { generateKeyPairSync } from 'node:crypto'

/** Something that issues JSON Web Tokens, with a new key. */
export function issuer(alg: 'ES256' | 'RS256', kid?: string) {
  const keys =
    alg === 'ES256'
      ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : generateKeyPairSync('rsa', { modulusLength: 2048 })
  return {
    keys,
    publicKey: keys.publicKey.export({ type: 'spki', format: 'pem' }) as string,
    jwk: { ...keys.publicKey.export({ format: 'jwk' }), alg, use: 'sig', kid },
    sign: (claims: Record<string, unknown> = {}, header = {}) =>
      new SignJWT(claims).setProtectedHeader({ alg, kid, ...header }).sign(keys.privateKey),
  }
}

/** What an issuer with these keys publishes. */
export const keySetOf = (...signers: { jwk: object }[]) => JSON.stringify({ keys: signers.map(({ jwk }) => jwk) })
