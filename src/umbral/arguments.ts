import { isBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../common/errors'
import { EncodingError } from './errors'

/** Guards against callers without types, and checks the length if `sizes` are given. */
export function requireBytes(value: Uint8Array, what: string, ...sizes: readonly number[]): void {
  if (!isBytes(value)) {
    throw new InvalidInputError(`${what} must be a Uint8Array.`, {
      remedy: 'Decode hex or base64, or encode text with TextEncoder, first.',
    })
  }
  if (sizes.length > 0 && !sizes.includes(value.length)) {
    throw new EncodingError('length', `${what} must be ${sizes.join(' or ')} bytes long, not ${value.length}.`)
  }
}
