import { randomBytes as drawBytes } from '@noble/hashes/utils.js'
import { UnavailableError } from './errors'

/** @throws {UnavailableError} Where the runtime has no secure source, for which nothing can stand in. */
export function randomBytes(length: number): Uint8Array<ArrayBuffer> {
  const { crypto } = globalThis as { crypto?: { getRandomValues?: unknown } }
  if (typeof crypto?.getRandomValues === 'function') return drawBytes(length)
  throw new UnavailableError('This runtime has no crypto.getRandomValues, so no key can be made safely.', {
    remedy: 'In React Native, import react-native-get-random-values first.',
  })
}
