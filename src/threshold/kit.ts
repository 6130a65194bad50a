import { concatBytes } from '@noble/hashes/utils.js'
import { type AccessPolicy, readAccessPolicy, writeAccessPolicy } from './access-policy'
import { G1, G2 } from './curve'
import { type Brand, readObject, write } from '../common/envelope'
import type { CiphertextHeader } from './header'
import { primitives, TAG_SIZE } from '../common/primitives'

const KIT: Brand = { tag: 'TMKi', major: 1, noun: 'kit' }
const MAX_PAYLOAD_SIZE = 0xffffffff

/** A ciphertext with its access policy: TACo's ThresholdMessageKit. */
export interface Kit {
  readonly header: CiphertextHeader
  /** V: the encrypted message and its tag. */
  readonly payload: Uint8Array
  readonly policy: AccessPolicy
}

export function encodeKit({ header, payload, policy }: Kit): Uint8Array {
  return concatBytes(kitOpening(header, payload.length), payload, writeAccessPolicy(policy))
}

/**
 * Splits a kit into views of `bytes`. It checks no point: `checkHeader` does.
 * @throws {MalformedDataError} Unless the bytes are exactly one canonical kit.
 */
export function decodeKit(bytes: Uint8Array): Kit {
  const { u, w, payload, policy } = readObject(bytes, KIT, (reader) => {
    reader.array('body', 2)
    reader.array('ciphertext', 3)
    return {
      u: reader.bytes('U', G1.compressedSize),
      w: reader.bytes('W', G2.compressedSize),
      payload: reader.bytes('payload', TAG_SIZE, MAX_PAYLOAD_SIZE),
      policy: readAccessPolicy(reader),
    }
  })
  return { header: { u, w, payloadHash: primitives.sha256(payload) }, payload, policy }
}

/** All of a kit that comes before its payload. The access policy follows the payload. */
export function kitOpening({ u, w }: Pick<CiphertextHeader, 'u' | 'w'>, payloadSize: number): Uint8Array {
  return concatBytes(
    write.brand(KIT),
    write.array(2),
    write.array(3),
    write.bytes(u),
    write.bytes(w),
    write.bytesPrefix(payloadSize),
  )
}
