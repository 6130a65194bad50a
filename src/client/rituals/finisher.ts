import type { TransactionReceipt } from 'ethers'
import { type Conviction, submitChallenge } from '../../chain/audit/challenge'
import { WalletRejectedError } from '../../chain/errors'
import type { Call } from '../../chain/send/draft'
import type { Effect } from '../../chain/send/effects'
import { throwIfAborted, withinTime } from '../../common/async/waiting'
import { type ErrorKind, QuorateError, UnavailableError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { collect, type Collected, type Progress, type Question } from '../../quorum/collect'
import { type Addressee, evidenceIn, kindOf, type NodeFailure } from '../../quorum/failures'
import { type Fetch, NodeError } from '../../wire/node-request'
import { type Connection, toFlag } from '../connection'
import { send } from '../sending'
import type { Ritual } from './ritual'
import { StallWatch, waitOnChain } from './waiting'

const DEFAULT_TIMEOUT_MS = 120_000
const DEFAULT_GRACE_MS = 3_000
/** A request that hangs is given up after this long, and sent again. */
const REQUEST_TIMEOUT_MS = 30_000
const AWAITED = new NodeError('awaited', 'It has not answered yet.')

/** An answer may be this much longer than a right one: it may be a refusal, or a signed transcript that convicts. */
export const SPARE_BYTES = 4096

export interface DealingProgress extends Progress {
  readonly ritualId: number
  readonly threshold: number
}

export interface FinishOptions {
  /** Called at once, and whenever a member answers or fails in a new way. */
  readonly onProgress?: ((progress: DealingProgress) => void) | undefined
  /** How long to try for a threshold of right transcripts. Defaults to two minutes. */
  readonly timeoutMs?: number | undefined
  /** How long to wait for the other members after that. Defaults to 3,000. Those left out can join at their own cost. */
  readonly graceMs?: number | undefined
  /** Whether to have members slashed that sign a wrong transcript, which takes a transaction each. Defaults to true. */
  readonly challenge?: boolean | undefined
  readonly signal?: AbortSignal | undefined
}

/** A direct ritual that has become active. */
export interface FinishedRitual {
  readonly ritualId: number
  readonly ritual: Ritual
  /** The receipt of the finish. It is absent if someone else finished the ritual first. */
  readonly finishReceipt: TransactionReceipt | undefined
  /** The members that gave no right transcript, with evidence against any that signed a wrong one. */
  readonly failures: readonly NodeFailure[]
  readonly convictions: readonly (Conviction & { readonly transactionHash: string })[]
}

/** Something signed that a finish needs from a threshold of a cohort. */
export interface Wanted<Node, Answer> extends Question<Node, Answer> {
  /** Its name in messages, such as "transcripts". */
  readonly noun: string
  readonly needed: number
  readonly onProgress: (progress: Progress) => void
}

/** Collects what is wanted, or throws if too few members give it. */
export type Gather = <Node extends Addressee, Answer>(wanted: Wanted<Node, Answer>) => Promise<Collected<Answer>>

export type Stage =
  | { readonly state: 'finished' }
  /** Nodes will not deal until the chain has passed `until`. The `subject` names what waits for that. */
  | { readonly state: 'waiting'; readonly subject: string; readonly until: Date }
  /** `convicted` counts the convicted dealers, and `prepare` gives the call that finishes. */
  | { readonly state: 'open'; readonly convicted: number; prepare(gather: Gather): Promise<Call> }

/** A direct ritual or a handover. */
export interface Finishable {
  /** Reads the chain. It throws if there can be no finish any more. */
  look(): Promise<Stage>
  /** Shows that the finish in a mined transaction has succeeded. */
  readonly effect: Effect
  unfinished(kind: ErrorKind, reason: string, failures: readonly NodeFailure[]): QuorateError
}

/** Waits until nodes will deal, collects their dealings and sends the finish. Anyone can, and two at once do no harm. */
export class Finisher {
  readonly #limits: { readonly timeoutMs: number; readonly graceMs: number }
  readonly #challenges: boolean
  readonly #signal: AbortSignal | undefined
  #failures: NodeFailure[] = []

  /** Checks the options and that there is a signer, so that a caller can do that before it pays. */
  constructor(
    readonly connection: Connection,
    options: Omit<FinishOptions, 'onProgress'>,
    readonly fetch: Fetch | undefined,
  ) {
    connection.requireSigner()
    this.#limits = {
      timeoutMs: toNumber(options.timeoutMs ?? DEFAULT_TIMEOUT_MS, 'The timeout in milliseconds'),
      graceMs: toNumber(options.graceMs ?? DEFAULT_GRACE_MS, 'The grace in milliseconds'),
    }
    this.#challenges = toFlag(options.challenge ?? true, 'challenge')
    this.#signal = options.signal
  }

  /** Members that signed a wrong dealing are challenged whether or not the finish succeeds. */
  async run(subject: Finishable): Promise<Pick<FinishedRitual, 'finishReceipt' | 'failures' | 'convictions'>> {
    const [finish] = await Promise.allSettled([this.#finish(subject)])
    if (finish.status === 'rejected') {
      throwIfAborted(this.#signal)
      // A user who has just said no in the wallet is not prompted again.
      if (finish.reason instanceof WalletRejectedError) throw finish.reason
    }
    const convictions = await this.#convict()
    if (finish.status === 'rejected') throw finish.reason
    return { finishReceipt: finish.value, failures: this.#failures, convictions }
  }

  async #finish(subject: Finishable): Promise<TransactionReceipt | undefined> {
    let stage = await this.#awaitTurn(subject)
    while (stage.state === 'open') {
      this.#failures = []
      try {
        const call = await stage.prepare((wanted) => this.#gather(subject, wanted))
        throwIfAborted(this.#signal)
        return await send(this.connection, Promise.resolve(call), { signal: this.#signal, effect: subject.effect })
      } catch (error) {
        if (!(error instanceof QuorateError)) throw error
        // Someone else may have finished first, which the nodes or the contract then hold against this attempt.
        const { convicted } = stage
        stage = await this.#awaitTurn(subject).catch((later: unknown) => {
          throw later instanceof UnavailableError ? error : later
        })
        // Only a dealer's conviction in the meantime makes another attempt worthwhile, and never one whose call may
        // still be on its way.
        if (stage.state === 'open' && (stage.convicted === convicted || error.kind === 'unavailable')) throw error
      }
    }
    return undefined
  }

  #awaitTurn(subject: Finishable): Promise<Exclude<Stage, { state: 'waiting' }>> {
    const stall = new StallWatch(this.connection.chain)
    const look = async (): Promise<Stage> => {
      const stage = await subject.look()
      if (stage.state === 'waiting') await stall.look()
      return stage
    }
    return waitOnChain({ firstMs: 50, longestMs: 3000, signal: this.#signal }, look, (stage) => {
      if (stage.state !== 'waiting') return stage
      stall.requireBlocksAfter(stage.until, stage.subject)
      return undefined
    })
  }

  async #gather<Node extends Addressee, Answer>(
    subject: Finishable,
    wanted: Wanted<Node, Answer>,
  ): Promise<Collected<Answer>> {
    const { members, needed, noun } = wanted
    const late = (): Error => new NodeError('timeout', `It did not answer within ${REQUEST_TIMEOUT_MS / 1000} seconds.`)
    const collected = await collect<Node, Answer>({
      ...wanted,
      ...this.#limits,
      ask: (member, signal) =>
        withinTime({ timeoutMs: REQUEST_TIMEOUT_MS, late, signal }, (limited) => wanted.ask(member, limited)),
      followsWrite: true,
      silence: AWAITED,
      isOutdated: () =>
        subject.look().then(
          ({ state }) => state === 'finished',
          (error: unknown) => !(error instanceof UnavailableError),
        ),
      signal: this.#signal,
    })
    const { right, missing } = collected
    if (right.length >= needed) {
      this.#failures.push(...missing)
      return collected
    }
    // If someone else has finished, the others' silence is no failure, but a wrong dealing still convicts.
    this.#failures.push(...missing.filter(({ evidence }) => evidence))
    const reason = `Only ${right.length} of the ${needed} ${noun} that it needs arrived.`
    throw subject.unfinished(kindOf(missing, members.length - needed), reason, missing)
  }

  /** A challenge that fails takes nothing from the ritual, and its evidence stays among the failures. */
  async #convict(): Promise<FinishedRitual['convictions']> {
    const { chain, account } = this.connection
    const convictions = []
    for (const evidence of this.#challenges ? evidenceIn(this.#failures) : []) {
      const conviction = await submitChallenge(chain, account, evidence).catch((error: unknown) => {
        if (!(error instanceof QuorateError)) throw error
      })
      if (conviction) convictions.push(conviction)
    }
    return convictions
  }
}
