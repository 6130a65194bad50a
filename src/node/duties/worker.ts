import type { ChainView, Ritual } from '../../chain/read/chain-view'
import type { DirectTerms } from '../../chain/read/ritual'
import { Attempts, type AttemptSettings } from './attempts'
import { joinIfLeftOut, type JoinTools } from './late-joins'
import { Participation, type RitualTools } from './participation'
import type { Watchlist } from './watchlist'

/** How long after a ritual's windows the node goes on trying to fetch and report its transcripts. */
const GRACE_SECONDS = 86_400

/** What the worker keeps of a ritual from one round to the next. */
interface OpenRitual {
  readonly attempts: Attempts
  /** A posted ritual has this. */
  work?: Participation
  /** Until when the last look found that a direct ritual needs no other. It is `Infinity` for never again. */
  idleUntil?: number
}

interface Task {
  readonly ritual: Ritual
  readonly work: Participation
  readonly attempts: Attempts
}

/** Takes every open ritual one step further. A step that fails pauses only itself. */
export class RitualWorker {
  #open = new Map<number, OpenRitual>()

  constructor(
    private readonly watchlist: Watchlist,
    private readonly tools: RitualTools & JoinTools & AttemptSettings,
  ) {}

  /** @returns Whether there is more to do at once. */
  async step(chain: ChainView): Promise<boolean> {
    if (await this.watchlist.advance(chain)) {
      for (const { work } of this.#open.values()) work?.transcripts.doubt()
    }
    const ids = this.watchlist.openAt(chain.block.timestamp)
    this.#open = new Map(ids.map((id) => [id, this.#open.get(id) ?? this.#begin(id)]))

    // Dealing is quick and nobody else can do it for us, so all of it comes before any checking.
    const tasks: Task[] = []
    for (const [id, open] of this.#open) {
      const task = await open.attempts.run('read', () => this.#taskOf(id, open, chain))
      if (!task) continue
      tasks.push(task)
      await task.attempts.run('deal', () => task.work.deal(task.ritual, chain))
    }

    let isBusy = false
    for (const { ritual, work, attempts } of tasks) {
      if (await attempts.run('check', () => work.transcripts.collect(ritual, chain))) {
        isBusy = true
        continue
      }
      await attempts.run('report', () => work.report(ritual, chain))
      await attempts.run('aggregate', () => work.aggregate(ritual, chain))
      if (work.isDone(ritual) || chain.block.timestamp > ritual.aggregationDeadline + GRACE_SECONDS) {
        this.tools.logger.info({ ritualId: ritual.id, state: ritual.state }, 'ritual ended')
        await this.watchlist.close(ritual.id)
      }
    }
    return isBusy
  }

  #begin(ritualId: number): OpenRitual {
    return { attempts: new Attempts({ message: 'ritual step failed', fields: { ritualId } }, this.tools) }
  }

  /** A direct ritual is no task, because a gatherer drives it. */
  async #taskOf(id: number, open: OpenRitual, chain: ChainView): Promise<Task | undefined> {
    const [ritual, direct] = await Promise.all([chain.ritual(id), chain.termsOf(id)])
    if (direct) {
      await open.attempts.run('join', () => this.#watchDirect(ritual, direct, open, chain))
      return undefined
    }
    if (open.work?.isFor(ritual)) return { ritual, work: open.work, attempts: open.attempts }

    const member = await this.tools.keyring.membership(ritual, chain)
    if (!member) return undefined
    // If the id named another ritual before a reorganization, that one's pauses end with it.
    const { attempts } = open.work ? this.#begin(id) : open
    const work = await Participation.begin(ritual, member.index, chain, this.tools)
    this.#open.set(id, { attempts, work })
    return { ritual, work, attempts }
  }

  /**
   * A ritual is put aside only when two looks in a row call for it. An RPC may answer some reads of one look from
   * another block, and the old cohort beside a finished handover would then look like nothing to join.
   */
  async #watchDirect(ritual: Ritual, direct: DirectTerms, open: OpenRitual, chain: ChainView): Promise<void> {
    const before = open.idleUntil
    delete open.idleUntil
    const next = (await joinIfLeftOut(ritual, direct, chain, this.tools)) ?? Infinity
    if (next <= chain.block.timestamp) return
    if (next !== before) open.idleUntil = next
    else await (next === Infinity ? this.watchlist.close(ritual.id) : this.watchlist.watchFrom(ritual.id, next))
  }
}
