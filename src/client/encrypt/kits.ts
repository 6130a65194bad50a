import { hexlify } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { kitIn } from '../../threshold/age-header'
import { headerHash } from '../../threshold/header'
import { decodeKit, type Kit } from '../../threshold/kit'

/** What anyone can read from a kit. */
export interface KitInfo {
  /** The hash of its header, by which a ritual's authority revokes it. */
  readonly id: string
  /** Its ritual's key, as hex. */
  readonly publicKey: string
  /** JSON text, which `parseCondition` and `explainCondition` of `quorate/conditions` read. */
  readonly condition: string
}

/**
 * Reads a kit without decrypting it. It checks the encoding only: `verifyKit` of `quorate/verify` checks the rest.
 * @param kit Bytes, or hex or base64 text. Of an age file, the header is enough.
 */
export function inspectKit(kit: Uint8Array | string): KitInfo {
  const { header, policy } = readKit(kitIn(toBytes(kit, 'The kit')))
  return { id: hexlify(headerHash(header)), publicKey: hexlify(policy.publicKey), condition: policy.conditions }
}

export function readKit(kit: Uint8Array | string): Kit {
  return decodeKit(toBytes(kit, 'The kit'))
}

/** Takes an id as it is. From a kit it reads the id and the ritual's key. */
export function identifyCiphertext(kitOrId: Uint8Array | string): { id: string; publicKey?: string } {
  const bytes = toBytes(kitOrId, 'The ciphertext')
  return bytes.length === 32 ? { id: hexlify(bytes) } : inspectKit(bytes)
}

export function toMessage(message: Uint8Array | string): Uint8Array {
  if (typeof message === 'string') return new TextEncoder().encode(message)
  if (message instanceof Uint8Array) return message
  throw new InvalidInputError('A message is a Uint8Array or a string.', {
    remedy:
      'Pass a Blob or a stream to encryptStream. Wrap an ArrayBuffer in a Uint8Array, and serialize other values.',
  })
}
