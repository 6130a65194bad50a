import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { z } from 'zod'
import { InvalidInputError, messageOf } from '../common/errors'
import { jsonIn } from '../common/json'
import { readText, writeAtomically } from '../host/files'

const VERSION = 1
const RECORD = 'devnet.json'
const CHAIN = 'chain.json'
const LOCK = 'devnet.lock'
const START_AFRESH = 'Name an empty folder, or delete this one to start afresh.'

const port = z.int().min(0).max(65_535)
const Header = z.object({ version: z.int().positive() })
const Saved = z.object({
  nodes: z.int(),
  threshold: z.int(),
  chainId: z.int(),
  contracts: z.record(z.string(), z.string()),
  ritualId: z.int(),
  ports: z.object({ rpc: port, gateway: port, nodes: z.array(port) }),
})
/** What it takes, besides the chain's state, to resume a devnet. */
export type Saved = z.infer<typeof Saved>

/** Where a devnet keeps its data: the user's folder, which one devnet holds at a time, or else a temporary one. */
export class DevnetFolder {
  private constructor(
    readonly path: string,
    readonly isKept: boolean,
    /** Undefined for a new devnet. */
    public saved?: Saved,
  ) {}

  static async open(dataDir: string | undefined): Promise<DevnetFolder> {
    if (dataDir === undefined) return new DevnetFolder(await mkdtemp(join(tmpdir(), 'quorate-devnet-')), false)
    const folder = new DevnetFolder(resolve(dataDir), true)
    await folder.#lock()
    try {
      folder.saved = await folder.#read()
    } catch (error) {
      await rm(join(folder.path, LOCK))
      throw error
    }
    return folder
  }

  get chainFile(): string | undefined {
    return this.isKept ? join(this.path, CHAIN) : undefined
  }

  placeOfNode(index: number): { dataDir: string; logFile: string | undefined } {
    const dataDir = join(this.path, 'nodes', String(index))
    return { dataDir, logFile: this.isKept ? `${dataDir}.log` : undefined }
  }

  /** Keeps the folder locked while `pid` lives, even if this process has been killed. */
  async shareLockWith(pid: number | undefined): Promise<void> {
    if (this.isKept) await writeAtomically(join(this.path, LOCK), [process.pid, pid].join(' '))
  }

  async save(saved: Saved, network: object): Promise<void> {
    if (!this.isKept) return
    await writeAtomically(join(this.path, RECORD), `${JSON.stringify({ version: VERSION, ...saved }, null, 2)}\n`)
    this.saved = saved
    await writeAtomically(join(this.path, 'network.json'), `${JSON.stringify(network, null, 2)}\n`)
  }

  /** A devnet that never finished starting leaves its folder empty, as it found it. */
  async close(): Promise<void> {
    const remove = (name: string): Promise<void> => rm(join(this.path, name), { recursive: true, force: true })
    if (!this.isKept) return remove('.')
    if (!this.saved) await Promise.all([remove(CHAIN), remove('nodes')])
    await remove(LOCK)
  }

  async #lock(): Promise<void> {
    const lock = join(this.path, LOCK)
    const holders = (await readFile(lock, 'utf8').catch(() => undefined))?.split(' ').map(Number)
    const holder = holders?.find(isRunning)
    if (holder !== undefined) {
      throw new InvalidInputError(`Process ${holder} is using the devnet in ${this.path}.`, {
        remedy: `Stop it first. If it is no devnet, delete ${lock}.`,
      })
    }
    try {
      await mkdir(this.path, { recursive: true })
      if (holders) await rm(lock)
      await writeFile(lock, String(process.pid), { flag: 'wx' })
    } catch (cause) {
      throw new InvalidInputError(`Cannot keep a devnet in ${this.path}: ${messageOf(cause)}.`, { cause })
    }
  }

  async #read(): Promise<Saved | undefined> {
    const path = join(this.path, RECORD)
    if (!existsSync(path)) {
      const others = (await readdir(this.path)).filter((name) => name !== LOCK && !name.startsWith('.'))
      if (others.length === 0) return undefined
      throw new InvalidInputError(`${this.path} is not empty, and holds no ${RECORD}.`, {
        remedy: 'Name a new or empty folder.',
      })
    }
    const json = jsonIn(await readText(path, "the devnet's record"))
    const version = Header.safeParse(json).data?.version
    if (version !== undefined && version > VERSION) {
      throw new InvalidInputError(`${path} has format version ${version}, and this release reads version ${VERSION}.`, {
        remedy: 'Upgrade Quorate.',
      })
    }
    const { data } = Saved.safeParse(json)
    if (!data || version === undefined) throw new InvalidInputError(`${path} is damaged.`, { remedy: START_AFRESH })
    if (existsSync(join(this.path, CHAIN))) return data
    throw new InvalidInputError(`The devnet in ${this.path} has lost its ${CHAIN}.`, { remedy: START_AFRESH })
  }
}

export function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM'
  }
}
