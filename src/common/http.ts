// All outbound HTTP goes through a `Transport`. `sendByFetch` runs everywhere, and host/http-pool.ts has one for servers.
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { base64 } from '@scure/base'

export interface HttpRequest {
  readonly url: URL
  /** Defaults to GET. */
  readonly method?: 'GET' | 'POST' | undefined
  readonly headers?: Readonly<Record<string, string>> | undefined
  readonly body?: string | Uint8Array | undefined
  readonly maxReplyBytes: number
  readonly signal?: AbortSignal | undefined
}

export interface HttpReply {
  readonly status: number
  /** This stands beside `status`, because a browser hides the status of a redirect that it does not follow. */
  readonly isRedirect: boolean
  /** @param name In lower case. */
  readonly header: (name: string) => string | undefined
  /** Is absent if it has more than `maxReplyBytes`. */
  readonly body: Uint8Array | undefined
}

/** Sends one request, and gives the reply whatever its status. `failureCodeOf` explains a rejection. */
export type Transport = (request: HttpRequest) => Promise<HttpReply>

export interface FetchOptions extends Pick<RequestInit, 'redirect' | 'credentials' | 'referrerPolicy'> {
  /** Defaults to the global one. */
  readonly fetch?: ((url: string, init: RequestInit) => Promise<Response>) | undefined
}

export async function sendByFetch(
  { url, method = 'GET', headers, body, maxReplyBytes, signal }: HttpRequest,
  { fetch = globalThis.fetch, ...init }: FetchOptions = {},
): Promise<HttpReply> {
  // `fetch` refuses a URL with a user or a password in it, so they move into a header.
  const login = url.username || url.password ? decodeURIComponent(`${url.username}:${url.password}`) : undefined
  const response = await fetch(url.origin + url.pathname + url.search, {
    ...init,
    method,
    headers: { ...headers, ...(login && { authorization: `Basic ${base64.encode(utf8ToBytes(login))}` }) },
    body: body as string | Uint8Array<ArrayBuffer> | undefined,
    signal,
  })
  return {
    status: response.status,
    isRedirect: response.type === 'opaqueredirect' || isRedirect(response.status),
    header: (name) => response.headers.get(name) ?? undefined,
    body: await readBounded(chunksIn(response), maxReplyBytes),
  }
}

export const isRedirect = (status: number): boolean => status >= 300 && status < 400

/** `Retry-After` is a number of seconds, or a date (RFC 9110, section 10.2.3). */
export function retryAfterMs(retryAfter: string | undefined): number {
  const text = retryAfter ?? ''
  const milliseconds = Number.isNaN(Number(text)) ? Date.parse(text) - Date.now() : 1000 * Number(text)
  return milliseconds > 0 ? milliseconds : 0
}

/** Gives nothing if there are more than `maxBytes`. The stream is then cut off, without being read to its end. */
export async function readBounded(body: AsyncIterable<Uint8Array>, maxBytes: number): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of body) {
    if ((size += chunk.length) > maxBytes) return undefined
    chunks.push(chunk)
  }
  // The chunks are not spread into `concatBytes`: a server chooses their number, and too many would overflow the stack.
  const whole = new Uint8Array(size)
  let at = 0
  for (const chunk of chunks) {
    whole.set(chunk, at)
    at += chunk.length
  }
  return whole
}

/** Why a transport failed, such as `ECONNREFUSED`. Unlike the message, it never quotes the URL. A browser gives none. */
export function failureCodeOf(error: unknown): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined
  const { code, cause } = error as { code?: unknown; cause?: unknown }
  return typeof code === 'string' ? code : failureCodeOf(cause)
}

// Three kinds of body are read, because libraries replace `fetch` with ones whose `body` is a Node stream or is missing.
async function* chunksIn(response: Response): AsyncGenerator<Uint8Array> {
  const body = response.body as Partial<ReadableStream<Uint8Array> & AsyncIterable<Uint8Array>> | null | undefined
  // A web stream is read through its reader, since Safari's are not iterable.
  const reader = body?.getReader?.()
  if (reader) {
    try {
      for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value
    } finally {
      await reader.cancel().catch(() => undefined)
    }
  } else if (body?.[Symbol.asyncIterator]) {
    yield* body as AsyncIterable<Uint8Array>
  } else {
    yield new Uint8Array(await response.arrayBuffer())
  }
}
