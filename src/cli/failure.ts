import { type ErrorKind, framesOf, messageOf, QuorateError } from '../common/errors'
import { note, printJson, type JsonOptions } from './output'

export const EXIT_STATUS: Readonly<Record<ErrorKind, number>> = { refused: 1, 'bad-input': 2, unavailable: 3 }

/** Ends the command with the status of `kind`, for one that has already printed its verdict. */
export function exitAs(kind: ErrorKind): void {
  process.exitCode = EXIT_STATUS[kind]
}

/** An error as `--json` shows it. */
export interface Failure {
  readonly kind: ErrorKind
  readonly message: string
  readonly remedy: string | undefined
  /** A failed decryption lists what each node said. */
  readonly failures?: unknown
}

/** An unforeseen error counts as "could not tell": a script must not take it for a verdict. */
export function failureOf(error: unknown): Failure {
  const message = messageOf(error)
  if (!(error instanceof QuorateError)) {
    return { kind: 'unavailable', message, remedy: 'Set QUORATE_DEBUG=1 to see where this came from.' }
  }
  return { kind: error.kind, message, remedy: error.remedy, failures: 'failures' in error ? error.failures : undefined }
}

/** Prints cause and remedy. */
export function reportFailure(error: unknown, { json }: JsonOptions): void {
  const failure = failureOf(error)
  note(`error: ${failure.message}`)
  if (failure.remedy !== undefined) note(failure.remedy)
  if (process.env.QUORATE_DEBUG) for (const frame of framesOf(error)) note(`    at ${frame}`)
  if (json) printJson({ error: failure })
  exitAs(failure.kind)
}
