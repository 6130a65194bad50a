import { messageOf, QuorateError, type ErrorKind } from '../common/errors'
import { note, printJson, type JsonOptions } from './output'

export const EXIT_STATUS: Readonly<Record<ErrorKind, number>> = { refused: 1, 'bad-input': 2, unavailable: 3 }

/** Ends the command with the status of `kind`, for one that has already printed its verdict. */
export function exitAs(kind: ErrorKind): void {
  process.exitCode = EXIT_STATUS[kind]
}

/** Prints cause and remedy. An unforeseen error counts as "could not tell": a script must not take it for a verdict. */
export function reportFailure(error: unknown, { json }: JsonOptions): void {
  const { kind, remedy } =
    error instanceof QuorateError
      ? error
      : ({ kind: 'unavailable', remedy: 'Set QUORATE_DEBUG=1 to see where this came from.' } as const)
  const message = messageOf(error)

  note(`error: ${message}`)
  if (remedy !== undefined) note(remedy)
  if (process.env.QUORATE_DEBUG) note(framesOf(error))
  // A failed decryption lists what each node said.
  const failures = error instanceof QuorateError && 'failures' in error ? error.failures : undefined
  if (json) printJson({ error: { kind, message, remedy, failures } })
  exitAs(kind)
}

// A stack starts with the long form of the message, in which ethers quotes the RPC URL.
function framesOf(error: unknown): string {
  const lines = error instanceof Error ? (error.stack ?? '').split('\n') : []
  return lines.filter((line) => /^\s+at /.test(line)).join('\n')
}
