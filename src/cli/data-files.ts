import { fstatSync, writeFileSync } from 'node:fs'
import { open, realpath, stat } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { ByteReader } from '../client/files/byte-reader'
import { InvalidInputError } from '../common/errors'
import { readBytes, writeAtomically, writeContent, writeFailure, type Content } from '../host/files'
import { STANDARD_STREAM, type InputStream } from './input-stream'
import { note, printResult, type JsonOptions } from './output'
import { withProgress } from './progress'
import { uninterrupted } from './signals'

export { STANDARD_STREAM }
/** A plaintext is a secret, so other users of the machine may not read its file. */
export const OWNER_ONLY = 0o600

export interface OutOptions extends JsonOptions {
  readonly out: string
}

/** Refuses an `--out` that would replace the input at `path`, or share standard output with JSON. */
export async function checkOutput(path: string, what: string, { out, json }: OutOptions): Promise<void> {
  if (out === STANDARD_STREAM && json) throw new InvalidInputError('--json and --out - both need standard output.')
  if (path === STANDARD_STREAM) return
  const [input, output] = await Promise.all(
    [path, out].map((each) => stat(each, { bigint: true }).catch(() => undefined)),
  )
  if (input?.isFile() && input.dev === output?.dev && input.ino === output.ino) {
    throw new InvalidInputError(`--out would replace ${what} ${path}.`, { remedy: 'Name another file.' })
  }
}

/** Reads a file, or standard input for `-`, after `checkOutput`. */
export async function readInput(path: string, what: string, options: OutOptions): Promise<Uint8Array> {
  await checkOutput(path, what, options)
  return path === STANDARD_STREAM ? buffer(process.stdin) : readBytes(path, what)
}

/** Writes a whole file or none of it, or writes to standard output for `-`. */
export async function writeOutput(path: string, data: Uint8Array | string, mode?: number): Promise<void> {
  if (path === STANDARD_STREAM) await writeStandardOutput(data)
  else await writeNamed(path, () => data, mode)
}

/** Writes a stream that is made from `input` as `writeOutput` would, shows its progress, and gives its size. */
export async function writeStream(
  path: string,
  stream: ReadableStream<Uint8Array>,
  input: InputStream,
  mode?: number,
): Promise<number> {
  let size = 0
  async function* pieces(stop?: AbortSignal): AsyncGenerator<Uint8Array> {
    for await (const piece of new ByteReader(stream, stop)) {
      size += piece.length
      yield piece
    }
  }
  const write = (): Promise<void> =>
    path === STANDARD_STREAM ? streamToStandardOutput(pieces()) : writeNamed(path, pieces, mode)
  // No progress is shown while the data goes to a terminal, since the bar would be drawn over it.
  const isShown = path === STANDARD_STREAM && process.stdout.isTTY
  await (isShown ? write() : withProgress(input, write)).finally(() => input.reader.close())
  return size
}

async function writeNamed(path: string, content: (stop?: AbortSignal) => Content, mode?: number): Promise<void> {
  // A link is followed, and a pipe or a device is written in place, since a rename would replace it with a file.
  const existing = await stat(path).catch(() => undefined)
  if (!existing || existing.isFile() || existing.isDirectory()) {
    const target = existing ? await realpath(path) : path
    // Signals wait, since one in between would leave the draft, which may be a plaintext, under a hidden name.
    return uninterrupted((stop) => writeAtomically(target, content(stop), { mode }))
  }
  try {
    const file = await open(path, 'w')
    await writeContent(file, content()).finally(() => file.close())
  } catch (cause) {
    throw writeFailure(path, cause)
  }
}

/** Writing stops once the pipe's reader has gone, since the stream may have no end. */
async function streamToStandardOutput(pieces: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const piece of pieces) {
    const closed = await writeStandardOutput(piece)
    if (closed) throw writeFailure('to standard output', closed)
  }
}

/** If the reader of a pipe has gone, this gives the error and does not throw it. */
async function writeStandardOutput(data: Uint8Array | string): Promise<Error | null | undefined> {
  const { fd } = process.stdout
  if (!fstatSync(fd).isFile()) return new Promise((resolve) => process.stdout.write(data, resolve))
  // A file is written directly, since Node's stream does not notice if a full disk takes only a part.
  try {
    writeFileSync(fd, data)
    return undefined
  } catch (cause) {
    throw writeFailure('to standard output', cause)
  }
}

/** Prints a result, and keeps it out of the data if that went to standard output. */
export function printBeside(options: JsonOptions, value: unknown, text: string): void {
  if (options.json) printResult(options, value, text)
  else note(text)
}
