import type * as NodeCrypto from 'node:crypto'
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { x25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes, hexToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { unlessThrown } from './errors'

export const NONCE_SIZE = 12
export const TAG_SIZE = 16

/** The inputs of ChaCha20-Poly1305 beside the message. */
export interface CipherParameters {
  readonly key: Uint8Array
  readonly nonce: Uint8Array
  readonly aad: Uint8Array
}

export interface KeyAgreement {
  readonly publicKey: Uint8Array
  /** Gives nothing for a key of low order, whose result anyone could predict. */
  agree(otherKey: Uint8Array): Uint8Array | undefined
}

/** What runs on bulk data or on every request, and is several times faster natively. */
export interface Primitives {
  sha256(data: Uint8Array): Uint8Array
  /** Writes ciphertext and tag to `output`, which is `TAG_SIZE` longer than the message. */
  seal(parameters: CipherParameters, message: Uint8Array, output: Uint8Array): void
  /** Gives nothing unless the tag is right. */
  open(parameters: CipherParameters, sealed: Uint8Array): Uint8Array | undefined
  x25519(secret: Uint8Array): KeyAgreement
}

export const portablePrimitives: Primitives = {
  sha256,
  seal({ key, nonce, aad }, message, output) {
    chacha20poly1305(key, nonce, aad).encrypt(message, output)
  },
  open: ({ key, nonce, aad }, sealed) => unlessThrown(() => chacha20poly1305(key, nonce, aad).decrypt(sealed)),
  x25519(secret) {
    const own = Uint8Array.from(secret)
    return {
      publicKey: x25519.getPublicKey(own),
      agree: (otherKey) => unlessThrown(() => x25519.getSharedSecret(own, otherKey)),
    }
  },
}

const CIPHER = 'chacha20-poly1305'
// Data goes through in small pieces. Node allocates each result anew, so one piece would be a second copy of the payload.
const CHUNK_SIZE = 64 * 1024
// This precedes the 32 bytes of a private key in its DER encoding (RFC 8410, section 7).
const X25519_PKCS8_PREFIX = hexToBytes('302e020100300506032b656e04220420')

export function nativePrimitives(node: typeof NodeCrypto): Primitives {
  return {
    sha256(data) {
      const hash = node.createHash('sha256')
      for (let at = 0; at < data.length; at += CHUNK_SIZE) hash.update(data.subarray(at, at + CHUNK_SIZE))
      return Uint8Array.from(hash.digest())
    },
    seal({ key, nonce, aad }, message, output) {
      const cipher = node.createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_SIZE })
      cipher.setAAD(aad, { plaintextLength: message.length })
      runCipher(cipher, message, output)
      output.set(cipher.getAuthTag(), message.length)
    },
    open: ({ key, nonce, aad }, sealed) =>
      unlessThrown(() => {
        const decipher = node.createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_SIZE })
        decipher.setAuthTag(sealed.subarray(-TAG_SIZE))
        const message = new Uint8Array(sealed.length - TAG_SIZE)
        decipher.setAAD(aad, { plaintextLength: message.length })
        runCipher(decipher, sealed.subarray(0, message.length), message)
        return message
      }),
    x25519(secret) {
      // The key is given as DER, because a private JWK must hold the public key too, which is not known yet.
      const der = concatBytes(X25519_PKCS8_PREFIX, secret) as Buffer
      const privateKey = node.createPrivateKey({ format: 'der', type: 'pkcs8', key: der })
      return {
        publicKey: base64urlnopad.decode(privateKey.export({ format: 'jwk' }).x ?? ''),
        agree: (otherKey) =>
          unlessThrown(() => {
            const key = { kty: 'OKP', crv: 'X25519', x: base64urlnopad.encode(otherKey) }
            const publicKey = node.createPublicKey({ format: 'jwk', key })
            return Uint8Array.from(node.diffieHellman({ privateKey, publicKey }))
          }),
      }
    },
  }
}

// `givesKnownAnswers` must arrive at this hash. A test checks it against the portable primitives.
const KNOWN_ANSWER = '692cd7c753448294274f807bad064160847da9286358b5a6c0e5f9f04c881d66'

export const primitives: Primitives = choosePrimitives()

/** Workers, Bun, Deno and Electron offer `node:crypto` with parts missing, so it is tried before it is relied on. */
export function choosePrimitives(node = builtInCrypto()): Primitives {
  const native = node && nativePrimitives(node)
  return native && unlessThrown(() => givesKnownAnswers(native)) ? native : portablePrimitives
}

function builtInCrypto(): typeof NodeCrypto | undefined {
  const { process } = globalThis as { process?: { getBuiltinModule?: (id: string) => unknown } }
  return unlessThrown(() => process?.getBuiltinModule?.('node:crypto') as typeof NodeCrypto | undefined)
}

export function givesKnownAnswers(candidate: Primitives): boolean {
  const agreement = candidate.x25519(new Uint8Array(32).fill(1))
  const key = agreement.agree(agreement.publicKey) ?? new Uint8Array()
  const parameters = { key, nonce: new Uint8Array(NONCE_SIZE), aad: agreement.publicKey }
  const sealed = new Uint8Array(key.length + TAG_SIZE)
  candidate.seal(parameters, key, sealed)
  const opened = candidate.open(parameters, sealed) ?? new Uint8Array()
  const isLenient =
    agreement.agree(new Uint8Array(32)) !== undefined ||
    candidate.open({ ...parameters, aad: key }, sealed) !== undefined
  return !isLenient && bytesToHex(candidate.sha256(concatBytes(sealed, opened))) === KNOWN_ANSWER
}

function runCipher(cipher: NodeCrypto.Cipher | NodeCrypto.Decipher, input: Uint8Array, output: Uint8Array): void {
  for (let at = 0; at < input.length; at += CHUNK_SIZE) {
    output.set(cipher.update(input.subarray(at, at + CHUNK_SIZE)), at)
  }
  cipher.final()
}
