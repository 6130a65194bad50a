import type { Network } from '../../chain/network'
import { InvalidInputError } from '../../common/errors'
import { toBytes } from '../../common/input'
import type { Warn } from '../../common/warnings'
import type { Condition } from '../../conditions/condition'
import { parseCondition, serializeCondition } from '../../conditions/parse'
import { isAgeFile } from '../../threshold/age-header'
import type { DecryptOptions } from '../decrypt/decryptor'
import type { Encryptor, RitualOptions } from '../encrypt/encryptor'
import { inspectKit } from '../encrypt/kits'
import { AgeFile, type BackupOption, type NewAgeFile } from './age-file'
import { ByteReader, type ByteSource, bytesOf, closingOnFailure } from './byte-reader'
import { warningsOnDroppedChecks } from './dropped-checks'

export interface RewrapOptions extends DecryptOptions, BackupOption {
  /** The new ritual. Defaults to the same. */
  readonly ritualId?: number | undefined
  /** The new ritual's key, as `encrypt` takes it. Without `ritualId` it is the old kit's. */
  readonly publicKey?: Uint8Array | string | undefined
  /** The new condition. Defaults to the same. It replaces all of the old one, with a warning if a scope or group is lost. */
  readonly condition?: Condition | string | undefined
}

/** The part of a client that opens and makes kits. */
export interface KitClient {
  decryptWithReport(kit: Uint8Array, options: DecryptOptions): Promise<{ message: Uint8Array; ritualId: number }>
  encryptor(options: RitualOptions): Encryptor
}

export interface Rewrapped {
  readonly kit: Uint8Array
  /** The ritual that the new kit is under. */
  readonly ritualId: number
}

/** Streams age files through a client, and rewraps kits and age files. A call that fails closes its source. */
export class Files {
  constructor(
    private readonly client: KitClient,
    private readonly network: Network,
    private readonly warn: Warn,
  ) {}

  encryptStream(content: ByteSource, options: RitualOptions & BackupOption): Promise<ReadableStream<Uint8Array>> {
    try {
      return this.client.encryptor(options).encryptStream(content, options)
    } catch (error) {
      new ByteReader(content).close()
      throw error
    }
  }

  decryptStream(source: ByteSource, options: DecryptOptions): Promise<ReadableStream<Uint8Array>> {
    return withFile(source, options, async (file) =>
      file.decrypt((await this.client.decryptWithReport(file.header.kit, options)).message),
    )
  }

  rewrapStream(source: ByteSource, options: RewrapOptions): Promise<ReadableStream<Uint8Array>> {
    return withFile(source, options, async (file) => (await this.rewrapFile(file, options)).stream)
  }

  async rewrap(kitOrFile: Uint8Array | string, options: RewrapOptions): Promise<Uint8Array> {
    const bytes = toBytes(kitOrFile, 'The kit')
    return isAgeFile(bytes)
      ? bytesOf(await this.rewrapStream(bytes, options))
      : (await this.rewrapKit(bytes, options)).kit
  }

  async rewrapKit(kit: Uint8Array, options: RewrapOptions): Promise<Rewrapped> {
    if (options.backup !== undefined)
      throw new InvalidInputError('Only an age file can have a backup, and this is a kit.')
    const { message, ritualId, encryptor } = await this.#open(kit, options)
    return { ritualId, kit: await encryptor.encrypt(message) }
  }

  async rewrapFile(file: AgeFile, options: RewrapOptions): Promise<Rewrapped & NewAgeFile> {
    const { message, ritualId, encryptor } = await this.#open(file.header.kit, options)
    const wrap = (fileKey: Uint8Array): Promise<Uint8Array> => encryptor.encrypt(fileKey)
    return { ritualId, ...(await file.rewrap(message, { wrap, backup: options.backup, warn: this.warn })) }
  }

  /** Gives a kit's message, and the ritual and encryptor for its successor. */
  async #open(
    kit: Uint8Array,
    options: RewrapOptions,
  ): Promise<{ message: Uint8Array; ritualId: number; encryptor: Encryptor }> {
    const report = await this.client.decryptWithReport(kit, options)
    const old = inspectKit(kit)
    const ritualId = options.ritualId ?? report.ritualId
    const encryptor = this.client.encryptor({
      ritualId,
      publicKey: options.publicKey ?? (options.ritualId === undefined ? old.publicKey : undefined),
      condition: options.condition ?? old.condition,
    })
    if (options.condition !== undefined) {
      const next = parseCondition(serializeCondition(options.condition))
      for (const warning of warningsOnDroppedChecks(parseCondition(old.condition), next, this.network))
        this.warn(warning)
    }
    return { message: report.message, ritualId, encryptor }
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
