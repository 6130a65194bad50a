import { equalBytes } from '@noble/curves/utils.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { NONCE_SIZE, primitives, TAG_SIZE, type CipherParameters } from '../common/primitives'
import { G1 } from '../threshold/curve'
import { loadCurve } from '../threshold/mcl'
import { requireBytes } from '../umbral/errors'
import { wipingAfter } from '../umbral/secret'
import { boxRandomElement, type Box } from './box'
import { signCapsule, verifiedFields, type VerifiedCapsule } from './capsule'
import { DecryptionError } from './errors'
import { openBody } from './hops'
import { PublicKey, SecretKey } from './keys'
import { signerIn, type Signer } from './signing'
import type { Element } from './target-group'

/** An encrypted message. Proxies need only the capsule. */
export interface Encrypted {
  readonly capsule: VerifiedCapsule
  /** It is 16 bytes longer than the plaintext, and stays the same after every hop. */
  readonly ciphertext: Uint8Array
}

export interface DecryptOptions {
  /** Bytes that are not stored, and must be the same for encrypting and decrypting, such as a record's name. */
  readonly associatedData?: Uint8Array | undefined
}

export interface EncryptOptions extends DecryptOptions {
  /** The encryptor's signing key. */
  readonly signer: Signer
}

/**
 * Encrypts for the owner of `publicKey`, and so for everyone whom a chain of transform keys leads to, now or later.
 * @example const { capsule, ciphertext } = await encrypt(team.publicKey, plaintext, { signer })
 */
export async function encrypt(
  publicKey: PublicKey,
  plaintext: Uint8Array,
  options: EncryptOptions,
): Promise<Encrypted> {
  await loadCurve()
  requireBytes(plaintext, 'A plaintext')
  const [signer, aad] = [signerIn(options), associatedDataIn(options)]
  const holder = PublicKey.pointOf(publicKey, 'The key to encrypt to')
  const { value: m, box: body } = boxRandomElement(holder)
  const ciphertext = new Uint8Array(plaintext.length + TAG_SIZE)
  const tag = wipingAfter(m, () => {
    withCipher(body, m, aad, (cipher) => primitives.seal(cipher, plaintext, ciphertext))
    return derive('tag', body, m)
  })
  const capsule = signCapsule({ holder, tag, digest: digestOf(ciphertext, aad), body, hops: [] }, signer)
  return Object.freeze({ capsule, ciphertext })
}

/**
 * Decrypts as the capsule's holder, after any number of hops.
 * @throws {DecryptionError}
 * @example const plaintext = await decrypt(phone, { capsule: forPhone, ciphertext })
 */
export async function decrypt(key: SecretKey, encrypted: Encrypted, options: DecryptOptions = {}): Promise<Uint8Array> {
  await loadCurve()
  const opener = SecretKey.openerOf(key)
  const fields = verifiedFields((encrypted as Encrypted | undefined)?.capsule)
  const { ciphertext } = encrypted
  requireBytes(ciphertext, 'A ciphertext')
  const aad = associatedDataIn(options)
  if (!equalBytes(digestOf(ciphertext, aad), fields.digest)) throw new DecryptionError()
  const m = openBody(fields, opener)
  const plaintext = wipingAfter(m, () =>
    equalBytes(derive('tag', fields.body, m), fields.tag)
      ? withCipher(fields.body, m, aad, (cipher) => primitives.open(cipher, ciphertext))
      : undefined,
  )
  if (!plaintext) throw new DecryptionError()
  return plaintext
}

function associatedDataIn({ associatedData = new Uint8Array() }: DecryptOptions): Uint8Array {
  requireBytes(associatedData, 'Associated data')
  return associatedData
}

/** Each message has its own key, so the nonce is constant. */
function withCipher<T>(body: Box, m: Element, aad: Uint8Array, use: (cipher: CipherParameters) => T): T {
  return wipingAfter(derive('key', body, m), (key) => use({ key, nonce: new Uint8Array(NONCE_SIZE), aad }))
}

function derive(purpose: 'tag' | 'key', { E }: Box, m: Element): Uint8Array {
  const input = concatBytes(utf8ToBytes(`QUORATE-TRANSFORM-V01-${purpose}`), G1.compress(E), m)
  return wipingAfter(input, () => primitives.sha256(input))
}

function digestOf(ciphertext: Uint8Array, aad: Uint8Array): Uint8Array {
  return primitives.sha256(concatBytes(primitives.sha256(ciphertext), aad))
}
