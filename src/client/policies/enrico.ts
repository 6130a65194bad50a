import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { requireObject } from '../../common/errors'
import { primitives } from '../../common/primitives'
import { randomBytes } from '../../common/random'
import { encrypt } from '../../umbral/encryption'
import type { PublicKey } from '../../umbral/keys'
import { encodeMessageKit } from '../../umbral/message-kit'
import { Signer } from '../../umbral/signing'
import { factoryOf, parseKey, type KeyInput } from './keys'

const MESSAGE_TAG = utf8ToBytes('quorate.message.v1')

export interface EnricoOptions {
  /** What `Alice.policyKey` gave for the label. */
  readonly policyKey: KeyInput
  /** The 32 secret bytes from which the signing key derives. Without them the key is new, and lasts for this object. */
  readonly seed?: Uint8Array | undefined
}

export interface SignedMessage {
  readonly messageKit: Uint8Array
  /** The source's signature over the policy key and the kit. */
  readonly signature: Uint8Array
}

/**
 * A source of data. It encrypts to a label's public key, without a network and before any reader is known.
 * @example const { messageKit, signature } = new Enrico({ policyKey, seed }).encrypt('72 bpm')
 */
export class Enrico {
  /** Readers check signatures with this key, given in hex. */
  readonly verifyingKey: string
  readonly #policyKey: PublicKey
  readonly #signer: Signer

  constructor(options: EnricoOptions) {
    requireObject(options)
    const { policyKey, seed = randomBytes(32) } = options
    this.#policyKey = parseKey(policyKey, 'The policy key')
    this.#signer = sourceSignerOf(seed)
    this.verifyingKey = this.#signer.verifyingKey.toString()
  }

  /** @param message Text is encrypted as UTF-8. */
  encrypt(message: Uint8Array | string): SignedMessage {
    const plaintext = typeof message === 'string' ? utf8ToBytes(message) : message
    const messageKit = encodeMessageKit(encrypt(this.#policyKey, plaintext))
    return { messageKit, signature: this.#signer.sign(sourceStatement(this.#policyKey, messageKit)).toBytes() }
  }
}

export function sourceSignerOf(seed: Uint8Array): Signer {
  return new Signer(factoryOf('enrico', seed).makeKey('signing'))
}

/** The bytes that a source signs: a tag, the policy's key and the hash of the kit. */
export function sourceStatement(policyKey: PublicKey, messageKit: Uint8Array): Uint8Array {
  return concatBytes(MESSAGE_TAG, policyKey.toBytes(), primitives.sha256(messageKit))
}
