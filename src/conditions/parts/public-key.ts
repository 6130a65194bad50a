// This reads and writes the key of a token's issuer. DER is handled as hex here.
import { base64, base64urlnopad, hex } from '@scure/base'
import { unlessThrown } from '../../common/errors'
import { ValueError } from '../errors'
import { parseValue } from '../values/json'
import { isList, isRecord } from '../values/values'
import { isPublicKey } from './curves'

const PEM = /^-----BEGIN ((?:RSA )?PUBLIC KEY|CERTIFICATE)-----([A-Za-z0-9+/=\s]+)-----END \1-----$/

// DER has one encoding for each value, so the few keys that tokens use can be recognized by their bytes.
const P256_PREFIX = '3059301306072a8648ce3d020106082a8648ce3d030107034200'
const P256_KEY = new RegExp(`^${P256_PREFIX}(04[0-9a-f]{128})$`)
const RSA_ALGORITHM = '300d06092a864886f70d0101010500'
const RSA_WRAPPER = new RegExp(`^30(?:82..|81)?..${RSA_ALGORITHM}03(?:82..|81)?..00`)
const RSA_KEY = /^3082(?<length>....)0282(?<modulusLength>....)/
const RSA_MODULUS_BYTES = { least: 257, most: 1025 }
const TAG = { integer: '02', bits: '03', sequence: '30', version: 'a0' }

export interface TokenKey {
  readonly algorithm: 'RS256' | 'ES256'
  /** The key as a DER SubjectPublicKeyInfo. */
  readonly spki: Uint8Array
}

/** Reads a condition's PEM key. The key alone decides the algorithm; a token has no say in it. */
export const readPublicKey = (pem: string): TokenKey => keyIn(readPem(pem).der)

export function writePem({ spki }: TokenKey): string {
  return `-----BEGIN PUBLIC KEY-----\n${base64.encode(spki).replace(/.{1,64}/g, '$&\n')}-----END PUBLIC KEY-----\n`
}

/**
 * Checks a key in any form that issuers publish, and gives it as a PEM public key, which every release can read.
 * @param given A PEM public key or certificate, or a JWK as an object or as JSON text.
 */
export function toPublicKeyPem(given: unknown): string {
  if (typeof given !== 'string') return writePem(readJwk(given))
  if (given.trim().startsWith('{')) return writePem(readJwk(parseValue(given)))
  const { label, der } = readPem(given)
  if (label === 'CERTIFICATE') return writePem(keyIn(subjectKeyOf(der)))
  keyIn(der)
  return given
}

function keyIn(der: string): TokenKey {
  const point = P256_KEY.exec(der)?.[1]
  if (point && isPublicKey('NIST256p', hex.decode(point))) return { algorithm: 'ES256', spki: hex.decode(der) }

  const key = der.replace(RSA_WRAPPER, '')
  const { length = '', modulusLength = '' } = RSA_KEY.exec(key)?.groups ?? {}
  const modulusBytes = parseInt(modulusLength, 16)
  const complete = parseInt(length, 16) === key.length / 2 - 4
  if (!complete || modulusBytes < RSA_MODULUS_BYTES.least || modulusBytes > RSA_MODULUS_BYTES.most) throw unusableKey()
  return { algorithm: 'RS256', spki: hex.decode(element(TAG.sequence, RSA_ALGORITHM + element(TAG.bits, `00${key}`))) }
}

function readPem(pem: string): { label: string; der: string } {
  if (/PRIVATE KEY-----/.test(pem)) throw secretKey()
  const [, label, body] = PEM.exec(pem.trim()) ?? []
  const der = body && unlessThrown(() => base64.decode(body.replace(/\s/g, '')))
  if (label && der) return { label, der: hex.encode(der) }
  throw unknownForm()
}

function readJwk(jwk: unknown): TokenKey {
  if (!isRecord(jwk)) throw unknownForm()
  if ('d' in jwk || 'k' in jwk) throw secretKey()
  if ('keys' in jwk) {
    throw new ValueError('This is a set of keys.', { remedy: 'Give its URL as jwksUri, or give one of its keys.' })
  }
  const member = (name: string): string => {
    const value: unknown = jwk[name]
    const bytes = typeof value === 'string' && value !== '' && unlessThrown(() => base64urlnopad.decode(value))
    if (bytes) return hex.encode(bytes)
    throw new ValueError(`The JWK's "${name}" is missing, or is not base64url.`)
  }
  if (jwk.kty !== 'RSA' && !(jwk.kty === 'EC' && jwk.crv === 'P-256')) throw unusableKey()
  const key = keyIn(
    jwk.kty === 'RSA'
      ? element(TAG.sequence, integer(member('n')) + integer(member('e')))
      : `${P256_PREFIX}04${member('x')}${member('y')}`,
  )
  const { alg = key.algorithm, use = 'sig', key_ops: operations = ['verify'] } = jwk
  if (alg === key.algorithm && use === 'sig' && isList(operations) && operations.includes('verify')) return key
  throw new ValueError(`The JWK says that its key is for something else than verifying ${key.algorithm} signatures.`)
}

/** The key follows a certificate's serial number, algorithm, issuer, validity and subject (RFC 5280, 4.1). */
function subjectKeyOf(certificate: string): string {
  const [signedPart = ''] = elementsIn(certificate)
  const fields = elementsIn(signedPart)
  const key = fields[fields[0]?.startsWith(TAG.version) ? 6 : 5]
  if (key === undefined) throw damagedCertificate()
  return key
}

function elementsIn(sequence: string): string[] {
  const { start, end } = boundsOf(sequence, 0)
  const elements = []
  for (let at = start; at < end;) elements.push(sequence.slice(at, (at = boundsOf(sequence, at).end)))
  return elements
}

/** Where the content of the element at `at` starts and ends. A length above 127 is preceded by its own length. */
function boundsOf(der: string, at: number): { start: number; end: number } {
  const first = parseInt(der.slice(at + 2, at + 4), 16)
  const start = at + 4 + (first < 0x80 ? 0 : 2 * (first - 0x80))
  const end = start + 2 * (first < 0x80 ? first : parseInt(der.slice(at + 4, start), 16))
  if (!(end <= der.length)) throw damagedCertificate()
  return { start, end }
}

/** Writes a content of under 128 or over 255 bytes, as all parts of an RSA key are. */
function element(tag: string, content: string): string {
  const length = content.length / 2
  return `${tag}${length < 0x80 ? '' : '82'}${length.toString(16).padStart(length < 0x80 ? 2 : 4, '0')}${content}`
}

/** DER's integers are signed and have no needless leading zero. */
const integer = (unsigned: string): string =>
  element(TAG.integer, unsigned.replace(/^(00)+/, '').replace(/^[89a-f]/, '00$&'))

const unusableKey = (): ValueError =>
  new ValueError('The key must be a whole P-256 key, or a whole RSA key of 2048 to 8192 bits.')

const damagedCertificate = (): ValueError =>
  new ValueError('The certificate is cut short or damaged, and shows no key.')

const unknownForm = (): ValueError =>
  new ValueError('Expected one public key: a JWK, or PEM that starts with -----BEGIN PUBLIC KEY----- or CERTIFICATE.')

const secretKey = (): ValueError =>
  new ValueError('This is a private key.', { remedy: 'Never put one in a condition: anyone can read it.' })
