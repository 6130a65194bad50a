import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { chmod, copyFile, mkdir, open as openFile, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { open, type Key, type RangeIterable, type RangeOptions, type RootDatabase } from 'lmdb'
import { InvalidInputError, messageOf, UnavailableError } from '../../common/errors'
import { readText, writeAtomically } from '../../host/files'

const FORMAT_VERSION = 1
const MAX_TABLES = 16
const DATA_FILE = 'data.mdb'
/** A copy has a checksum in `sha256sum`'s format, because LMDB takes a short file for a whole one and then crashes. */
const CHECKSUM_FILE = 'SHA256SUMS'

/** Values are MessagePack. A write is on disk by the time that its promise resolves. */
export interface Table<Value, K extends Key = string> {
  get(key: K): Value | undefined
  getKeys(range?: RangeOptions): RangeIterable<K>
  getRange(range?: RangeOptions): RangeIterable<{ readonly key: K; readonly value: Value }>
  put(key: K, value: Value): Promise<unknown>
  remove(key: K): Promise<unknown>
}

/** The node's database. Rituals need nothing in it: it only spares a restarted node from repeating work. */
export class Store {
  #isClosed = false

  private constructor(private readonly root: RootDatabase) {}

  /**
   * Opens the database in `folder`, or makes one.
   * @param deployment Names the chain and contracts. A database that was made for others is refused.
   */
  static async open(folder: string, deployment: string): Promise<Store> {
    const store = new Store(await openRoot(folder))
    try {
      await store.#claim(folder, deployment)
      return store
    } catch (error) {
      await store.close()
      throw error
    }
  }

  static existsIn(folder: string): boolean {
    return existsSync(join(folder, DATA_FILE))
  }

  /** Writes a consistent copy into a new folder, even while a node is running on the database. */
  static async copy(from: string, to: string): Promise<void> {
    const root = await openRoot(from)
    try {
      await mkdir(to, { mode: 0o700 })
      await root.backup(to, true)
      await writeAtomically(join(to, CHECKSUM_FILE), await flushAndSum(join(to, DATA_FILE)))
    } finally {
      await root.close()
    }
  }

  /** Installs what `copy` wrote. It does not open the copy, which may be on a read-only medium. */
  static async restore(from: string, to: string): Promise<void> {
    const checksum = await readText(join(from, CHECKSUM_FILE), "the database's checksum")
    const draft = join(to, `${DATA_FILE}.partial`)
    await mkdir(to, { recursive: true, mode: 0o700 })
    await copyFile(join(from, DATA_FILE), draft)
    await chmod(draft, 0o600)
    if ((await flushAndSum(draft)) !== checksum) {
      await rm(draft)
      throw new InvalidInputError(`The database in ${from} is damaged: it does not match its checksum.`, {
        remedy: 'Restore another backup, or move that folder away to restore the keys alone.',
      })
    }
    await rename(draft, join(to, DATA_FILE))
  }

  /** The table of that name, which is made on first use. */
  table<Value, K extends Key = string>(name: string): Table<Value, K> {
    const database = this.root.openDB<Value, K>({ name })
    // A request can outlive its connection, and so the node. If it read while LMDB closes, that would end the process.
    const ifOpen = (): typeof database => {
      if (this.#isClosed) throw new UnavailableError('The node has stopped.')
      return database
    }
    return {
      get: (key) => ifOpen().get(key),
      getKeys: (range) => ifOpen().getKeys(range),
      getRange: (range) => ifOpen().getRange(range),
      put: (key, value) => ifOpen().put(key, value),
      remove: (key) => ifOpen().remove(key),
    }
  }

  close(): Promise<void> {
    this.#isClosed = true
    return this.root.close()
  }

  async #claim(folder: string, deployment: string): Promise<void> {
    const meta = this.table<{ version: number; deployment: string }>('meta')
    const found = meta.get('format')
    if (found === undefined) {
      await meta.put('format', { version: FORMAT_VERSION, deployment })
    } else if (found.version > FORMAT_VERSION) {
      throw new InvalidInputError(
        `The database in ${folder} has format version ${found.version}, and this release reads version ${FORMAT_VERSION}.`,
        { remedy: 'Upgrade Quorate, or restore the backup from before the upgrade.' },
      )
    } else if (found.deployment !== deployment) {
      throw new InvalidInputError(`The database in ${folder} belongs to ${found.deployment}, not to ${deployment}.`, {
        remedy: 'Give each network its own "dataDir".',
      })
    }
  }
}

/** Gives a file's checksum once it is on disk, for which neither LMDB's copy nor `copyFile` waits. */
async function flushAndSum(path: string): Promise<string> {
  const file = await openFile(path, 'r+')
  try {
    await file.sync()
    const hash = createHash('sha256')
    for await (const chunk of file.createReadStream({ autoClose: false })) hash.update(chunk as Buffer)
    return `${hash.digest('hex')}  ${DATA_FILE}\n`
  } finally {
    await file.close()
  }
}

async function openRoot(folder: string): Promise<RootDatabase> {
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 })
    // With overlapping syncs, LMDB acknowledges a write before it is flushed.
    return open({ path: folder, noSubdir: false, maxDbs: MAX_TABLES, overlappingSync: false })
  } catch (cause) {
    throw new InvalidInputError(`Cannot open the database in ${folder}: ${messageOf(cause)}.`, {
      remedy: 'Check that "dataDir" names a folder that this user can write to.',
      cause,
    })
  }
}

/** A key fragment that the node has acknowledged. The database's format version covers this shape. */
export interface StoredKFrag {
  /** The fragment stays encrypted to the node, so that neither the database nor a backup holds a share. */
  readonly sealed: Uint8Array
  readonly endTimestamp: number
}

/** A reorganization can bring an earlier grant back, so each grant under an id has a place of its own. */
export type PartKey = [policyId: string, precursor: string, recordId: number]

export type KFragTable = Table<StoredKFrag, PartKey>

export function kfragTableOf(store: Store): KFragTable {
  return store.table<StoredKFrag, PartKey>('kfrags')
}
