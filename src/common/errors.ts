/**
 * What a failure means for the caller.
 * - `refused`: the answer is no, or the thing checked is invalid.
 * - `bad-input`: the caller's input is malformed.
 * - `unavailable`: there is no answer, because a chain or a node could not be asked.
 */
export type ErrorKind = 'refused' | 'bad-input' | 'unavailable'

export interface ErrorDetails {
  /** What to do about it, as a sentence. */
  readonly remedy?: string
  readonly cause?: unknown
}

/** The base of every error that Quorate throws. Neither message nor remedy holds a secret. */
export abstract class QuorateError extends Error {
  abstract readonly kind: ErrorKind
  readonly remedy: string | undefined

  constructor(message: string, { remedy, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause })
    this.remedy = remedy
  }
}

/** An argument, a file or an encoding is malformed. */
export class InvalidInputError extends QuorateError {
  override readonly name: string = 'InvalidInputError'
  readonly kind = 'bad-input'
}

/** The request was understood, and the answer is no. */
export class RefusedError extends QuorateError {
  override readonly name: string = 'RefusedError'
  readonly kind = 'refused'
}

/** A chain, a node or an endpoint gave no usable answer. */
export class UnavailableError extends QuorateError {
  override readonly name: string = 'UnavailableError'
  readonly kind = 'unavailable'
}

/** Guards a public call against a caller without types, who would otherwise get a `TypeError` from deep inside it. */
export function requireObject(value: unknown, what = 'The options'): void {
  if (typeof value !== 'object' || value === null) throw new InvalidInputError(`${what} must be given, as an object.`)
}

/** Gives nothing if `work` throws. It is for libraries that report unusable input in no other way. */
export function unlessThrown<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** The message of anything thrown. Prefers ethers' short form, since its long one quotes RPC URLs and payloads. */
export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  return 'shortMessage' in error && typeof error.shortMessage === 'string' ? error.shortMessage : error.message
}

/** Where an error came from. A stack starts with the long form of the message, which is left out: it may quote a URL. */
export function framesOf(error: unknown): string[] {
  if (!(error instanceof Error)) return []
  const trace = (error.stack ?? '').replace(error.message, '')
  return trace.match(/(?<=^\s+at ).*/gm) ?? []
}

/** Bytes are not the one canonical encoding of what they should be. */
export class MalformedDataError extends InvalidInputError {
  override readonly name: string = 'MalformedDataError'
}

/** @param what Names the value in the error, such as "The session key". */
export function requireLength(bytes: Uint8Array, length: number, what: string): Uint8Array {
  if (bytes.length !== length) throw new MalformedDataError(`${what} has ${bytes.length} bytes instead of ${length}.`)
  return bytes
}
