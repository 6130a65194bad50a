import { secp256k1 } from '@noble/curves/secp256k1.js'
import { keccak_256 } from '@noble/hashes/sha3.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { getAddress, hexlify } from 'ethers'
import { InvalidInputError } from '../common/errors'

export const SIGNATURE_SIZE = 65
const V_OFFSET = 27

/** The key with which a node signs its receipts. The secret shows in no printout. */
export class Stamp {
  readonly address: string
  readonly #secret: Uint8Array

  /** @param secret A secp256k1 secret key (32 bytes). */
  constructor(secret: Uint8Array) {
    if (!secp256k1.utils.isValidSecretKey(secret)) throw new InvalidInputError('A stamp needs a secp256k1 secret key.')
    this.#secret = Uint8Array.from(secret)
    this.address = addressOf(secp256k1.getPublicKey(secret, false))
  }

  /** r‖s‖v, with the low s. */
  sign(digest: Uint8Array): Uint8Array {
    const signature = secp256k1.sign(digest, this.#secret, { prehash: false, format: 'recovered' })
    const [recovery = 0] = signature
    return concatBytes(signature.subarray(1), Uint8Array.of(V_OFFSET + recovery))
  }
}

/** The signer of a digest, or nothing for a signature that our contracts refuse: they take r‖s‖v with the low s only. */
export function recoverSigner(digest: Uint8Array, signature: Uint8Array): string | undefined {
  const recovery = (signature[SIGNATURE_SIZE - 1] ?? 0) - V_OFFSET
  if (signature.length !== SIGNATURE_SIZE || (recovery !== 0 && recovery !== 1)) return undefined
  try {
    const parsed = secp256k1.Signature.fromBytes(signature.subarray(0, -1), 'compact').addRecoveryBit(recovery)
    return parsed.hasHighS() ? undefined : addressOf(parsed.recoverPublicKey(digest).toBytes(false))
  } catch {
    return undefined
  }
}

function addressOf(uncompressedKey: Uint8Array): string {
  return getAddress(hexlify(keccak_256(uncompressedKey.subarray(1)).subarray(-20)))
}
