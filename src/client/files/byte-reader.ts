import { concatBytes, isBytes } from '@noble/hashes/utils.js'
import { InvalidInputError } from '../../common/errors'
import { throwIfAborted, unlessAborted } from '../../common/async/waiting'

/** A web stream, a `Blob` or `File`, a Node stream or any other async iterable of bytes, or the bytes themselves. */
export type ByteSource = ReadableStream<Uint8Array> | Blob | AsyncIterable<Uint8Array> | Uint8Array

interface Pieces {
  next(): Promise<{ readonly done?: boolean | undefined; readonly value?: unknown }>
  return?(): Promise<unknown>
}

interface NodeStream extends AsyncIterable<Uint8Array> {
  on(event: 'error', listener: () => void): unknown
  destroy(): unknown
  readonly method?: unknown
}

/**
 * Reads a source in pieces of the caller's choosing. It is done with each piece of the source before it asks for the
 * next, so a source may reuse its buffer. What it gives is likewise good only until the next call.
 */
export class ByteReader {
  readonly #pieces: Pieces
  readonly #signal: AbortSignal | undefined
  #held: Uint8Array = new Uint8Array()

  constructor(source: ByteSource, signal?: AbortSignal) {
    this.#pieces = piecesOf(source)
    this.#signal = signal
    // An abort closes the source even if no read is under way.
    signal?.addEventListener('abort', this.close)
  }

  /** The next bytes, which stay unread: at least `size`, unless the source ends first. */
  async peek(size: number): Promise<Uint8Array> {
    if (this.#held.length >= size) return this.#held
    const start = new Uint8Array(size)
    const filled = await this.fill(start)
    const whole = new Uint8Array(filled + this.#held.length)
    whole.set(start.subarray(0, filled))
    whole.set(this.#held, filled)
    return (this.#held = whole)
  }

  /** Fills `buffer` unless the source ends first, and tells how many bytes that were. */
  async fill(buffer: Uint8Array): Promise<number> {
    let filled = 0
    while (filled < buffer.length && (await this.hasMore())) {
      const piece = this.take(buffer.length - filled)
      buffer.set(piece, filled)
      filled += piece.length
    }
    return filled
  }

  /** How many bytes can be taken without waiting. */
  get available(): number {
    return this.#held.length
  }

  /** Up to `size` of the available bytes. */
  take(size: number): Uint8Array {
    const piece = this.#held.subarray(0, size)
    this.#held = this.#held.subarray(size)
    return piece
  }

  /** Waits until bytes are available, or the source has ended. */
  async hasMore(): Promise<boolean> {
    throwIfAborted(this.#signal)
    while (this.#held.length === 0) {
      const { done, value } = await unlessAborted(this.#pieces.next(), this.#signal)
      if (done) {
        this.#signal?.removeEventListener('abort', this.close)
        return false
      }
      if (!isBytes(value)) {
        throw new InvalidInputError('The stream gave something other than a Uint8Array.', {
          remedy: 'Encode text first, as with a TextEncoderStream.',
        })
      }
      this.#held = value
    }
    return true
  }

  /** Gives all that is left, and then closes the source. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    try {
      while (await this.hasMore()) yield this.take(Infinity)
    } finally {
      this.close()
    }
  }

  /** Lets the source go. It does not wait, since a source that is stalled may never answer. */
  readonly close = (): void => {
    this.#signal?.removeEventListener('abort', this.close)
    this.#pieces.return?.().catch(() => undefined)
  }
}

function piecesOf(source: ByteSource): Pieces {
  if (isBytes(source)) {
    const pieces = [source].values()
    return { next: () => Promise.resolve(pieces.next()) }
  }
  // A source is recognized by its shape, since a frame or a polyfill has classes of its own.
  const {
    getReader,
    stream,
    on,
    destroy,
    [Symbol.asyncIterator]: iterate,
  } = Object(source) as Record<PropertyKey, unknown>
  if (typeof getReader === 'function') {
    const web = source as ReadableStream<Uint8Array>
    if (web.locked) throw new InvalidInputError('The stream is being read already, or has been.')
    const reader = web.getReader()
    return { next: () => reader.read(), return: () => reader.cancel() }
  }
  if ([iterate, on, destroy].every((method) => typeof method === 'function'))
    return piecesOfNodeStream(source as NodeStream)
  if (typeof iterate === 'function') return (source as AsyncIterable<Uint8Array>)[Symbol.asyncIterator]()
  if (typeof stream === 'function') return piecesOf((source as Blob).stream())
  throw new InvalidInputError('A file is a ReadableStream, a Blob, an async iterable of bytes, or a Uint8Array.', {
    remedy: 'Wrap text or an ArrayBuffer in a Blob. Of a Response, pass the body.',
  })
}

/** A Node stream's iterator neither hears of errors nor closes the stream until it is first read, or while it waits. */
function piecesOfNodeStream(stream: NodeStream): Pieces {
  // An error without a listener would end the process. The iterator reports it at the next read.
  stream.on('error', () => undefined)
  const pieces: Pieces = stream[Symbol.asyncIterator]()
  return {
    next: () => pieces.next(),
    async return() {
      // Destroying the request that a server received would close its connection, on which a refusal is yet to be sent.
      if (typeof stream.method !== 'string') stream.destroy()
      await pieces.return?.()
    },
  }
}

/** A web stream that reads no further ahead than it is asked to, and closes `reader` however it ends. */
export function streamOf(pieces: AsyncIterator<Uint8Array>, reader: ByteReader): ReadableStream<Uint8Array> {
  const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
    const next = await closingOnFailure(reader, () => pieces.next())
    if (next.done) controller.close()
    else controller.enqueue(next.value)
  }
  return new ReadableStream({ pull, cancel: () => reader.close() }, { highWaterMark: 0 })
}

export async function closingOnFailure<T>(reader: ByteReader, work: () => Promise<T>): Promise<T> {
  try {
    return await work()
  } catch (error) {
    reader.close()
    throw error
  }
}

/** Collects a stream that does not reuse its buffers. A `Response` would do, but in browsers it hides errors. */
export async function bytesOf(stream: ReadableStream<Uint8Array>): Promise<Uint8Array> {
  const pieces = []
  for await (const piece of new ByteReader(stream)) pieces.push(piece)
  return concatBytes(...pieces)
}
