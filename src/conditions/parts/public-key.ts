import { base64, hex } from '@scure/base'
import { ValueError } from '../errors'
import { isPublicKey } from './curves'

const PEM = /^-----BEGIN (RSA )?PUBLIC KEY-----([A-Za-z0-9+/=\s]+)-----END \1PUBLIC KEY-----$/

// DER has one encoding for each value, so the few keys that tokens use can be recognized by their bytes.
const P256_KEY = /^3059301306072a8648ce3d020106082a8648ce3d030107034200(04[0-9a-f]{128})$/
const RSA_ALGORITHM = '300d06092a864886f70d0101010500'
const RSA_WRAPPER = new RegExp(`^30(?:82..|81)?..${RSA_ALGORITHM}03(?:82..|81)?..00`)
const RSA_KEY = /^3082(?<length>....)0282(?<modulusLength>....)/
const RSA_MODULUS_BYTES = { least: 257, most: 1025 }

export interface TokenKey {
  readonly algorithm: 'RS256' | 'ES256'
  /** The key as a DER SubjectPublicKeyInfo. */
  readonly spki: Uint8Array
}

/** Reads the PEM key of a token's issuer. The key alone decides the algorithm; a token has no say in it. */
export function readPublicKey(pem: string): TokenKey {
  const der = derOf(pem)
  const point = P256_KEY.exec(der)?.[1]
  if (point && isPublicKey('NIST256p', hex.decode(point))) return { algorithm: 'ES256', spki: hex.decode(der) }

  const key = der.replace(RSA_WRAPPER, '')
  const { length = '', modulusLength = '' } = RSA_KEY.exec(key)?.groups ?? {}
  const modulusBytes = parseInt(modulusLength, 16)
  const complete = parseInt(length, 16) === key.length / 2 - 4
  if (!complete || modulusBytes < RSA_MODULUS_BYTES.least || modulusBytes > RSA_MODULUS_BYTES.most) {
    throw new ValueError('The key must be a whole P-256 key, or a whole RSA key of 2048 to 8192 bits.')
  }
  return { algorithm: 'RS256', spki: hex.decode(element('30', RSA_ALGORITHM + element('03', `00${key}`))) }
}

function derOf(pem: string): string {
  try {
    const body = PEM.exec(pem.trim())?.[2]
    if (body !== undefined) return hex.encode(base64.decode(body.replace(/\s/g, '')))
  } catch {
    // Reported below, like any other text that is not a public key.
  }
  throw new ValueError('Expected a public key in PEM form, starting with -----BEGIN PUBLIC KEY-----.', {
    remedy: 'Never put a private key in a condition: anyone can read it.',
  })
}

const element = (tag: string, content: string): string =>
  `${tag}82${(content.length / 2).toString(16).padStart(4, '0')}${content}`
