import { fstatSync } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { ByteReader } from '../client/files/byte-reader'
import { InvalidInputError } from '../common/errors'
import { readFailure } from '../host/files'

export const STANDARD_STREAM = '-'
const PIECE_SIZE = 1024 * 1024

/** A file, a pipe or standard input, read piece by piece. */
export class InputStream {
  readonly reader: ByteReader
  /** How many bytes have been read. */
  position = 0

  private constructor(
    pieces: AsyncIterable<Uint8Array>,
    /** The size in bytes of a regular file, which is the only kind that can be opened again. */
    readonly size: number | undefined,
    private readonly failure: (cause: unknown) => Error,
  ) {
    this.reader = new ByteReader(this.#counted(pieces))
  }

  /** @param what Names the file's role in an error, such as "the kit". */
  static async open(path: string, what: string): Promise<InputStream> {
    const failure = (cause: unknown): Error => readFailure(path, what, cause)
    if (path === STANDARD_STREAM) {
      // Node would read a folder as if it were empty.
      if (fstatSync(0).isDirectory()) throw new InvalidInputError('Standard input is a folder.')
      return new InputStream(standardInput(), undefined, failure)
    }
    const stats = await stat(path).catch(() => undefined)
    const input = new InputStream(piecesOfFile(path), stats?.isFile() ? stats.size : undefined, failure)
    // The first read happens here, so that an unreadable file is refused before anything is signed.
    await input.reader.hasMore()
    return input
  }

  /** All that is left, or nothing if that is more than `limit` bytes. */
  async readAll(limit: number): Promise<Uint8Array | undefined> {
    try {
      if ((this.size ?? 0) > limit) return undefined
      // A file may be longer than it says, as those of /proc are.
      const first = Buffer.allocUnsafe(this.size ?? 0)
      const parts: Uint8Array[] = [first.subarray(0, await this.reader.fill(first))]
      for await (const piece of this.reader) {
        if (this.position > limit) return undefined
        parts.push(Uint8Array.from(piece))
      }
      return parts.length === 1 ? parts[0] : Buffer.concat(parts)
    } finally {
      this.reader.close()
    }
  }

  async *#counted(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      for await (const piece of pieces) {
        this.position += piece.length
        yield piece
      }
    } catch (cause) {
      throw this.failure(cause)
    }
  }
}

// Standard input is not touched until it is needed, since a password may be asked for first.
async function* standardInput(): AsyncGenerator<Uint8Array> {
  yield* process.stdin as AsyncIterable<Uint8Array>
}

/** Takes turns between two buffers: the next piece is read while the last is worked on. */
async function* piecesOfFile(path: string): AsyncGenerator<Uint8Array> {
  const file = await open(path)
  try {
    let [current, spare] = [Buffer.allocUnsafe(PIECE_SIZE), Buffer.allocUnsafe(PIECE_SIZE)]
    // Only a file is read ahead, since a read of a pipe may never return and would keep the process from ending.
    const readsAhead = (await file.stat()).isFile()
    let ahead: ReturnType<typeof file.read<Buffer>> | undefined
    for (;;) {
      const { bytesRead } = await (ahead ?? file.read(current))
      if (bytesRead === 0) return
      ahead = readsAhead ? file.read(spare) : undefined
      ahead?.catch(() => undefined)
      yield current.subarray(0, bytesRead)
      ;[current, spare] = [spare, current]
    }
  } finally {
    await file.close()
  }
}
