import type { Roster, SeatedMember } from '../../chain/read/roster'
import { Pacer } from '../../common/async/pacer'
import type { ReceiptDomain } from '../../common/receipts'
import { pause, throwIfAborted } from '../../common/async/waiting'
import type { Kit } from '../../threshold/kit'
import type { KitRequest } from '../../wire/decryption'
import type { SessionKey } from '../../threshold/session'
import { Poll } from './poll'
import type { Rota } from './rota'
import type { ShareCourier } from './share-courier'
import { type DecryptionReport, Tally } from './tally'

/** Nodes count as slow after this long, which grows with each further kit. */
const PATIENCE_MS = 1000
const PATIENCE_PER_KIT_MS = 50
/** They also do once they have taken this many times as long as the quickest, and a margin more. */
const SLOW_FACTOR = 3
const SLOW_MARGIN_MS = 200
/** After so many batches in a row ran out of time, the rest fail unasked: each would wait as long again. */
const MAX_TIMEOUTS = 4

export interface CanvassOptions {
  readonly roster: Roster
  readonly domain: ReceiptDomain
  readonly courier: ShareCourier
  readonly rota: Rota
  /** How long a batch waits while no kit of this canvass is settled. */
  readonly timeoutMs: number
  readonly checkAll: boolean
  readonly signal: AbortSignal | undefined
}

/** A kit, and the variables that go with it. */
export type Inquiry = Kit & KitRequest

/** Asks one ritual's members for shares: as few as it takes, and the others when those fail or are slow. */
export class Canvass {
  readonly #pacer: Pacer
  #settledAt = -Infinity
  #timeouts = 0

  constructor(private readonly options: CanvassOptions) {
    this.#pacer = new Pacer(options.signal)
  }

  /** Opens one batch. It rejects only with the signal's reason. */
  async gather(
    inquiries: readonly Inquiry[],
    sessionKey: SessionKey,
  ): Promise<PromiseSettledResult<DecryptionReport>[]> {
    const { roster, domain, checkAll } = this.options
    const polls = inquiries.map((kit) => new Poll(kit, new Tally(kit, roster, domain), roster, checkAll))
    if (this.#timeouts < MAX_TIMEOUTS) await this.#run(polls, sessionKey)

    const results = []
    for (const poll of polls) {
      results.push(poll.result ?? (await poll.close()))
      await this.#pacer.giveWay()
    }
    return results
  }

  async #run(polls: readonly Poll[], sessionKey: SessionKey): Promise<void> {
    const { roster, courier, rota, timeoutMs, checkAll, signal } = this.options
    const order = rota.next(roster)
    const countedOn = new Set<SeatedMember>()
    const began = performance.now()
    const done = new AbortController()
    let alarm = new AbortController()
    const wake = (): void => alarm.abort()
    let slowAt = checkAll
      ? began
      : began + Math.min(PATIENCE_MS + PATIENCE_PER_KIT_MS * (polls.length - 1), timeoutMs / 4)

    const ask = async (member: SeatedMember, about: readonly Poll[]): Promise<void> => {
      const questions = about.map((poll) => poll.questionFor(member, wake, done.signal))
      await courier.ask({ member, ritualId: roster.ritualId, sessionKey, signal: done.signal }, questions)
      if (about.length < polls.length || !about.some((poll) => poll.hasShareOf(member))) return
      slowAt = Math.min(slowAt, began + SLOW_FACTOR * (performance.now() - began) + SLOW_MARGIN_MS)
      wake()
    }

    signal?.addEventListener('abort', wake)
    try {
      for (let open = polls; open.length > 0; open = open.filter(({ result }) => !result)) {
        throwIfAborted(signal)
        alarm = new AbortController()
        const now = performance.now()
        const isSlow = now >= slowAt
        for (const member of order) {
          const about = open.filter((poll) => !poll.hasAsked(member) && (isSlow || poll.isShort))
          if (about.length === 0) continue
          if (!isSlow) countedOn.add(member)
          void ask(member, about)
        }

        const due = open.filter((poll) => poll.hasNews || now >= poll.closesAt)
        for (const poll of due) await this.#count(poll, countedOn)
        if (due.length > 0) continue

        const deadline = Math.max(began, this.#settledAt) + timeoutMs
        if (now >= deadline) {
          this.#timeouts++
          return
        }
        const next = Math.min(deadline, isSlow ? Infinity : slowAt, ...open.map(({ closesAt }) => closesAt))
        await pause(next - now, alarm.signal).catch(() => undefined)
      }
    } finally {
      signal?.removeEventListener('abort', wake)
      done.abort()
    }
  }

  async #count(poll: Poll, countedOn: ReadonlySet<SeatedMember>): Promise<void> {
    await (poll.hasNews ? poll.count() : poll.close())
    if (poll.result) {
      this.#settledAt = performance.now()
      this.#timeouts = 0
    }
    // Once others have opened the kit, a node that failed or was overtaken has only itself to blame.
    for (const member of poll.result?.status === 'fulfilled' ? this.options.roster.members : []) {
      const isOvertaken = countedOn.has(member) && poll.hasAsked(member) && !poll.hasShareOf(member)
      if (isOvertaken || poll.hasFailed(member)) this.options.rota.bench(member.provider)
    }
    await this.#pacer.giveWay()
  }
}
