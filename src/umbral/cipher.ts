import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'

const NONCE_SIZE = 24

/** nonce ‖ body ‖ tag under XChaCha20-Poly1305, with a random nonce. */
export function seal(key: Uint8Array, associatedData: Uint8Array, plaintext: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_SIZE)
  return concatBytes(nonce, xchacha20poly1305(key, nonce, associatedData).encrypt(plaintext))
}

/** Undefined unless `seal` made the ciphertext with this key and associated data. */
export function open(key: Uint8Array, associatedData: Uint8Array, ciphertext: Uint8Array): Uint8Array | undefined {
  try {
    return xchacha20poly1305(key, ciphertext.subarray(0, NONCE_SIZE), associatedData).decrypt(
      ciphertext.subarray(NONCE_SIZE),
    )
  } catch {
    return undefined
  }
}
