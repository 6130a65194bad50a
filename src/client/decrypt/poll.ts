import type { Roster, SeatedMember } from '../../chain/read/roster'
import type { KitRequest } from '../../wire/decryption'
import { NodeError } from '../../wire/node-request'
import type { Question } from './share-courier'
import type { DecryptionReport, Tally } from './tally'

/** Once the answer is no, the remaining nodes get this long to give their reasons. */
const GRACE_MS = 2_000

/** Who has been asked about one kit, and who has yet to answer. */
export class Poll {
  result: PromiseSettledResult<DecryptionReport> | undefined
  /** Whether anything has arrived since `count`. */
  hasNews = false
  /** When to stop waiting for reasons. */
  closesAt = Infinity
  readonly #asked = new Set<SeatedMember>()
  /** With its refusal, for a node that is at a limit. */
  readonly #awaited = new Map<SeatedMember, NodeError | undefined>()

  constructor(
    private readonly request: KitRequest,
    private readonly tally: Tally,
    private readonly roster: Roster,
    private readonly checkAll: boolean,
  ) {}

  /** Whether the shares that are in or on their way are too few. After many failures it wants some to spare. */
  get isShort(): boolean {
    const { threshold } = this.roster
    const onTheirWay = [...this.#awaited.values()].filter((refusal) => !refusal).length
    return this.tally.shareCount + onTheirWay < Math.max(threshold, this.tally.failureCount)
  }

  hasAsked(member: SeatedMember): boolean {
    return this.#asked.has(member)
  }

  hasFailed(member: SeatedMember): boolean {
    return this.tally.hasFailed(member)
  }

  /** Whether the node has answered with anything but a failure. */
  hasShareOf(member: SeatedMember): boolean {
    return this.#asked.has(member) && !this.#awaited.has(member) && !this.tally.hasFailed(member)
  }

  /**
   * @param onNews Called whenever the node has said something.
   * @param ended What a request says once this has cut it off is no answer.
   */
  questionFor(member: SeatedMember, onNews: () => void, ended: AbortSignal): Question {
    this.#asked.add(member)
    this.#awaited.set(member, undefined)
    const isOpen = (): boolean => this.#awaited.has(member) && !this.result && !ended.aborted
    return {
      request: this.request,
      isOpen,
      postpone: (refusal) => {
        if (isOpen()) this.#awaited.set(member, refusal)
        onNews()
      },
      settle: (outcome) => {
        if (!isOpen()) return
        this.#awaited.delete(member)
        if ('share' in outcome) this.tally.add({ ...member, share: outcome.share })
        else this.tally.fail(member, outcome.error)
        this.hasNews = true
        onNews()
      },
    }
  }

  /** Settles the kit if the answers so far allow it. */
  async count(): Promise<void> {
    this.hasNews = false
    if (this.#asked.size === this.roster.members.length && this.#awaited.size === 0) {
      await this.close()
    } else if (!this.checkAll) {
      const [result] = await Promise.allSettled([this.tally.open()])
      if (result.status === 'rejected') this.result = result
      else if (result.value) this.result = { status: 'fulfilled', value: result.value }
      else if (this.tally.isDenied) this.closesAt = Math.min(this.closesAt, performance.now() + GRACE_MS)
    }
  }

  /** Settles the kit with what has arrived. */
  async close(): Promise<PromiseSettledResult<DecryptionReport>> {
    for (const member of this.roster.members) {
      if (this.#asked.has(member) && !this.#awaited.has(member)) continue
      this.tally.fail(member, this.#awaited.get(member) ?? new NodeError('timeout', 'It did not answer in time.'))
    }
    this.#awaited.clear()
    const [result] = await Promise.allSettled([this.#conclude()])
    return (this.result = result)
  }

  async #conclude(): Promise<DecryptionReport> {
    if (this.checkAll) await this.tally.audit()
    const report = await this.tally.open()
    if (report) return report
    throw await this.tally.failure()
  }
}
