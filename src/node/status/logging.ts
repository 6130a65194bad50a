import { framesOf, messageOf, QuorateError } from '../../common/errors'

/**
 * Turns an error into fields of a log line. Errors are never logged whole: their causes and properties can hold RPC URLs and
 * parts of requests.
 */
export function describeFailure(error: unknown): { reason: string; frames?: string[] } {
  return error instanceof QuorateError
    ? { reason: error.message }
    : { reason: messageOf(error), frames: framesOf(error) }
}

/** Describes an unforeseen error of a request without its message, which may quote a reader's token. */
export function describeRequestFailure(error: unknown): { reason: string; frames: string[] } {
  return { reason: error instanceof Error ? error.name : typeof error, frames: framesOf(error) }
}
