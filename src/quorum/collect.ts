// This is the one way to ask a cohort, be it for shares, fragments, transcripts, consent or a sign of life.
import { Pacer, pause, throwIfAborted } from '../common/async/waiting'
import { toNumber } from '../common/input'
import { zip } from '../common/lists'
import { NodeError } from '../wire/node-request'
import {
  type Addressee,
  type Fault,
  faultyAnswer,
  kindOf,
  nodeFailure,
  type NodeFailure,
  retryCauseOf,
} from './failures'
import type { NodeHistory } from './history'
import { answersOf, type Exchange, ItemState } from './item-state'

const DEFAULT_TIMEOUT_MS = 30_000
const MAX_TIMEOUT_MS = 2 ** 31 - 1
/** Nodes count as slow after `hedgeAfterMs`, or once they have taken this many times as long as the quickest, and a margin. */
const SLOW_FACTOR = 3
const SLOW_MARGIN_MS = 200
/** Once the answer is no, the remaining nodes get this long to give their reasons. */
const REASONS_MS = 2000
const LOOK_EVERY_MS = 2000
const NO_ANSWER = new NodeError('timeout', 'It did not answer in time.')

/** A `retryForMs` for callers that can do without a node, and would rather not wait long for one that is down. */
export const BRIEFLY_MS = 5000

export interface CollectOptions {
  /** How many right answers it takes. */
  readonly needed: number
  /** The deadline for those answers, with all retries. */
  readonly timeoutMs: number
  /** No request is repeated later than this after the start. Defaults to the deadline. */
  readonly retryForMs?: number
  /** Only as many members as are needed are asked at first, and the others after this long. Defaults to all at once. */
  readonly hedgeAfterMs?: number
  /** How long to wait for the other members once there are enough answers. Defaults to not at all. */
  readonly graceMs?: number | 'deadline'
  /** Whether the request rests on a new transaction, so that a node which has not seen it is asked again. */
  readonly followsWrite?: boolean
  /** Ranks the members, and learns which of them fail. */
  readonly history?: NodeHistory
  /** What is reported of a member that has not answered. Defaults to a `timeout`. */
  readonly silence?: NodeError
  /** Is asked every two seconds whether the chain has moved on, which ends the collection. A rejection counts as no. */
  readonly isOutdated?: (failures: readonly NodeFailure[]) => Promise<boolean>
  /** When it aborts, the collection rejects with its reason. */
  readonly signal?: AbortSignal | undefined
}

/** One answer is wanted from each member. */
export interface Question<Node, Answer> {
  readonly members: readonly Node[]
  /** Sends one request, and makes the checks that are cheap. */
  ask(member: Node, signal: AbortSignal): Promise<Answer>
  /**
   * Makes the costly checks, and gives the answers that fail. It is called once enough answers have arrived, and at the
   * end for the rest. Without it, a convicted member's answer counts only if the others are too few.
   */
  readonly verify?: (answers: readonly Answer[]) => Promise<ReadonlyMap<Answer, Fault>>
}

/** Each item needs answers of its own, and one request can carry many items. */
export interface Questions<Node, Item, Answer> {
  readonly members: readonly Node[]
  readonly items: readonly Item[]
  /** Gives a promise for each of `items`, which are those that still lack this member's answer. */
  ask(member: Node, items: readonly Item[], signal: AbortSignal): Promise<Answer>[]
  /** @param right The item's answers that have passed already. */
  readonly verify?: (
    answers: readonly Answer[],
    item: Item,
    right: readonly Answer[],
  ) => Promise<ReadonlyMap<Answer, Fault>>
  /** The deadline starts anew whenever an item is settled. Collections that run side by side share this record of when. */
  readonly pace?: { settledAt: number }
}

export interface Progress {
  /** The providers whose answers have arrived, and are not known to be wrong. */
  readonly answered: readonly string[]
  /** All other members, each with its latest failure or as one that has not answered. */
  readonly missing: readonly NodeFailure[]
}

/** Every list is in the order of the members, except that the answers of convicted ones come last. */
export interface Collected<Answer> extends Progress {
  /** There are fewer than are needed if the time ran out or too many members failed for good. */
  readonly right: readonly Answer[]
  readonly wrong: readonly Answer[]
  /** Those of `missing` that have failed, and are not merely silent or unasked. */
  readonly failures: readonly NodeFailure[]
}

/**
 * Asks enough members, turns to others when one fails or is slow, asks again after a failure that may pass, and stops
 * as soon as there are enough right answers.
 * @param question.onProgress Is called at once, and whenever a member answers or fails in a new way.
 */
export async function collect<Node extends Addressee, Answer>(
  question: Question<Node, Answer> & CollectOptions & { readonly onProgress?: (progress: Progress) => void },
): Promise<Collected<Answer>> {
  const ask = async (member: Node, signal: AbortSignal): Promise<Answer> => question.ask(member, signal)
  const [collected] = await new Collection<Node, null, Answer>(
    { ...question, items: [null], ask: (member, _items, signal) => [ask(member, signal)] },
    question.onProgress,
  ).run()
  return collected as Collected<Answer>
}

/** Collects for many items at once. What goes wrong with one item does not hold up another. */
export function collectEach<Node extends Addressee, Item, Answer>(
  questions: Questions<Node, Item, Answer> & CollectOptions,
): Promise<Collected<Answer>[]> {
  return new Collection(questions).run()
}

/** Asks one node for a plain yes, with the retries of `collect`. If there is no yes, it gives the failure. */
export async function confirm(
  node: Addressee,
  options: Omit<CollectOptions, 'needed'>,
  ask: (signal: AbortSignal) => Promise<void>,
): Promise<NodeFailure | undefined> {
  return (await collect({ ...options, members: [node], needed: 1, ask: (_, signal) => ask(signal) })).missing[0]
}

export function toTimeout(timeoutMs: number | undefined, defaultMs = DEFAULT_TIMEOUT_MS): number {
  return toNumber(timeoutMs ?? defaultMs, 'The timeout in milliseconds', MAX_TIMEOUT_MS)
}

class Collection<Node extends Addressee, Item, Answer> {
  readonly #began = performance.now()
  readonly #items: ItemState<Node, Item, Answer>[]
  readonly #ranked: readonly Node[]
  readonly #restsUntil = new Map<Node, number>()
  readonly #pace: { settledAt: number }
  readonly #ended = new AbortController()
  /** Each request has its own signal, since Node warns of one with many listeners. */
  readonly #requests: AbortController[] = []
  #alarm = new AbortController()
  #slowAt: number
  #isOutdated = false
  #reported: string | undefined

  constructor(
    private readonly task: Questions<Node, Item, Answer> & CollectOptions,
    private readonly onProgress?: (progress: Progress) => void,
  ) {
    const { members, items, needed, history, hedgeAfterMs = 0, timeoutMs, pace } = task
    this.#items = items.map((item) => new ItemState(item, members, needed))
    this.#ranked = history?.rank(members, needed) ?? members
    this.#pace = pace ?? { settledAt: -Infinity }
    this.#slowAt = this.#began + Math.min(hedgeAfterMs, timeoutMs / 4)
  }

  async run(): Promise<Collected<Answer>[]> {
    const { signal } = this.task
    const pacer = new Pacer(signal)
    signal?.addEventListener('abort', this.#wake)
    this.#watch().catch(() => undefined)
    try {
      for (let open = this.#items; open.length > 0; open = open.filter(({ isClosed }) => !isClosed)) {
        throwIfAborted(signal)
        this.#alarm = new AbortController()
        const now = performance.now()
        if (this.task.timeoutMs > 0) this.#askWhoIsDue(open, now)
        this.#report()

        let wakeAt = Math.min(...[this.#slowAt, ...this.#restsUntil.values()].filter((time) => time > now))
        for (const item of open) {
          if (item.awaitsChecks) {
            await this.#verify(item)
            this.#wake()
          }
          const closesAt = this.#closingTimeOf(item)
          if (closesAt <= performance.now()) await this.#close(item)
          wakeAt = Math.min(wakeAt, closesAt)
          await pacer.giveWay()
        }
        const waitMs = wakeAt - performance.now()
        if (waitMs > 0) await pause(waitMs, this.#alarm.signal).catch(() => undefined)
      }
      throwIfAborted(signal)
      this.#report()
      return this.#items.map((item) => this.#resultOf(item))
    } finally {
      signal?.removeEventListener('abort', this.#wake)
      for (const controller of [this.#ended, ...this.#requests]) controller.abort()
    }
  }

  readonly #wake = (): void => this.#alarm.abort()

  #askWhoIsDue(open: readonly ItemState<Node, Item, Answer>[], now: number): void {
    const isSlow = now >= this.#slowAt
    for (const member of this.#ranked) {
      if (now < (this.#restsUntil.get(member) ?? now)) continue
      const due = open.flatMap((item) => {
        const exchange = item.exchanges.get(member) as Exchange<Node, Answer>
        const isAskable = exchange.state === 'unasked' || (exchange.state === 'resting' && item.canSucceed)
        if (!isAskable || !(isSlow || item.isShort)) return []
        exchange.state = 'asked'
        exchange.isReliedOn ||= !isSlow
        return [{ item, exchange }]
      })
      if (due.length === 0) continue

      const request = new AbortController()
      this.#requests.push(request)
      const answers = this.task.ask(
        member,
        due.map(({ item }) => item.item),
        request.signal,
      )
      const recorded = zip(due, answers).map(([{ item, exchange }, answer]) => this.#record(item, exchange, answer))
      // The first member that was asked for all items and has answered sets how long the others may take.
      void Promise.all(recorded).then((arrivals) => {
        if (due.length < this.#items.length || !arrivals.includes(true)) return
        const quickestMs = performance.now() - this.#began
        this.#slowAt = Math.min(this.#slowAt, this.#began + SLOW_FACTOR * quickestMs + SLOW_MARGIN_MS)
        this.#wake()
      })
    }
  }

  /** Notes the outcome of a request, and says whether an answer has arrived in time. */
  async #record(
    item: ItemState<Node, Item, Answer>,
    exchange: Exchange<Node, Answer>,
    answer: Promise<Answer>,
  ): Promise<boolean> {
    const [outcome] = await Promise.allSettled([answer])
    if (item.isClosed) return false
    if (outcome.status === 'rejected') {
      exchange.failure = nodeFailure(exchange.member, outcome.reason)
      exchange.state = this.#scheduleRetry(exchange, outcome.reason) ? 'resting' : 'failed'
    } else {
      Object.assign(exchange, { state: 'unchecked', answer: outcome.value, failure: undefined })
    }
    this.#wake()
    return outcome.status === 'fulfilled'
  }

  /** Has the member rest if its failure may pass, and says whether there will be another try. */
  #scheduleRetry(exchange: Exchange<Node, Answer>, error: unknown): boolean {
    const { followsWrite, timeoutMs, retryForMs = Infinity } = this.task
    const cause = retryCauseOf(error)
    if (!cause || (cause === 'behind' && !followsWrite)) return false
    if (cause === 'down') exchange.timesDown++
    const pauseMs = Math.max(exchange.backoff.next(), (error as NodeError).retryAfterMs ?? 0)
    const retryAt = performance.now() + pauseMs
    if (pauseMs > timeoutMs || retryAt > this.#began + retryForMs) return false
    this.#restsUntil.set(exchange.member, Math.max(retryAt, this.#restsUntil.get(exchange.member) ?? 0))
    return true
  }

  async #verify(item: ItemState<Node, Item, Answer>): Promise<void> {
    const unchecked = item.in('unchecked')
    if (unchecked.length === 0) return
    const faults = await this.task.verify?.(answersOf(unchecked), item.item, answersOf(item.in('right')))
    for (const exchange of unchecked) {
      const fault = faults?.get(exchange.answer as Answer)
      exchange.state = fault ? 'wrong' : 'right'
      exchange.failure = fault && faultyAnswer(exchange.member, fault)
    }
  }

  get #deadline(): number {
    return Math.max(this.#began, this.#pace.settledAt) + this.task.timeoutMs
  }

  /** Says when to stop waiting for an item, unless more is heard before then. */
  #closingTimeOf(item: ItemState<Node, Item, Answer>): number {
    const { needed, graceMs = 0, verify } = this.task
    const pending = item.in('unasked', 'asked', 'resting')
    if (pending.length === 0 || this.#isOutdated) return -Infinity

    const isTrusted = ({ member }: Exchange<Node, Answer>): boolean => verify !== undefined || !member.convicted
    const right = item.in('right')
    if (right.filter(isTrusted).length >= needed || (right.length >= needed && !pending.some(isTrusted))) {
      if (pending.every(({ timesDown }) => timesDown > 1)) return -Infinity
      return graceMs === 'deadline' ? this.#deadline : (item.decidedAt ??= performance.now()) + graceMs
    }
    if (item.canSucceed) return this.#deadline

    if (pending.every(({ failure }) => failure)) return -Infinity
    const refusals = item.in('failed').flatMap(({ failure }) => failure ?? [])
    if (kindOf(refusals, item.exchanges.size - needed) === 'unavailable') return this.#deadline
    return Math.min(this.#deadline, (item.decidedAt ??= performance.now()) + REASONS_MS)
  }

  async #close(item: ItemState<Node, Item, Answer>): Promise<void> {
    item.isClosed = true
    await this.#verify(item)
    if (performance.now() < this.#deadline) this.#pace.settledAt = performance.now()
    // A node is to blame only if others could answer: a refusal that all of them give says nothing against it.
    if (item.in('right').length < this.task.needed) return
    for (const { member, state, failure, isReliedOn } of item.exchanges.values()) {
      if (failure ?? (state === 'asked' && isReliedOn)) this.task.history?.noteFailure(member)
    }
  }

  /** Keeps asking `isOutdated`. It rejects when the collection ends. */
  async #watch(): Promise<void> {
    const { isOutdated } = this.task
    while (isOutdated && !this.#isOutdated) {
      await pause(LOOK_EVERY_MS, this.#ended.signal)
      const failures = this.#items.flatMap((item) => (item.isClosed ? [] : this.#resultOf(item).failures))
      this.#isOutdated = await isOutdated(failures).catch(() => false)
      this.#wake()
    }
  }

  #report(): void {
    const [item] = this.#items
    if (!this.onProgress || !item) return
    const { answered, missing } = this.#resultOf(item)
    const summary = JSON.stringify(missing.map(({ provider, code }) => [provider, code]))
    if (summary !== this.#reported) this.onProgress({ answered, missing })
    this.#reported = summary
  }

  #resultOf(item: ItemState<Node, Item, Answer>): Collected<Answer> {
    const others = item.in('unasked', 'asked', 'resting', 'failed', 'wrong')
    const convictedLast = ({ member }: Exchange<Node, Answer>): number => Number(member.convicted ?? false)
    return {
      right: answersOf(item.in('right').sort((a, b) => convictedLast(a) - convictedLast(b))),
      wrong: answersOf(item.in('wrong')),
      answered: item.in('unchecked', 'right').map(({ member }) => member.provider),
      missing: others.map(({ member, failure }) => failure ?? nodeFailure(member, this.task.silence ?? NO_ANSWER)),
      failures: others.flatMap(({ failure }) => failure ?? []),
    }
  }
}
