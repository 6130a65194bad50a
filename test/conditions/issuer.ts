import { SignJWT } from 'jose'
import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto'

/**
 * Keys that can be exported as a JWK, which jose does to sign. They are read from their PEM, because Node 20 deadlocks
 * if it collects the job that generated a key while it exports that key.
 */
export function newKeys(type: 'ec' | 'rsa' | 'ed25519', options = {}) {
  const privateKeyEncoding = { type: 'pkcs8', format: 'pem' }
  const privateKey = createPrivateKey(
    generateKeyPairSync(type as any, { ...options, privateKeyEncoding } as any).privateKey,
  )
  return { privateKey, publicKey: createPublicKey(privateKey) }
}

/** Something that issues JSON Web Tokens, with a new key. */
export function issuer(alg: 'ES256' | 'RS256', kid?: string) {
  const keys = alg === 'ES256' ? newKeys('ec', { namedCurve: 'P-256' }) : newKeys('rsa', { modulusLength: 2048 })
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
