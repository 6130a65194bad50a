import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { createServer } from 'node:net'
import { Mutex } from '../common/async/concurrency'
import { UnavailableError } from '../common/errors'
import { ANCHOR } from '../host/package-root.cjs'
import type { DevAccount } from './accounts'
import { startLyingNode } from './lying-node'
import { launchHere, type Launch, type Launched } from './node-launch'
// The build follows imports, so this one also gets the program into the package.
import type { Report } from './node-process'

/** A staked member of the devnet's ritual. It keeps its URL and its data from one start to the next. */
export interface DevnetNode {
  readonly provider: string
  /** The provider's address and key. */
  readonly account: DevAccount
  readonly url: string
  /** All of its keys derive from this. */
  readonly seed: Uint8Array
  /** Its process, if it runs as one. */
  readonly pid: number | undefined
  /** Switches it on, or restarts it. */
  start(): Promise<void>
  /** Replaces it, until the next `start()`, with a server that holds its keys and signs wrong shares. */
  startLying(): Promise<void>
  stop(): Promise<void>
}

export class ManagedNode implements DevnetNode {
  url = ''
  #port: number
  #running: Launched | undefined
  readonly #mutex = new Mutex()

  /** @param port The first start may be given 0. */
  constructor(
    readonly account: DevAccount,
    private readonly launch: Omit<Launch, 'listen'>,
    private readonly ownProcess: boolean,
    port: number,
  ) {
    this.#port = port
  }

  get provider(): string {
    return this.account.address
  }

  get seed(): Uint8Array {
    return this.launch.seed
  }

  get pid(): number | undefined {
    return this.#running?.pid
  }

  start(): Promise<void> {
    const launcher = this.ownProcess ? launchProcess : launchHere
    return this.#replaceWith(() => launcher({ ...this.launch, listen: { port: this.#port } }))
  }

  startLying(): Promise<void> {
    return this.#replaceWith(() => startLyingNode({ network: this.launch.network, seed: this.seed, port: this.#port }))
  }

  stop(): Promise<void> {
    return this.#replaceWith(undefined)
  }

  // Calls run one at a time, so that a stop cannot overtake a start and leave the node running.
  #replaceWith(launch: (() => Promise<Launched>) | undefined): Promise<void> {
    return this.#mutex.run(async () => {
      const previous = this.#running
      this.#running = undefined
      await previous?.stop()
      if (!launch) return
      this.#running = await launch()
      this.url = this.#running.url
      this.#port = portOf(this.url)
    })
  }
}

/** The child stops when its channel closes, which also happens if this process is killed. */
async function launchProcess(launch: Launch): Promise<Launched> {
  const { resolve } = createRequire(ANCHOR)
  const program = resolve('../devnet/node-process')
  const child = fork(program, {
    // In a checkout, the program is still TypeScript.
    execArgv: program.endsWith('.ts') ? ['--require', resolve('tsx/cjs')] : [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  })
  const ended = once(child, 'exit')
  const stop = async (): Promise<void> => {
    if (child.connected) child.disconnect()
    await ended
  }
  child.send(launch, () => undefined)
  const [report] = (await Promise.race([once(child, 'message'), ended.then(() => [])])) as [Report?]
  if (report && 'url' in report) return { url: report.url, pid: child.pid, stop }
  await stop()
  throw new UnavailableError(`A node's process did not start. ${report?.failure ?? 'It gave no reason.'}`)
}

/** `port` if nothing listens on it, and otherwise 0, which asks for a free one. */
export function portIfFree(port: number | undefined): Promise<number> {
  if (!port) return Promise.resolve(0)
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(0))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(port)))
  })
}

export function portOf(url: string): number {
  return Number(new URL(url).port)
}
