import { framesOf, messageOf, QuorateError } from '../../common/errors'

/**
 * An error as fields of a log line. Errors are never logged whole: their causes and properties can hold RPC URLs and
 * parts of requests.
 */
export function describeFailure(error: unknown): { reason: string; frames?: string[] } {
  return error instanceof QuorateError
    ? { reason: error.message }
    : { reason: messageOf(error), frames: framesOf(error) }
}

/** For an unforeseen error while a request was handled. Its message may quote the request, and so a reader's token. */
export function describeRequestFailure(error: unknown): { reason: string; frames: string[] } {
  return { reason: error instanceof Error ? error.name : typeof error, frames: framesOf(error) }
}
