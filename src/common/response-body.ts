import { concatBytes } from '@noble/hashes/utils.js'

/**
 * Reads the body of a response from any `fetch`, and gives nothing if it has more than `maxSize` bytes. A stream is
 * then cut off, without being read to its end.
 */
export async function readBounded(response: Response, maxSize: number): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of chunksOf(response)) {
    if ((size += chunk.length) > maxSize) return undefined
    chunks.push(chunk)
  }
  return concatBytes(...chunks)
}

// Libraries replace the global `fetch` with ones whose `body` is a Node stream, or is missing since they buffer it all.
async function* chunksOf(response: Response): AsyncGenerator<Uint8Array> {
  const body = response.body as Partial<ReadableStream<Uint8Array> & AsyncIterable<Uint8Array>> | null | undefined
  // Safari's streams are not iterable.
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
