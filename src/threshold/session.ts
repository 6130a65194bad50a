import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { MalformedDataError, requireLength } from '../common/errors'
import { randomBytes } from '../common/random'
import { type KeyAgreement, NONCE_SIZE, primitives, TAG_SIZE } from '../common/primitives'

export const SESSION_KEY_SIZE = 32
export const BOX_OVERHEAD = NONCE_SIZE + TAG_SIZE
const DERIVATION_INFO = utf8ToBytes('SESSION_SHARED_SECRET_DERIVATION/')
const NO_AAD = new Uint8Array(0)

/** An X25519 key: a node's registered one, or a client's for one decryption. The secret shows in no printout. */
export class SessionKey {
  /** The bare 32 bytes. */
  readonly publicKey: Uint8Array
  readonly #agreement: KeyAgreement

  /** @param secret Any 32 secret bytes. */
  constructor(secret: Uint8Array) {
    this.#agreement = primitives.x25519(requireLength(secret, SESSION_KEY_SIZE, 'The session secret'))
    this.publicKey = this.#agreement.publicKey
  }

  static random(): SessionKey {
    return new SessionKey(randomBytes(SESSION_KEY_SIZE))
  }

  /** @throws {MalformedDataError} If the other key has low order, so that anyone could read the session. */
  sessionWith(otherKey: Uint8Array): Session {
    const shared = this.#agreement.agree(requireLength(otherKey, SESSION_KEY_SIZE, 'The session key'))
    if (!shared) throw new MalformedDataError('The session key has low order, and would keep nothing secret.')
    return new Session(this.publicKey, hkdf(sha256, shared, undefined, DERIVATION_INFO, 32))
  }
}

/** The cipher between one client and one node, the same in both directions. */
export class Session {
  readonly ownKey: Uint8Array
  readonly #key: Uint8Array

  constructor(ownKey: Uint8Array, sharedKey: Uint8Array) {
    this.ownKey = ownKey
    this.#key = sharedKey
  }

  /** nonce‖ciphertext‖tag */
  seal(message: Uint8Array): Uint8Array {
    const nonce = randomBytes(NONCE_SIZE)
    const box = new Uint8Array(message.length + BOX_OVERHEAD)
    box.set(nonce)
    primitives.seal({ key: this.#key, nonce, aad: NO_AAD }, message, box.subarray(NONCE_SIZE))
    return box
  }

  /** @throws {MalformedDataError} If the box was altered, or sealed in another session. */
  open(box: Uint8Array, what: string): Uint8Array {
    const nonce = box.subarray(0, NONCE_SIZE)
    const message = primitives.open({ key: this.#key, nonce, aad: NO_AAD }, box.subarray(NONCE_SIZE))
    if (!message) throw new MalformedDataError(`${what} was altered, or encrypted to another session key.`)
    return message
  }
}
