import { type ErrorKind, messageOf, QuorateError } from '../common/errors'
import { failureCodeOf, type HttpReply, retryAfterMs, sendByFetch, type Transport } from '../common/http'
import { parseHttpUrl } from '../common/url'
import { jsonIn } from '../common/json'
import { detailInWords, type RefusalDetail } from '../conditions/refusals'
import { detailIn } from './refusal'

const MAX_ANSWER_SIZE = 16 * 1024
const MAX_REASON_LENGTH = 400

/** What calls the nodes: the global `fetch`, or one that goes through a proxy or guards where it may connect. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>

export interface NodeRequest {
  /** The node's URL, as its provider registered it. */
  readonly url: string
  /** The path below that URL, such as `decrypt`. */
  readonly route: string
  readonly body: Uint8Array
  readonly signal: AbortSignal
  readonly fetch?: Fetch | undefined
  /** Takes the place of `fetch`, in a server that guards where it connects. It may reject with a `NodeError`. */
  readonly transport?: Transport
  /** Defaults to 16 KiB. */
  readonly maxAnswerSize?: number
  /** The `Accept` header, for a route whose answer has several versions. */
  readonly accept?: string
}

/** One node gave no usable answer. */
export class NodeError extends QuorateError {
  override readonly name = 'NodeError'
  /** The HTTP status, if the node or its proxy answered. */
  readonly status?: number
  readonly detail?: RefusalDetail
  /** How long the node has asked to be left alone. */
  readonly retryAfterMs?: number

  constructor(
    readonly code: string,
    message: string,
    readonly kind: ErrorKind = 'unavailable',
    answer: Pick<NodeError, 'status' | 'detail' | 'retryAfterMs'> = {},
  ) {
    super(message)
    Object.assign(this, answer)
  }
}

/** Posts bytes to a node, follows no redirect, and reads a bounded answer. @throws {NodeError} */
export async function postToNode({
  url,
  route,
  body,
  signal,
  fetch,
  transport = (request) =>
    sendByFetch(request, { fetch, redirect: 'manual', credentials: 'omit', referrerPolicy: 'no-referrer' }),
  maxAnswerSize = MAX_ANSWER_SIZE,
  accept,
}: NodeRequest): Promise<Uint8Array> {
  const endpoint = endpointOf(url, route)
  try {
    const headers = { 'content-type': 'application/octet-stream', ...(accept && { accept }) }
    const { body: answer, ...response } = await transport({
      url: new URL(endpoint),
      method: 'POST',
      headers,
      body,
      maxReplyBytes: maxAnswerSize,
      signal,
    })
    if (!answer) throw new NodeError('answer-too-large', `Its answer has more than ${maxAnswerSize} bytes.`)
    if (response.status === 200) return answer
    throw refusalIn(response, answer)
  } catch (error) {
    if (error instanceof NodeError) throw error
    const code = failureCodeOf(error) ?? messageOf(error)
    throw new NodeError('unreachable', `It cannot be reached (${printable(code)}).`)
  }
}

/** Sends a request that every node refuses, as a sign of life. It resolves if the refusal has one of these codes. */
export async function expectRefusal(request: NodeRequest, codes: readonly string[]): Promise<void> {
  try {
    await postToNode(request)
  } catch (error) {
    if (error instanceof NodeError && codes.includes(error.code)) return
    throw error
  }
  throw new NodeError('malformed-answer', 'It accepted a request that every node refuses.')
}

/** The URL of a node's route. @throws {NodeError} */
export function endpointOf(url: string, route: string): string {
  const base = parseHttpUrl(url)
  if (!base || base.username || base.password) {
    throw new NodeError('bad-url', 'Its registered URL is not a plain http or https URL.')
  }
  return `${base.origin}${base.pathname.replace(/\/*$/, '/')}${route}`
}

/** Quotes an answer only if it is a refusal in the nodes' own format, since any other is a stranger's text. */
function refusalIn({ status, isRedirect, header }: Omit<HttpReply, 'body'>, answer: Uint8Array): NodeError {
  if (isRedirect) return new NodeError('redirect', 'It answered with a redirect, which is not followed.')
  const { error } = (jsonIn(answer) ?? {}) as { error?: object }
  return nodeRefusal({ ...error, status }, retryAfterMs(header('retry-after')))
}

/** Reads a node's refusal of a request, or of one kit of a batch. */
export function nodeRefusal(
  refusal: { status: number; code?: unknown; message?: unknown; detail?: unknown },
  retryAfterMs = 0,
): NodeError {
  const { status, code, message } = refusal
  // Without a node's JSON even a 403 counts as unavailable, since it comes from some proxy and not from the node.
  if (typeof code !== 'string' || !/^[a-z\d-]{1,64}$/.test(code) || typeof message !== 'string') {
    const reason = `It answered with HTTP status ${status}.`
    return new NodeError('http-error', reason, 'unavailable', { status, retryAfterMs })
  }
  const kind = status === 403 ? 'refused' : status === 400 || status === 413 ? 'bad-input' : 'unavailable'
  const reason = printable(message)
  const detail = detailIn(refusal.detail) ?? detailInWords(code, reason)
  return new NodeError(code, reason, kind, { status, detail, retryAfterMs })
}

/** Removes control characters from a node's words, since in a terminal or a log they could forge other lines. */
function printable(text: string): string {
  return text.slice(0, MAX_REASON_LENGTH).replace(/[\p{C}\p{Zl}\p{Zp}]+/gu, ' ')
}
