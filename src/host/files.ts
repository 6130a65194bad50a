import { randomBytes } from 'node:crypto'
import { link, open, readFile, rename, rm, type FileHandle } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { InvalidInputError, messageOf, QuorateError } from '../common/errors'
import { decodeText } from '../common/text'

const REASONS: Readonly<Record<string, string>> = {
  EACCES: 'permission denied',
  EEXIST: 'it already exists',
  EISDIR: 'it is a folder',
  ENOENT: 'no such file or folder',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a folder',
  EPIPE: 'its reader has gone',
}

export type Content = Uint8Array | string | AsyncIterable<Uint8Array>

export interface WriteOptions {
  /** Permissions of the new file. */
  readonly mode?: number
  /** Whether an existing file is replaced. Defaults to true. */
  readonly overwrite?: boolean
}

/** @param what Names the file's role in an error, such as "the kit". */
export async function readBytes(path: string, what: string): Promise<Uint8Array> {
  try {
    return await readFile(path)
  } catch (cause) {
    throw readFailure(path, what, cause)
  }
}

export function readFailure(path: string, what: string, cause: unknown): InvalidInputError {
  return new InvalidInputError(`Cannot read ${what} ${path}: ${reasonOf(cause)}.`, { cause })
}

/** One of our own errors stays as it is, since it comes from the content's source and not from writing. */
export function writeFailure(path: string, cause: unknown): QuorateError {
  if (cause instanceof QuorateError) return cause
  return new InvalidInputError(`Cannot write ${path}: ${reasonOf(cause)}.`, { cause })
}

/** Reads a file that a person may have edited. */
export async function readText(path: string, what: string): Promise<string> {
  return decodeText(await readBytes(path, what), path)
}

/** Runs the parser of a file's content, and puts the file's name before its complaint. */
export function parsingFile<T>(path: string, parse: () => T): T {
  try {
    return parse()
  } catch (cause) {
    if (!(cause instanceof InvalidInputError)) throw cause
    throw new InvalidInputError(`${path}: ${cause.message}`, { remedy: cause.remedy, cause })
  }
}

/** Writes the whole file or leaves `path` as it was. */
export async function writeAtomically(
  path: string,
  content: Content,
  { mode = 0o666, overwrite = true }: WriteOptions = {},
): Promise<void> {
  const draft = join(dirname(path), `.${basename(path).slice(0, 64)}.${randomBytes(6).toString('hex')}.tmp`)
  try {
    const file = await open(draft, 'wx', mode)
    try {
      await writeContent(file, content)
      await file.sync()
    } finally {
      await file.close()
    }
    // Unlike a rename, a link fails if the name is taken.
    await (overwrite ? rename(draft, path) : link(draft, path))
  } catch (cause) {
    throw writeFailure(path, cause)
  } finally {
    await rm(draft, { force: true }).catch(() => undefined)
  }
}

/** The next piece of a stream is made while the last is written. */
export async function writeContent(file: FileHandle, content: Content): Promise<void> {
  if (typeof content === 'string' || content instanceof Uint8Array) return file.writeFile(content)
  let writing = Promise.resolve()
  for await (const piece of content) {
    await writing
    writing = writeWhole(file, piece)
    // A failure must not count as unhandled before the next piece has come, which is when it is awaited.
    writing.catch(() => undefined)
  }
  await writing
}

// A piece is written in one call where possible. `writeFile` would wait for the busy main thread after each 512 KiB.
async function writeWhole(file: FileHandle, bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += (await file.write(bytes, at)).bytesWritten
}

function reasonOf(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)
}
