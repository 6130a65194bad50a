import { concatBytes, isBytes } from '@noble/hashes/utils.js'
import { InvalidInputError, UnavailableError } from '../../common/errors'
import type { Warn } from '../../common/warnings'
import {
  AGE_SIGNATURE,
  DamagedFileError,
  isAgeFile,
  kitIn,
  MAX_AGE_HEADER_SIZE,
  parseAgeHeader,
  stanzaArguments,
  wholeAgeHeader,
  type AgeHeader,
} from '../../threshold/age-header'
import { ByteReader, bytesOf, closingOnFailure, streamOf, type ByteSource } from './byte-reader'
import { copyPayload, openPayload, sealPayload } from './payload'

const FILE_KEY_SIZE = 16
const USUAL_HEADER_SIZE = 4096
const POST_QUANTUM_RECIPIENT = /^age1(tag)?pq1/
/** A plugin's recipient has its name before a second `1`, a digit that the data of Bech32 never holds. */
const FOREIGN_RECIPIENT = /^(ssh-|ecdsa-sha2-|age1(?!(pq|tag|tagpq)1)[a-z][a-z0-9-]{0,15}1)/

export interface BackupOption {
  /**
   * One age recipient (`age1…`) or several. Its key opens the file with any age program, whatever the condition
   * says and whatever is revoked.
   */
  readonly backup?: string | readonly string[] | undefined
}

export interface Wrapping extends BackupOption {
  /** Makes the kit of a file's key. */
  readonly wrap: (fileKey: Uint8Array) => Promise<Uint8Array>
  readonly warn: Warn
}

export interface NewAgeFile {
  /** The kit in the file's header. */
  readonly kit: Uint8Array
  readonly stream: ReadableStream<Uint8Array>
}

/** An age file whose header has been read. Its payload can be used once, with the message of its kit. */
export class AgeFile {
  private constructor(
    readonly header: AgeHeader,
    private readonly headerBytes: Uint8Array,
    private readonly payload: ByteReader,
  ) {}

  /** @throws {InvalidInputError} */
  static read(reader: ByteReader): Promise<AgeFile> {
    return closingOnFailure(reader, async () => {
      if (!(await startsAsAgeFile(reader))) {
        throw new InvalidInputError('This is not an age file.', { remedy: 'If it is a kit, pass its bytes instead.' })
      }
      for (let size = USUAL_HEADER_SIZE; ; size *= 2) {
        const start = await reader.peek(size)
        const header = start.length < size ? wholeAgeHeader(start) : parseAgeHeader(start)
        if (header) return new AgeFile(header, Uint8Array.from(reader.take(header.size)), reader)
      }
    })
  }

  async decrypt(fileKey: Uint8Array): Promise<ReadableStream<Uint8Array>> {
    await closingOnFailure(this.payload, () => checkMac(this.headerBytes, fileKey))
    return streamOf(openPayload(fileKey, this.payload), this.payload)
  }

  /** Puts the same payload under a new header. No old recipient stays, since nobody can tell whose keys those are. */
  rewrap(fileKey: Uint8Array, wrapping: Wrapping): Promise<NewAgeFile> {
    return closingOnFailure(this.payload, async () => {
      await checkMac(this.headerBytes, fileKey)
      const { header, kit } = await makeHeader(wrapping, fileKey)
      if (this.header.otherStanzas > 0 && wrapping.backup === undefined) {
        wrapping.warn({
          code: 'backup-dropped',
          message: 'The file had a backup recipient. The new one has none, unless you name it again.',
        })
      }
      return { kit, stream: streamOf(behind(header, copyPayload(fileKey, this.payload)), this.payload) }
    })
  }
}

export async function startsAsAgeFile(reader: ByteReader): Promise<boolean> {
  return isAgeFile(await reader.peek(AGE_SIGNATURE.length))
}

export async function encryptAgeFile(reader: ByteReader, wrapping: Wrapping): Promise<NewAgeFile> {
  const { header, kit, fileKey } = await closingOnFailure(reader, () => makeHeader(wrapping))
  return { kit, stream: streamOf(behind(header, sealPayload(fileKey, reader)), reader) }
}

/**
 * Gives the kit in an age file's header, for anything that takes a kit. It reads no further, and cancels a stream.
 * @example await quorate.revocations.revokeCiphertexts(ritualId, [await kitOfFile(file)])
 */
export async function kitOfFile(file: ByteSource): Promise<Uint8Array> {
  const reader = new ByteReader(file)
  const { header } = await AgeFile.read(reader)
  reader.close()
  return header.kit
}

/** Reads a kit, or of an age file only the header. */
export async function kitOfSource(source: ByteSource): Promise<Uint8Array> {
  if (isBytes(source)) return kitIn(source)
  const reader = new ByteReader(source)
  try {
    if (await startsAsAgeFile(reader)) return (await AgeFile.read(reader)).header.kit
    const pieces = []
    for await (const piece of reader) pieces.push(Uint8Array.from(piece))
    return concatBytes(...pieces)
  } finally {
    reader.close()
  }
}

/** Opens an age file that is in memory. */
export async function openAgeBytes(file: Uint8Array, fileKey: Uint8Array): Promise<Uint8Array> {
  return bytesOf(await (await AgeFile.read(new ByteReader(file))).decrypt(fileKey))
}

/** The package is loaded on demand, since it is large and most pages never need it. */
function loadAge(): Promise<typeof import('age-encryption')> {
  return import('age-encryption').catch((cause: unknown) => {
    throw new UnavailableError('The code for age files could not be loaded.', {
      remedy: "In a page it is a script of its own: check that all of the bundle's files are served.",
      cause,
    })
  })
}

async function makeHeader(
  { wrap, backup = [], warn }: Wrapping,
  keptKey?: Uint8Array,
): Promise<Record<'header' | 'kit' | 'fileKey', Uint8Array>> {
  const { Encrypter, Stanza } = await loadAge()
  const encrypter = new Encrypter()
  const fileKey = new Uint8Array(FILE_KEY_SIZE)
  encrypter.addRecipient({
    async wrapFileKey(drawn) {
      // The package takes no key from its caller. Its first recipient can replace the one it drew: `checkMac` confirms
      // it.
      if (keptKey) drawn.set(keptKey)
      fileKey.set(drawn)
      const kit = await wrap(fileKey)
      return [new Stanza(stanzaArguments(kit), kit)]
    },
  })
  const recipients = await Promise.all([backup].flat().map(checkedRecipient))
  for (const recipient of recipients) encrypter.addRecipient(recipient)
  if (recipients.some((recipient) => POST_QUANTUM_RECIPIENT.test(recipient))) {
    warn({
      code: 'not-post-quantum',
      message:
        'The backup key is post-quantum, but the file is not: the kit in its header holds the same file key, and a quantum computer could open that.',
    })
  }
  const emptyFile = await encrypter.encrypt(new Uint8Array())
  if (emptyFile.length > MAX_AGE_HEADER_SIZE) throw new InvalidInputError('There are too many backup recipients.')
  const { size, kit } = wholeAgeHeader(emptyFile)
  const header = emptyFile.slice(0, size)
  await checkMac(header, fileKey)
  return { header, kit, fileKey }
}

/** Encrypts to a recipient as a trial, so that a bad one is refused before a wallet is asked to sign. */
async function checkedRecipient(given: string): Promise<string> {
  const trial = new (await loadAge()).Encrypter()
  try {
    trial.addRecipient(given.trim())
    await trial.encrypt(new Uint8Array())
    return given.trim()
  } catch {
    if (typeof given === 'string' && FOREIGN_RECIPIENT.test(given.trim())) {
      throw new InvalidInputError("An age plugin's recipient or an SSH key cannot be a backup.", {
        remedy:
          'Make a key with `age-keygen` and give its public key. Keep its secret encrypted to your plugin or SSH key.',
      })
    }
    // The cause is dropped, since it may quote the input, which may be a secret key.
    throw new InvalidInputError('The backup is not an age recipient.', {
      remedy: 'Give the public key, which starts with age1, as `age-keygen -y` prints it.',
    })
  }
}

async function checkMac(header: Uint8Array, fileKey: Uint8Array): Promise<void> {
  if (fileKey.length !== FILE_KEY_SIZE) throw new DamagedFileError('the kit in its header holds no file key')
  const decrypter = new (await loadAge()).Decrypter()
  decrypter.addIdentity({ unwrapFileKey: () => fileKey })
  await decrypter.decryptHeader(header).catch(() => {
    throw new DamagedFileError('its header was altered')
  })
}

async function* behind(header: Uint8Array, payload: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield header
  yield* payload
}
