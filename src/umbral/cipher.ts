// XChaCha20-Poly1305 is computed as ChaCha20-Poly1305 under a derived key, because Node has only the latter natively.
import { hchacha } from '@noble/ciphers/chacha.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { primitives, TAG_SIZE, type CipherParameters } from '../common/primitives'
import { wipingAfter } from './secret'

export const NONCE_SIZE = 24
const SIGMA = words(utf8ToBytes('expand 32-byte k'))

/** How much longer a ciphertext is than its plaintext. */
export const CIPHER_OVERHEAD = NONCE_SIZE + TAG_SIZE

/** nonce ‖ body ‖ tag */
export function seal({ key, nonce, aad }: CipherParameters, plaintext: Uint8Array): Uint8Array {
  const ciphertext = new Uint8Array(plaintext.length + CIPHER_OVERHEAD)
  ciphertext.set(nonce)
  extended({ key, nonce, aad }, (inner) => primitives.seal(inner, plaintext, ciphertext.subarray(NONCE_SIZE)))
  return ciphertext
}

/** Gives nothing unless `seal` made the ciphertext with this key and associated data. */
export function open(key: Uint8Array, aad: Uint8Array, ciphertext: Uint8Array): Uint8Array | undefined {
  if (ciphertext.length < CIPHER_OVERHEAD) return undefined
  const nonce = ciphertext.subarray(0, NONCE_SIZE)
  return extended({ key, nonce, aad }, (inner) => primitives.open(inner, ciphertext.subarray(NONCE_SIZE)))
}

/** The first 16 bytes of the long nonce go into the key, and the last 8 into the short nonce. */
function extended<T>({ key, nonce, aad }: CipherParameters, use: (inner: CipherParameters) => T): T {
  const keyWords = words(key)
  const subkey = new Uint32Array(keyWords.length)
  hchacha(SIGMA, keyWords, words(nonce.subarray(0, 16)), subkey)
  keyWords.fill(0)
  const shortNonce = concatBytes(new Uint8Array(4), nonce.subarray(16))
  return wipingAfter(new Uint8Array(subkey.buffer), (bytes) => use({ key: bytes, nonce: shortNonce, aad }))
}

function words(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(Uint8Array.from(bytes).buffer)
}
