import type { RefusalDetail } from '../conditions/refusals'

/** A server's refusal of a request, or of one kit of a batch. A request's travels as `{"error": {code, message, detail}}`. */
export interface Refusal {
  readonly status: number
  /** A name in kebab case, for programs to match on. */
  readonly code: string
  readonly message: string
  readonly detail?: RefusalDetail
}

/** Takes the fields that this release knows from a detail that a stranger may have written. */
export function detailIn(value: unknown): RefusalDetail | undefined {
  const { cause, chain } = (value ?? {}) as { cause?: unknown; chain?: unknown }
  if (typeof cause !== 'string' || !/^[a-z-]{1,64}$/.test(cause)) return undefined
  return Number.isSafeInteger(chain) ? { cause, chain: chain as number } : { cause }
}
