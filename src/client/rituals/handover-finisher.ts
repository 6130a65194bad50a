import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../../chain/chain'
import { isFinallyDue, isOpen, type OrderRecord, readOrder } from '../../chain/read/cohorts'
import { describeOrder, type Handover } from '../../chain/read/handovers'
import type { DirectTerms } from '../../chain/read/ritual'
import { readBlock } from '../../chain/rpc/blocks'
import { type ErrorKind, QuorateError, RefusedError, UnavailableError } from '../../common/errors'
import { pause, throwIfAborted, unlessAborted } from '../../common/async/waiting'
import { prepareHandover } from '../../threshold/resharing'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toFlag } from '../connection'
import { send } from '../sending'
import { convictAll, type FinishedRitual, type FinishOptions, limitsOf } from './finisher'
import { type Addressee, type Errand, gather, type Headcount } from '../quorum/gatherer'
import { listFailures } from './proposals'
import { kindOf, type NodeFailure } from '../errors'
import { readActiveRitualInfo, readRitual } from './ritual'
import { acceptanceErrand, dealingErrand, readParties } from './handover-dealings'

const LONGEST_PAUSE_MS = 3_000
/** A notice can last weeks, and the wait should outlive a hiccup of the RPC endpoint. */
const FAILED_LOOKS_TO_GIVE_UP = 5

/** It waits for the `notice` and for `finality`, then collects `acceptances` and `dealings`. */
export type HandoverProgress = { readonly ritualId: number; readonly handover: Handover } & (
  | { readonly step: 'notice' | 'finality' }
  | ({ readonly step: 'acceptances' | 'dealings'; readonly needed: number } & Headcount)
)

export interface HandoverFinishOptions extends Omit<FinishOptions, 'onProgress' | 'graceMs'> {
  /** Called at each step, and whenever a member answers or fails in a new way. */
  readonly onProgress?: ((progress: HandoverProgress) => void) | undefined
  /** How long to wait for the other members, once enough have answered. Defaults to 3,000. One that has not accepted by then is not paid. */
  readonly graceMs?: number | undefined
}

export interface FinishedHandover extends FinishedRitual {
  readonly handover: Handover
  /** What the order's payer can take back now: the pay of seats that are empty, or were paid already. */
  readonly refundable: bigint
}

/** A handover is due, and too few nodes took part. `handovers.finish` tries again. */
export class UnfinishedHandoverError extends QuorateError {
  override readonly name = 'UnfinishedHandoverError'

  constructor(
    readonly ritualId: number,
    readonly kind: ErrorKind,
    reason: string,
    readonly failures: readonly NodeFailure[],
  ) {
    super(`The handover of ritual ${ritualId} is not finished. ${reason}${listFailures(failures)}`, {
      remedy: `The present cohort goes on serving. Try again before the order lapses: \`quorate ritual handover ${ritualId}\`.`,
    })
  }
}

export interface Subject {
  readonly ritualId: number
  readonly direct: DirectTerms
  readonly number: number
}

/** Takes one order from its notice to its finish. Anyone can, and two at once do no harm. */
export class HandoverFinisher {
  readonly #chain: Chain
  readonly #limits: ReturnType<typeof limitsOf>
  readonly #challenges: boolean
  readonly #failures: NodeFailure[] = []

  /** Checks the options, so that a caller can do that before it pays. */
  constructor(
    private readonly connection: Connection,
    private readonly options: HandoverFinishOptions,
    private readonly fetch: Fetch | undefined,
  ) {
    this.#chain = connection.chain
    this.#limits = limitsOf(connection, options)
    this.#challenges = toFlag(options.challenge ?? true, 'challenge')
  }

  async run(subject: Subject): Promise<FinishedHandover> {
    const { ritualId } = subject
    const order = await this.#awaitTurn(subject)
    let finishReceipt: TransactionReceipt | undefined
    try {
      if (order.state === 'due') finishReceipt = await this.#finish(subject, order)
    } catch (error) {
      throwIfAborted(this.options.signal)
      // Someone else may have been quicker, which the nodes or the contract then hold against us.
      if ((await this.#read(subject)).state !== 'finished') {
        if (error instanceof UnfinishedHandoverError) await this.#convict()
        throw error
      }
    }
    const convictions = await this.#convict()
    const [{ ritual }, handover, refundable] = await Promise.all([
      readRitual(this.#chain, ritualId),
      this.#read(subject).then((finished) => describeOrder(this.#chain.contracts.NodeRegistry, finished)),
      this.#chain.contracts.FeeEscrow.refundable(order.depositId),
    ])
    return { ritualId, ritual, handover, refundable, finishReceipt, failures: this.#failures, convictions }
  }

  /** Resolves once nodes will deal, or the order is finished. */
  async #awaitTurn(subject: Subject): Promise<OrderRecord> {
    const { ritualId, number } = subject
    const { onProgress, signal } = this.options
    let reported: string | undefined
    let failedLooks = 0
    for (let wait = 50; ; wait = Math.min(1.3 * wait, LONGEST_PAUSE_MS)) {
      const looking = Promise.all([this.#read(subject), readBlock(this.#chain.rpc, 'finalized')])
      const seen = await unlessAborted(looking, signal).catch((error: unknown) => {
        if (!(error instanceof UnavailableError) || ++failedLooks === FAILED_LOOKS_TO_GIVE_UP) throw error
      })
      if (seen) {
        const [order, finalized] = seen
        failedLooks = 0
        if (order.state === 'finished' || isFinallyDue(order, finalized)) return order
        if (!isOpen(order)) throw endedError(ritualId, number, order)
        const step = order.state === 'due' ? 'finality' : 'notice'
        if (step !== reported)
          onProgress?.({ ritualId, step, handover: await describeOrder(this.#chain.contracts.NodeRegistry, order) })
        reported = step
      }
      await pause(wait, signal)
    }
  }

  async #finish({ ritualId, direct }: Subject, order: OrderRecord): Promise<TransactionReceipt> {
    const [{ publicKey }, parties, handover] = await Promise.all([
      readActiveRitualInfo(this.#chain, ritualId),
      readParties(this.#chain, ritualId, direct, order),
      describeOrder(this.#chain.contracts.NodeRegistry, order),
    ])
    const { context, serving } = parties
    // Acceptances first: a dealing cannot be taken back, so none is asked for in vain.
    const acceptances = await this.#gather(ritualId, handover, 'acceptances', acceptanceErrand(parties, this.fetch))
    const dealings = await this.#gather(ritualId, handover, 'dealings', dealingErrand(this.#chain, parties, this.fetch))
    const holding = { publicKey, delta: serving.delta }
    const finish = await prepareHandover(context, holding, dealings.slice(0, serving.threshold), acceptances)
    throwIfAborted(this.options.signal)
    const { finishHandover } = this.#chain.contracts.Coordinator
    return send(
      this.connection,
      finishHandover.populateTransaction(
        ritualId,
        finish.dealers,
        finish.acceptances,
        finish.keysAndDelta,
        finish.sharing,
      ),
    )
  }

  async #gather<Member extends Addressee, Answer>(
    ritualId: number,
    handover: Handover,
    step: 'acceptances' | 'dealings',
    errand: Errand<Member, Answer>,
  ): Promise<readonly Answer[]> {
    const { needed, members } = errand
    const { onProgress, signal } = this.options
    const { right, missing } = await gather(errand, {
      ...this.#limits,
      signal,
      onProgress: (count) => onProgress?.({ ritualId, handover, step, needed, ...count }),
    })
    this.#failures.push(...missing)
    if (right.length >= needed) return right
    const reason = `Only ${right.length} of the ${needed} ${step} that it needs arrived.`
    throw new UnfinishedHandoverError(ritualId, kindOf(missing, members.length - needed), reason, missing)
  }

  #read({ ritualId, number }: Subject): Promise<OrderRecord> {
    return readOrder(this.#chain.contracts.Coordinator, ritualId, number)
  }

  #convict(): Promise<FinishedRitual['convictions']> {
    return convictAll(this.connection, this.#challenges ? this.#failures : [])
  }
}

function endedError(ritualId: number, number: number, { state, closed }: OrderRecord): RefusedError {
  const what = state === 'none' ? 'is no longer on the chain' : state === 'lapsed' ? 'has lapsed' : 'was cancelled'
  const refund =
    state === 'lapsed' && !closed ? ` \`quorate ritual handover ${ritualId} --cancel\` returns its deposit.` : ''
  return new RefusedError(`Handover ${number} of ritual ${ritualId} ${what}.`, {
    remedy: `Its authority can order another.${refund}`,
  })
}
