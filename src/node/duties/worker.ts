import type { ChainView, Ritual } from '../../chain/read/chain-view'
import { Backoff } from '../../common/async/backoff'
import { describeFailure } from '../status/logging'
import { joinIfLeftOut, type JoinTools } from './late-joins'
import { Participation, type RitualTools } from './participation'
import type { Watchlist } from './watchlist'

const MAX_PAUSE_MS = 60_000
/** How long after a ritual's windows the node goes on trying to fetch and report its transcripts. */
const GRACE_SECONDS = 86_400

interface Task {
  readonly ritual: Ritual
  readonly work: Participation
}

/** Takes every open ritual one step further. A step that fails pauses only itself. */
export class RitualWorker {
  readonly #work = new Map<number, Participation>()
  readonly #pauses = new Map<string, { readonly backoff: Backoff; readonly until: number }>()

  constructor(
    private readonly watchlist: Watchlist,
    private readonly tools: RitualTools & JoinTools & { readonly pollIntervalMs: number },
  ) {}

  /** @returns Whether there is more to do at once. */
  async step(chain: ChainView): Promise<boolean> {
    if (await this.watchlist.advance(chain)) {
      for (const work of this.#work.values()) work.transcripts.doubt()
    }
    const open = this.watchlist.openAt(chain.block.timestamp)
    for (const id of this.#work.keys()) if (!open.includes(id)) this.#forget(id)
    for (const key of this.#pauses.keys()) if (!open.includes(parseInt(key))) this.#pauses.delete(key)

    // Dealing is quick and nobody else can do it for us, so all of it comes before any checking.
    const tasks: Task[] = []
    for (const id of open) {
      const task = await this.#attempt(id, 'read', () => this.#taskOf(id, chain))
      if (!task) continue
      tasks.push(task)
      await this.#attempt(id, 'deal', () => task.work.deal(task.ritual, chain))
    }

    let isBusy = false
    for (const { ritual, work } of tasks) {
      if (await this.#attempt(ritual.id, 'check', () => work.transcripts.collect(ritual, chain))) {
        isBusy = true
        continue
      }
      await this.#attempt(ritual.id, 'report', () => work.report(ritual, chain))
      await this.#attempt(ritual.id, 'aggregate', () => work.aggregate(ritual, chain))
      if (work.isDone(ritual) || chain.block.timestamp > ritual.aggregationDeadline + GRACE_SECONDS) {
        this.tools.logger.info({ ritualId: ritual.id, state: ritual.state }, 'ritual ended')
        await this.watchlist.close(ritual.id)
      }
    }
    return isBusy
  }

  /** A direct ritual is no task: a gatherer drives it. */
  async #taskOf(id: number, chain: ChainView): Promise<Task | undefined> {
    const [ritual, direct] = await Promise.all([chain.ritual(id), chain.termsOf(id)])
    if (direct) {
      await this.#attempt(id, 'join', async () => {
        const next = await joinIfLeftOut(ritual, direct, chain, this.tools)
        if (next === undefined) await this.watchlist.close(id)
        else if (next > chain.block.timestamp) await this.watchlist.watchFrom(id, next)
      })
      return undefined
    }
    let work = this.#work.get(id)
    if (!work?.isFor(ritual)) {
      this.#forget(id)
      const member = await this.tools.keyring.membership(ritual, chain)
      if (!member) return undefined
      work = await Participation.begin(ritual, member.index, chain, this.tools)
      this.#work.set(id, work)
    }
    return { ritual, work }
  }

  async #attempt<T>(ritualId: number, step: string, action: () => Promise<T>): Promise<T | undefined> {
    const key = `${ritualId} ${step}`
    const pause = this.#pauses.get(key)
    if (pause && performance.now() < pause.until) return undefined
    try {
      return await action()
    } catch (error) {
      // A success does not shorten the next pause: a transaction that is sent well and reverts would burn gas for ever.
      const backoff = pause?.backoff ?? new Backoff({ firstMs: 2 * this.tools.pollIntervalMs, longestMs: MAX_PAUSE_MS })
      const ms = backoff.next()
      this.#pauses.set(key, { backoff, until: performance.now() + ms })
      this.tools.logger.warn({ ritualId, step, retryInMs: ms, ...describeFailure(error) }, 'ritual step failed')
      return undefined
    }
  }

  #forget(ritualId: number): void {
    if (!this.#work.delete(ritualId)) return
    for (const key of this.#pauses.keys()) if (key.startsWith(`${ritualId} `)) this.#pauses.delete(key)
  }
}
