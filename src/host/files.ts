import { randomBytes } from 'node:crypto'
import { link, open, readFile, rename, rm } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { InvalidInputError, messageOf } from '../common/errors'
import { decodeText } from '../common/text'

const REASONS: Readonly<Record<string, string>> = {
  EACCES: 'permission denied',
  EEXIST: 'it already exists',
  EISDIR: 'it is a folder',
  ENOENT: 'no such file or folder',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'part of the path is not a folder',
}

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
    throw new InvalidInputError(`Cannot read ${what} ${path}: ${reasonOf(cause)}.`, { cause })
  }
}

/** Reads a file that a person may have edited. */
export async function readText(path: string, what: string): Promise<string> {
  return decodeText(await readBytes(path, what), path)
}

/** Writes the whole file or leaves `path` as it was. */
export async function writeAtomically(
  path: string,
  data: Uint8Array | string,
  { mode = 0o666, overwrite = true }: WriteOptions = {},
): Promise<void> {
  const draft = join(dirname(path), `.${basename(path).slice(0, 64)}.${randomBytes(6).toString('hex')}.tmp`)
  try {
    const file = await open(draft, 'wx', mode)
    try {
      await file.writeFile(data)
      await file.sync()
    } finally {
      await file.close()
    }
    // Unlike a rename, a link fails if the name is taken.
    await (overwrite ? rename(draft, path) : link(draft, path))
  } catch (cause) {
    throw new InvalidInputError(`Cannot write ${path}: ${reasonOf(cause)}.`, { cause })
  } finally {
    await rm(draft, { force: true }).catch(() => undefined)
  }
}

function reasonOf(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error)
}
