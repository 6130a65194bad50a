import { QuorateError, type ErrorDetails, type ErrorKind } from '../common/errors'
import { detailIn, type Refusal } from '../wire/refusal'

const STATUS_OF_KIND: Readonly<Record<ErrorKind, number>> = { 'bad-input': 400, refused: 403, unavailable: 503 }

/** A refusal whose status or code does not follow from an error's kind and name. */
export class HttpError extends QuorateError {
  override readonly name: string = 'HttpError'
  readonly kind: ErrorKind

  /** @param code In kebab case, for programs to match on. */
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    details?: ErrorDetails,
  ) {
    super(message, details)
    if (status === 429 || status >= 500) this.kind = 'unavailable'
    else this.kind = status === 401 || status === 403 ? 'refused' : 'bad-input'
  }
}

/** The request was understood, and the answer is no. */
export function forbidden(code: string, message: string): HttpError {
  return new HttpError(403, code, message)
}

/** What a client is told about `error`. Only our own errors are written to be shown, so any other is a bare 500. */
export function refusalOf(error: unknown): Refusal {
  if (!(error instanceof QuorateError)) {
    return { status: 500, code: 'internal', message: 'The server failed. Its log has the cause.' }
  }
  const message = error.remedy === undefined ? error.message : `${error.message} ${error.remedy}`
  if (error instanceof HttpError) return { status: error.status, code: error.code, message }
  const code = 'code' in error && typeof error.code === 'string' ? error.code : codeOf(error.name)
  const detail = 'detail' in error && detailIn(error.detail)
  return { status: STATUS_OF_KIND[error.kind], code, message, ...(detail && { detail }) }
}

/** The HTTP answer that carries `refusalOf(error)`. */
export function answerTo(error: unknown): { status: number; headers: Record<string, string>; body: string } {
  const { status, ...refusal } = refusalOf(error)
  const headers = {
    'content-type': 'application/json',
    ...((status === 429 || status === 503) && { 'retry-after': '1' }),
  }
  return { status, headers, body: JSON.stringify({ error: refusal }) }
}

/** `InvalidInputError` becomes `invalid-input`. */
function codeOf(name: string): string {
  return name
    .replace(/Error$/, '')
    .replace(/(?<=[a-z0-9])(?=[A-Z])/g, '-')
    .toLowerCase()
}
