import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Wallet } from 'ethers'
import { pino } from 'pino'
import type { Network } from '../../src/chain/network'
import { writeKeystore } from '../../src/host/keystore'
import { generateSeed, operatorOf, startNode, type NodeOptions, type RunningNode } from '../../src/node'
import { startCli } from '../support/cli'
import { tempFolder } from '../support/folders'
import { eventually } from '../support/wait'
import type { RpcProxy } from '../support/rpc-proxy'

export const PASSWORD = 'correct horse battery'

/** Quick to act, and patient with a machine that is busy with other tests. */
export const TUNING = {
  pollIntervalMs: 100,
  rpcTimeoutMs: 30_000,
  maxHeadAgeSeconds: 3600,
  turnSeconds: 2,
  threads: 0,
  checkUrl: false,
  checkClock: false,
  limits: { requestsPerSecond: 100_000, burst: 100_000, timeoutMs: 60_000 },
}

/** A provider and its node, which reaches the chain through a proxy of its own. */
export class Member {
  readonly seed = generateSeed()
  readonly operator = operatorOf(this.seed)
  dataDir = tempFolder()
  url = ''
  /** What the node has logged since it last started in this process. */
  logs: any[] = []

  #node: RunningNode | undefined
  #process: ReturnType<typeof startCli> | undefined
  #keystore: string | undefined

  constructor(
    readonly wallet: Wallet,
    readonly rpc: RpcProxy,
    private readonly network: Network,
  ) {}

  get provider() {
    return this.wallet.address
  }

  /** Starts or restarts the node in this process. */
  async start(options: Partial<NodeOptions> = {}) {
    await this.stop()
    const logs: any[] = (this.logs = [])
    this.#node = await startNode({
      ...TUNING,
      network: { ...this.network, rpcUrl: this.rpc.url },
      seed: this.seed,
      dataDir: this.dataDir,
      logger: pino({ level: 'trace' }, { write: (line) => void logs.push(JSON.parse(line)) }),
      ...options,
    })
    this.url = this.#node.url
    return this.#node
  }

  /** Starts or restarts it as an operator does, with `quorate node run`. */
  async spawn(settings: object = {}) {
    await this.stop()
    const folder = tempFolder()
    if (this.#keystore === undefined) {
      this.#keystore = join(folder, 'keystore.json')
      await writeKeystore(this.#keystore, this.seed, PASSWORD)
    }
    const paths = { network: 'network.json', keystore: this.#keystore, dataDir: this.dataDir }
    writeFileSync(join(folder, 'network.json'), JSON.stringify({ ...this.network, rpcUrl: this.rpc.url }))
    writeFileSync(
      join(folder, 'quorate-node.json'),
      JSON.stringify({ ...TUNING, ...paths, listen: { port: 0 }, ...settings }),
    )
    this.#process = startCli(['node', 'run'], { cwd: folder, env: { QUORATE_PASSWORD: PASSWORD } })
    this.url = (await this.#process.printed(/"url":"([^"]+)"/))[1]!
    return this.#process
  }

  /** Stops the node. One that has its own process gets SIGKILL. */
  async stop() {
    await Promise.all([this.#node?.stop(), this.#process?.stop('SIGKILL')])
    this.#node = this.#process = undefined
  }

  /** Waits until the node has looked at the chain, and acted on it, this many more times. */
  async untilRounds(count: number) {
    const looks = () => this.rpc.callsOf('eth_chainId').length
    const goal = looks() + count + 1
    await eventually(`the node has done ${count} rounds`, () => looks() >= goal)
  }

  logged(message: string) {
    return this.logs.filter(({ msg }) => msg === message)
  }

  async health(): Promise<{ status: number; healthy: boolean; problems: { code: string; message: string }[] }> {
    const response = await fetch(`${this.url}/health`)
    return { status: response.status, ...(await response.json()) }
  }

  /** The node's first problem with this code, if it has one. */
  async problem(code: string) {
    return (await this.health()).problems.find((problem) => problem.code === code)
  }
}
