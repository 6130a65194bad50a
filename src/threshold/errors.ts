import { InvalidInputError, RefusedError } from '../common/errors'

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
