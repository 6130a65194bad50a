// The commands take kits and age files, and tell them apart by how they start.
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { inspectKit } from '../client/encrypt/kits'
import { AgeFile, startsAsAgeFile } from '../client/files/age-file'
import { InvalidInputError, messageOf } from '../common/errors'
import { bytes32In, bytesInFile } from '../common/input'
import { someOf } from '../common/lists'
import { isAgeFile } from '../threshold/age-header'
import { OWNER_ONLY, writeOutput, writeStream } from './data-files'
import { InputStream } from './input-stream'
import { oneLine, warn } from './output'
import { isFolder } from './output-folder'

/** A kit can be no larger, since Node reads and hashes at most this many bytes at once. */
export const MAX_KIT_SIZE = 2 ** 31 - 1

export interface OpenAgeFile {
  readonly file: AgeFile
  readonly input: InputStream
}

export interface EncryptedInput {
  /** All of a kit file, or the kit in an age file's header. */
  readonly kit: Uint8Array
  /** Opens the payload of an age file, whose key is the message of `kit`. A kit file has none. */
  readonly resume?: () => Promise<OpenAgeFile>
}

/**
 * Reads a kit, or only the header of an age file. It keeps no regular file open, so that a command can take any number.
 * @param path `-` stands for standard input.
 */
export async function openEncrypted(path: string, what = 'the kit'): Promise<EncryptedInput> {
  const input = await InputStream.open(path, what)
  if (!(await startsAsAgeFile(input.reader))) return { kit: await readKit(input, what) }
  const file = await AgeFile.read(input.reader)
  const { kit } = file.header
  if (input.size === undefined) return { kit, resume: () => Promise.resolve({ file, input }) }
  input.reader.close()
  return {
    kit,
    async resume() {
      const again = await InputStream.open(path, what)
      return { file: await AgeFile.read(again.reader), input: again }
    },
  }
}

/** Reads a kit, or the kit in an age file's header, and closes the file. */
export async function readKitFile(path: string, what?: string): Promise<Uint8Array> {
  const { kit, resume } = await openEncrypted(path, what)
  if (resume) (await resume()).input.reader.close()
  return kit
}

/**
 * The id of a kit, if an argument is one and not a path.
 * @throws {InvalidInputError} If it is also the name of another kit's file, as in a store that names files by their hash.
 */
export async function idIn(argument: string): Promise<string | undefined> {
  const id = bytes32In(argument)
  if (id === undefined) return undefined
  const idInFile = await readKitFile(argument)
    .then((kit) => inspectKit(kit).id)
    .catch(() => id)
  if (idInFile === id) return id
  throw new InvalidInputError(`${argument} could be an id, and is also the name of a file that holds another kit.`, {
    remedy: 'For the file, put ./ before its name. For the id, run the command in another folder.',
  })
}

/** The paths, with each folder replaced by the *.kit and *.age at any depth in it. It warns of other files. */
export async function encryptedFilesIn(paths: readonly string[]): Promise<string[]> {
  const found = []
  for (const path of paths) found.push((await isFolder(path)) ? await encryptedFilesInFolder(path) : [path])
  return [...new Set(found.flat())]
}

/**
 * Writes what was encrypted, whole or not at all, and tells its size.
 * @param message What the nodes' shares made of the input's kit.
 */
export async function writePlaintext({ resume }: EncryptedInput, message: Uint8Array, out: string): Promise<number> {
  if (!resume) {
    await writeOutput(out, message, OWNER_ONLY)
    return message.length
  }
  const { file, input } = await resume()
  return writeStream(out, await file.decrypt(message), input, OWNER_ONLY)
}

async function encryptedFilesInFolder(folder: string): Promise<string[]> {
  const names = await readdir(folder, { recursive: true }).catch((cause: unknown) => {
    throw new InvalidInputError(`Cannot read the folder ${folder}: ${messageOf(cause)}.`, { cause })
  })
  const encrypted: string[] = []
  const others: string[] = []
  for (const path of names.sort().map((name) => join(folder, name))) {
    if (await isFolder(path)) continue
    if (/\.(kit|age)$/i.test(path)) encrypted.push(path)
    else others.push(path)
  }
  const remedy = 'If a kit has another ending, name the file itself.'
  if (encrypted.length === 0) throw new InvalidInputError(`The folder ${folder} has no *.kit or *.age.`, { remedy })
  if (others.length > 0) {
    warn(`Left out ${oneLine(someOf(others, 1))}, for not ending in .kit or .age. ${remedy}`)
  }
  return encrypted
}

async function readKit(input: InputStream, what: string): Promise<Uint8Array> {
  const name = what.replace(/^./, (first) => first.toUpperCase())
  const content = await input.readAll(MAX_KIT_SIZE)
  if (!content) throw new InvalidInputError(`${name} is no age file, and is too large for a kit.`)
  const kit = bytesInFile(content, name)
  if (!isAgeFile(kit)) return kit
  throw new InvalidInputError(`${name} is an age file that was turned into text.`, { remedy: 'Decode it first.' })
}
