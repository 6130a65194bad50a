import { InvalidInputError, RefusedError } from '../common/errors'

/** Bytes are not the one canonical encoding of what they should be. */
export class MalformedDataError extends InvalidInputError {
  override readonly name: string = 'MalformedDataError'
}

/** A kit is well formed, but its parts do not belong together. */
export class DamagedKitError extends InvalidInputError {
  override readonly name: string = 'DamagedKitError'

  constructor() {
    super('The ciphertext fails its header check: its payload, conditions or key changed after encryption.', {
      remedy: 'Get an intact copy of the kit.',
    })
  }
}

/** Transcripts do not sum to an aggregate that the Coordinator would take. */
export class AggregationError extends RefusedError {
  override readonly name: string = 'AggregationError'
}

/** @param what Names the value in the error, such as "The session key". */
export function requireLength(bytes: Uint8Array, length: number, what: string): Uint8Array {
  if (bytes.length !== length) throw new MalformedDataError(`${what} has ${bytes.length} bytes instead of ${length}.`)
  return bytes
}
