import type { Condition } from '../../conditions/condition'
import { isAgeFile } from '../../threshold/age-header'
import { InvalidInputError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { AgeFile, type BackupOption } from './age-file'
import { ByteReader, type ByteSource, bytesOf, closingOnFailure } from './byte-reader'
import type { Connection } from '../connection'
import type { DecryptOptions, Decryptor } from '../decrypt/decryptor'
import { ritualEncryptor } from '../encrypt/encryptor'
import { inspectKit } from '../encrypt/kits'

export interface RewrapOptions extends DecryptOptions, BackupOption {
  /** The new ritual. Defaults to the same. */
  readonly ritualId?: number | undefined
  /** The new ritual's key, as `encrypt` takes it. Without `ritualId` it is the old kit's. */
  readonly publicKey?: Uint8Array | string | undefined
  /** The new condition. Defaults to the same. */
  readonly condition?: Condition | string | undefined
}

/** What takes both the nodes and the age format: opening a stream, and rewrapping. */
export class Files {
  constructor(
    private readonly connection: Connection,
    private readonly decryptor: Decryptor,
  ) {}

  decryptStream(source: ByteSource, options: DecryptOptions): Promise<ReadableStream<Uint8Array>> {
    return withFile(source, options, async (file) =>
      file.decrypt((await this.decryptor.decrypt(file.header.kit, options)).message),
    )
  }

  rewrapStream(source: ByteSource, options: RewrapOptions): Promise<ReadableStream<Uint8Array>> {
    return withFile(source, options, async (file) => {
      const { message, wrap } = await this.#unwrap(file.header.kit, options)
      return (await file.rewrap(message, { wrap, backup: options.backup, warn: this.connection.warn })).stream
    })
  }

  async rewrap(kit: Uint8Array | string, options: RewrapOptions): Promise<Uint8Array> {
    const bytes = toBytes(kit, 'The kit')
    if (isAgeFile(bytes)) return bytesOf(await this.rewrapStream(bytes, options))
    if (options.backup !== undefined)
      throw new InvalidInputError('Only an age file can have a backup, and this is a kit.')
    const { message, wrap } = await this.#unwrap(bytes, options)
    return wrap(message)
  }

  async #unwrap(
    kit: Uint8Array,
    options: RewrapOptions,
  ): Promise<{ message: Uint8Array; wrap: (message: Uint8Array) => Promise<Uint8Array> }> {
    const { message, ritualId } = await this.decryptor.decrypt(kit, options)
    const old = inspectKit(kit)
    const encryptor = ritualEncryptor(this.connection, {
      ritualId: options.ritualId ?? ritualId,
      publicKey: options.publicKey ?? (options.ritualId === undefined ? old.publicKey : undefined),
      condition: options.condition ?? old.condition,
    })
    return { message, wrap: (bytes) => encryptor.encrypt(bytes) }
  }
}

async function withFile<T>(
  source: ByteSource,
  { signal }: DecryptOptions,
  use: (file: AgeFile) => Promise<T>,
): Promise<T> {
  const reader = new ByteReader(source, signal)
  return closingOnFailure(reader, async () => use(await AgeFile.read(reader)))
}
