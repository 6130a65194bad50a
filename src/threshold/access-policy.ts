import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, requireLength } from '../common/errors'
import { G1 } from './curve'
import { type Reader, write } from '../common/envelope'

// The size is limited, since conditions are hashed on mcl's stack of 1 MiB.
export const MAX_CONDITIONS_SIZE = 256 * 1024
export const MAX_AUTHORIZATION_SIZE = 64 * 1024

/** What a ciphertext is bound to: changing either makes it fail its header check. */
export interface AuthenticatedData {
  /** The ritual's key, compressed (48 bytes). */
  readonly publicKey: Uint8Array
  /** JSON text. Its exact bytes are authenticated, so never serialize it again. */
  readonly conditions: string
}

export interface AccessPolicy extends AuthenticatedData {
  /** The encryptor's evidence for the ritual's authorizer. The ciphertext is not bound to it. */
  readonly authorization: Uint8Array
}

/** PK‖conditions */
export function associatedData({ publicKey, conditions }: AuthenticatedData): Uint8Array {
  const text = utf8ToBytes(conditions)
  requireAtMost(text, MAX_CONDITIONS_SIZE, 'The text of the conditions')
  return concatBytes(requireLength(publicKey, G1.compressedSize, "The ritual's public key"), text)
}

export function writeAccessPolicy({ publicKey, conditions, authorization }: AccessPolicy): Uint8Array {
  requireAtMost(authorization, MAX_AUTHORIZATION_SIZE, 'The authorization')
  return concatBytes(
    write.array(2),
    write.array(2),
    write.bytes(publicKey),
    write.text(conditions),
    write.bytes(authorization),
  )
}

export function readAccessPolicy(reader: Reader): AccessPolicy {
  reader.array('access policy', 2)
  reader.array('authenticated data', 2)
  return {
    publicKey: reader.bytes('public key', G1.compressedSize),
    conditions: reader.text('condition text', MAX_CONDITIONS_SIZE),
    authorization: reader.bytes('authorization', 0, MAX_AUTHORIZATION_SIZE),
  }
}

function requireAtMost(bytes: Uint8Array, limit: number, what: string): void {
  if (bytes.length > limit)
    throw new InvalidInputError(`${what} has ${bytes.length} bytes, above the limit of ${limit}.`)
}
