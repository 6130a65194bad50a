import { concatBytes } from '@noble/hashes/utils.js'
import { readObject, write, type Brand, type Reader } from '../common/envelope'
import { MalformedDataError, requireObject } from '../common/errors'
import { Capsule } from './capsule'
import { CIPHER_OVERHEAD } from './cipher'
import { POINT_SIZE } from './curve/point'
import { SCALAR_SIZE } from './curve/scalar'
import type { Encrypted } from './encryption'
import { EncodingError, requireBytes } from './errors'

const BRAND: Brand = { tag: 'MKit', major: 3, noun: 'message kit' }
const MAX_SIZE = 0xffffffff

/** A capsule and its ciphertext in one piece, as NuCypher's `MessageKit` stores them. */
export interface MessageKit extends Encrypted {
  /** Text that travels with the kit. Nothing authenticates it: anyone can replace it, and the kit still opens. */
  readonly conditions?: string | undefined
}

/** @example const bytes = encodeMessageKit(encrypt(delegatingKey, plaintext)) */
export function encodeMessageKit(kit: MessageKit): Uint8Array {
  requireObject(kit, 'The message kit')
  const { capsule, ciphertext, conditions } = kit
  requireBytes(ciphertext, 'A ciphertext')
  return concatBytes(
    write.brand(BRAND),
    write.array(3),
    capsule.toBytes(),
    write.bytesPrefix(ciphertext.length),
    ciphertext,
    conditions === undefined ? write.nil() : write.text(conditions),
  )
}

/**
 * @throws {EncodingError} Unless the bytes are exactly one kit.
 * @throws {VerificationError} If its capsule is invalid.
 * @example const plaintext = decryptOriginal(secretKey, decodeMessageKit(bytes))
 */
export function decodeMessageKit(bytes: Uint8Array): MessageKit {
  requireBytes(bytes, 'A message kit')
  try {
    return readObject(bytes, BRAND, readBody)
  } catch (error) {
    throw error instanceof MalformedDataError ? new EncodingError('framing', error.message) : error
  }
}

function readBody(reader: Reader): MessageKit {
  reader.array('body', 3)
  reader.array('capsule', 3)
  const capsule = concatBytes(
    reader.bytes('E', POINT_SIZE),
    reader.bytes('V', POINT_SIZE),
    reader.bytes('s', SCALAR_SIZE),
  )
  return Object.freeze({
    capsule: Capsule.fromBytes(capsule),
    ciphertext: reader.bytes('ciphertext', CIPHER_OVERHEAD, MAX_SIZE).slice(),
    conditions: reader.optionalText('conditions', MAX_SIZE),
  })
}
