// This is how the three roles derive their keys, and read those of the others. No key depends on a network, since data
// and labels outlive deployments.
import { keccak256 } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import type { BytesInput } from '../../common/input'
import { labelBytes, type PublicKey, SecretKeyFactory, type Label } from '../../umbral/keys'
import { parsePublicKey } from '../../verify/umbral'

/** A public key: a `PublicKey` of `quorate/umbral`, or its 33 bytes, also as hex or base64. */
export type KeyInput = { toBytes(): Uint8Array } | BytesInput

/** One seed can play all three roles, with unrelated keys. */
export function factoryOf(role: 'alice' | 'bob' | 'enrico', seed: Uint8Array): SecretKeyFactory {
  const root = SecretKeyFactory.fromSeed(seed)
  const factory = root.makeFactory(`quorate/${role}`)
  root.wipe()
  return factory
}

/** @param what Names the key in an error. */
export function parseKey(key: KeyInput, what: string): PublicKey {
  return parsePublicKey(key instanceof Object && 'toBytes' in key ? key.toBytes() : key, what)
}

export function parseLabel(label: Label): Uint8Array {
  const bytes = labelBytes(label)
  if (bytes.length === 0) throw new InvalidInputError('The label is empty.')
  return bytes
}

export function labelHashOf(label: Label): string {
  return keccak256(parseLabel(label))
}
