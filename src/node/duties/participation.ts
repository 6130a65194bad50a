import type { Logger } from 'pino'
import { IAdjudicator__factory } from '../../../typechain-types/factories/interfaces/IAdjudicator__factory'
import type { LogReader } from '../../chain/rpc/logs'
import { aggregateTranscripts, type Aggregate } from '../../threshold/aggregate'
import { AggregationError } from '../../threshold/errors'
import type { RitualContext } from '../../threshold/transcript'
import type { Tuning } from '../config/settings'
import { type ChainView, COORDINATOR, type Ritual } from '../../chain/read/chain-view'
import type { Transactions } from './transactions'
import type { ThreadPool } from '../threads/pool'
import { objectionTo } from './consent'
import { Transcripts, type CheckedDealing } from './transcripts'

const ADJUDICATOR = IAdjudicator__factory.createInterface()

export interface RitualTools {
  readonly transactions: Transactions
  readonly logs: LogReader
  readonly threads: ThreadPool
  readonly logger: Logger
  readonly turnSeconds: number
  readonly dealing: Tuning['dealing']
}

/** What a member does in one ritual. Each step looks at the chain to see whether it is due, so none is ever repeated. */
export class Participation {
  readonly transcripts: Transcripts
  #objection: string | undefined

  private constructor(
    private readonly cohortHash: string,
    private readonly context: RitualContext,
    private readonly index: number,
    private readonly provider: string,
    private readonly tools: RitualTools,
  ) {
    this.transcripts = new Transcripts(context, tools.logs, tools.threads)
  }

  static async begin(ritual: Ritual, index: number, chain: ChainView, tools: RitualTools): Promise<Participation> {
    const [keys, provider] = await Promise.all([
      chain.keysOf(ritual),
      chain.registry.providerOf(ritual.recordIds[index] ?? 0),
    ])
    const { chainId, contracts } = chain.network
    const { id: ritualId, threshold } = ritual
    const context = { chainId, coordinator: contracts.Coordinator, ritualId, threshold, keys }
    tools.logger.info({ ritualId, index, threshold, size: keys.length }, 'member of a ritual')
    return new Participation(ritual.cohortHash, context, index, provider, tools)
  }

  /** After a reorganization the same id can name another ritual, for which all that was done here is wrong. */
  isFor({ cohortHash, threshold }: Ritual): boolean {
    return cohortHash === this.cohortHash && threshold === this.context.threshold
  }

  async deal(ritual: Ritual, chain: ChainView): Promise<void> {
    const { transactions, threads } = this.tools
    const purpose = this.#purpose('deal')
    if (ritual.state !== 'awaiting-transcripts' || transactions.isPending(purpose)) return
    if (ritual.dealt.includes(this.index) || ritual.convicted.includes(this.index)) return
    if (!(await this.#consents(ritual, chain))) return

    const transcript = await threads.run('createTranscript', this.context, this.provider)
    const data = COORDINATOR.encodeFunctionData('postTranscript', [ritual.id, this.index, transcript])
    await transactions.submit(purpose, { to: this.context.coordinator, data }, chain.snapshot)
  }

  /** Reports wrong transcripts in this member's turn, and at the latest before it aggregates. */
  async report(ritual: Ritual, chain: ChainView): Promise<void> {
    const { transactions, logger } = this.tools
    const isAggregating = this.#isTurnToAggregate(ritual, chain)
    for (const { index, transcript, fault, checkedAt } of this.#unreported(ritual)) {
      const purpose = this.#purpose(`report dealer ${index}`)
      if (fault?.member === undefined || transactions.isPending(purpose)) continue
      if (!isAggregating && chain.block.timestamp < checkedAt + this.#wait(ritual)) continue

      logger.warn({ ritualId: ritual.id, dealer: index, reason: fault.reason }, 'reporting a wrong transcript')
      const data = ADJUDICATOR.encodeFunctionData('challengeTranscript', [ritual.id, index, fault.member, transcript])
      await transactions.submit(purpose, { to: chain.network.contracts.Adjudicator, data }, chain.snapshot)
    }
  }

  async aggregate(ritual: Ritual, chain: ChainView): Promise<void> {
    const purpose = this.#purpose('aggregate')
    if (!this.#isTurnToAggregate(ritual, chain) || this.tools.transactions.isPending(purpose)) return
    // Aggregating needs the node's consent too, or a payer that it turned down could still make it spend gas.
    if (!ritual.dealt.includes(this.index) && !(await this.#consents(ritual, chain))) return
    const usable = this.transcripts.checked.filter(({ index, fault }) => !fault && !ritual.convicted.includes(index))
    if (usable.length < ritual.threshold) return

    const { dealers, points } = await this.#sum(usable)
    const data = COORDINATOR.encodeFunctionData('postAggregate', [ritual.id, dealers, points])
    await this.tools.transactions.submit(purpose, { to: this.context.coordinator, data }, chain.snapshot)
  }

  /** Whether the ritual has ended one way or the other, and every transcript is either right or punished. */
  isDone(ritual: Ritual): boolean {
    const hasEnded = ritual.state !== 'awaiting-transcripts' && ritual.state !== 'awaiting-aggregation'
    return hasEnded && this.transcripts.checked.length === ritual.dealt.length && this.#unreported(ritual).length === 0
  }

  async #consents(ritual: Ritual, chain: ChainView): Promise<boolean> {
    const { transactions, dealing, logger } = this.tools
    const offer = { ...(await chain.firstTermOf(ritual)), recordId: ritual.recordIds[this.index] ?? 0 }
    const reason = await objectionTo(offer, { operator: transactions.sender, dealing }, chain)
    if (reason !== undefined && reason !== this.#objection) logger.info({ ritualId: ritual.id, reason }, 'not dealing')
    this.#objection = reason
    return reason === undefined
  }

  /** Sums as few transcripts as it can: any `threshold` dealers include an honest one, and more only cost gas. */
  async #sum(usable: readonly CheckedDealing[]): Promise<Aggregate> {
    for (let count = this.context.threshold; ; count++) {
      try {
        // The sum gives way by itself, so it takes no time slice, in which it would keep every share waiting.
        return await aggregateTranscripts(this.context, usable.slice(0, count))
      } catch (error) {
        // Colluding dealers can make one particular set cancel out.
        if (!(error instanceof AggregationError) || count === usable.length) throw error
      }
    }
  }

  #unreported(ritual: Ritual): CheckedDealing[] {
    return this.transcripts.checked.filter(
      ({ index, fault }) => fault && index !== this.index && !ritual.convicted.includes(index),
    )
  }

  #isTurnToAggregate(ritual: Ritual, chain: ChainView): boolean {
    return ritual.state === 'awaiting-aggregation' && chain.block.timestamp >= ritual.dealingEnd + this.#wait(ritual)
  }

  #wait(ritual: Ritual): number {
    const wrong = this.transcripts.checked.filter(({ fault }) => fault).map(({ index }) => index)
    return secondsUntilTurn(ritual, this.index, [...wrong, ...ritual.convicted], this.tools.turnSeconds)
  }

  #purpose(action: string): string {
    const { ritualId, threshold } = this.context
    return `${action} in ritual ${ritualId} (threshold ${threshold}, cohort ${this.cohortHash.slice(0, 18)})`
  }
}

/**
 * How long a member waits before it does a job that only one of them should pay for.
 *
 * Members that dealt rightly go first, since they have shown themselves to be running. The ritual's id rotates the
 * order, so that gas and rewards are spread. Every member's turn begins within the aggregation window.
 */
export function secondsUntilTurn(
  ritual: Pick<Ritual, 'id' | 'recordIds' | 'dealt' | 'dealingEnd' | 'aggregationDeadline'>,
  member: number,
  wrongDealers: readonly number[],
  turnSeconds: number,
): number {
  const size = ritual.recordIds.length
  const rotated = ritual.recordIds.map((_, step) => (ritual.id + step) % size)
  const isProven = (index: number): boolean => ritual.dealt.includes(index) && !wrongDealers.includes(index)
  const order = [...rotated.filter(isProven), ...rotated.filter((index) => !isProven(index))]
  const window = ritual.aggregationDeadline - ritual.dealingEnd
  return order.indexOf(member) * Math.min(turnSeconds, window / (size + 1))
}
