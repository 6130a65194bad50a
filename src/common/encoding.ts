import { InvalidInputError } from './errors'

/** Bytes are not the one canonical encoding of what they should be. */
export class MalformedDataError extends InvalidInputError {
  override readonly name: string = 'MalformedDataError'
}

/** @param what Names the value in the error, such as "The session key". */
export function requireLength(bytes: Uint8Array, length: number, what: string): Uint8Array {
  if (bytes.length !== length) throw new MalformedDataError(`${what} has ${bytes.length} bytes instead of ${length}.`)
  return bytes
}
