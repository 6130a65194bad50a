import type { Logger } from 'pino'
import type { Block } from '../../chain/rpc/replies'
import { pause } from '../../common/async/waiting'
import type { Keyring } from '../keys/keyring'
import type { Chains } from '../rpc/chains'
import { GasNeeds } from '../status/gas-needs'
import { chainUnavailable, readStanding, requireContracts, type NodeProblem, type Standing } from '../status/standing'
import type { ChainView } from '../../chain/read/chain-view'

/** The standing of a healthy node seldom changes, and takes more RPC calls than all the rest of an idle round. */
const ROUNDS_PER_STANDING = 8

/** Work to do on each look at the chain. It gives `true` if there is more to do at once. */
export type Duty = (chain: ChainView, standing: Standing) => Promise<unknown>

export interface FollowerSettings {
  readonly pollIntervalMs: number
  readonly serveOnly: boolean
  readonly logger: Logger
}

/** The node's one loop: it looks at the chain, does each duty in turn, and keeps what it saw for `/health`. */
export class Follower {
  head: Block | undefined
  standing: Standing | undefined
  problems: readonly NodeProblem[] = [{ code: 'starting', message: 'The node has not read the chain yet.' }]

  readonly #gas: GasNeeds
  readonly #stopping = new AbortController()
  #running: Promise<void> | undefined
  #standingAt: { readonly hash: string; readonly round: number } | undefined

  constructor(
    private readonly look: () => Promise<ChainView>,
    private readonly chains: Chains,
    private readonly keyring: Keyring,
    private readonly duties: readonly Duty[],
    private readonly settings: FollowerSettings,
  ) {
    this.#gas = new GasNeeds(keyring.operator.address)
  }

  start(): void {
    this.#running ??= this.#run()
  }

  /** Resolves when the round in progress has ended. */
  async stop(): Promise<void> {
    this.#stopping.abort()
    await this.#running
  }

  /** A node that only serves shares sends nothing, and a load balancer must not take it out for being unable to. */
  async readStanding(chain: ChainView): Promise<Standing> {
    const standing = await readStanding(chain, this.keyring, this.#gas)
    if (!this.settings.serveOnly) return standing
    const problems = standing.problems.filter(({ code }) => code !== 'no-gas' && code !== 'cannot-answer')
    return { ...standing, problems }
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping
    for (let round = 0; !signal.aborted; round++) {
      const isBusy = await this.#round(round).catch((error: unknown) => {
        this.#report([chainUnavailable(error)])
        return false
      })
      await pause(isBusy ? 0 : this.settings.pollIntervalMs, signal).catch(() => undefined)
    }
  }

  async #round(round: number): Promise<boolean> {
    const chain = await this.look()
    this.head = chain.block
    if (!this.standing) await requireContracts(chain)
    if (!this.standing || this.#isStandingDue(chain.block, round)) {
      this.standing = await this.readStanding(chain)
      this.#standingAt = { hash: chain.block.hash, round }
    }

    let isBusy = false
    const failures: unknown[] = []
    for (const duty of this.duties) {
      if ((await duty(chain, this.standing).catch((error: unknown) => failures.push(error))) === true) isBusy = true
    }
    if (failures.length > 0) throw failures[0]
    this.#report(this.standing.problems)
    return isBusy
  }

  #isStandingDue({ hash }: Block, round: number): boolean {
    const last = this.#standingAt
    const isUrgent = this.problems.length > 0 || this.standing?.attendance?.summons !== undefined
    return last?.hash !== hash && (isUrgent || round - (last?.round ?? 0) >= ROUNDS_PER_STANDING)
  }

  /** Only changes are logged, so that a night without an RPC takes two lines. */
  #report(found: readonly NodeProblem[]): void {
    if (this.#stopping.signal.aborted) return
    const problems = [...found, ...this.chains.problems]
    const { logger } = this.settings
    for (const { code, message } of problems) {
      if (!this.problems.some((known) => known.code === code)) logger.error({ code }, message)
    }
    if (problems.length === 0 && this.problems.length > 0) logger.info({ provider: this.standing?.provider }, 'healthy')
    this.problems = problems
  }
}
