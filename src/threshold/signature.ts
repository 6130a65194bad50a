import { secp256k1 } from '@noble/curves/secp256k1.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { addressOfKey, ETHEREUM_V_OFFSET } from '../common/receipts'

/** The key with which a node signs its receipts. The secret shows in no printout. */
export class Stamp {
  readonly address: string
  readonly #secret: Uint8Array

  /** @param secret A secp256k1 secret key (32 bytes). */
  constructor(secret: Uint8Array) {
    if (!secp256k1.utils.isValidSecretKey(secret)) throw new InvalidInputError('A stamp needs a secp256k1 secret key.')
    this.#secret = Uint8Array.from(secret)
    this.address = addressOfKey(secp256k1.getPublicKey(secret, false))
  }

  /** r‖s‖v, with the low s. */
  sign(digest: Uint8Array): Uint8Array {
    const signature = secp256k1.sign(digest, this.#secret, { prehash: false, format: 'recovered' })
    const [recovery = 0] = signature
    return concatBytes(signature.subarray(1), Uint8Array.of(ETHEREUM_V_OFFSET + recovery))
  }
}
