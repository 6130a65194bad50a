import { pause, throwIfAborted, withinTime } from '../../common/async/waiting'
import type { Evidence } from '../../verify/evidence'
import { NodeError } from '../../wire/node-request'
import { type NodeFailure, nodeFailure } from '../errors'

const REQUEST_TIMEOUT_MS = 30_000
const FIRST_PAUSE_MS = 250
const LONGEST_PAUSE_MS = 3_000
/** Refusals that asking again does not change. Any other may come from a node that is behind the chain, or restarting. */
const FINAL_CODES = ['declined', 'convicted', 'bad-url']

export type Addressee = Pick<NodeFailure, 'provider' | 'url'>

export interface Fault {
  readonly code: string
  readonly reason: string
  readonly evidence?: Evidence
}

/** What to get from the members of a cohort. */
export interface Errand<Member extends Addressee, Answer> {
  readonly members: readonly Member[]
  readonly needed: number
  /** Asks one member, and makes the checks that are cheap. @throws {NodeError} */
  ask(member: Member, signal: AbortSignal): Promise<Answer>
  /** Makes the checks that are cheaper for many at once, and gives those that fail. */
  findWrong(answers: readonly Answer[]): Promise<ReadonlyMap<Answer, Fault>>
}

export interface Headcount {
  /** The providers whose answers have arrived, and are not known to be wrong. */
  readonly answered: readonly string[]
  /** All other members, each with its latest failure, or with the code `awaited`. */
  readonly missing: readonly NodeFailure[]
}

export interface GatherOptions {
  /** How long to try for the answers that are needed. */
  readonly timeoutMs: number
  /** How long to wait for the others after that. */
  readonly graceMs: number
  readonly onProgress?: ((count: Headcount) => void) | undefined
  readonly signal?: AbortSignal | undefined
}

export interface Gathered<Answer> extends Headcount {
  /** Fewer than are needed, if the time ran out or too many members failed for good. */
  readonly right: readonly Answer[]
  readonly wrong: readonly Answer[]
}

interface Seat<Member, Answer> {
  readonly member: Member
  state: 'asking' | 'unchecked' | 'right' | 'wrong' | 'lost'
  attempts: number
  answer?: Answer
  failure: NodeFailure
}

/** Asks all members at once, and again after a failure, until enough have answered rightly and the rest had a moment. */
export async function gather<Member extends Addressee, Answer>(
  errand: Errand<Member, Answer>,
  options: GatherOptions,
): Promise<Gathered<Answer>> {
  const gathering = new Gathering(errand, options)
  try {
    return await gathering.run()
  } finally {
    gathering.stop()
  }
}

class Gathering<Member extends Addressee, Answer> {
  readonly #seats: Seat<Member, Answer>[]
  readonly #stopping = new AbortController()
  #wake = (): void => undefined
  #hasNews = false
  #reported = ''

  constructor(
    private readonly errand: Errand<Member, Answer>,
    private readonly options: GatherOptions,
  ) {
    const awaited = new NodeError('awaited', 'It has not answered yet.')
    this.#seats = errand.members.map((member) => ({
      member,
      state: 'asking',
      attempts: 0,
      failure: nodeFailure(member, awaited),
    }))
  }

  async run(): Promise<Gathered<Answer>> {
    const { needed } = this.errand
    for (const seat of this.#seats) void this.#keepAsking(seat)

    const deadline = Date.now() + this.options.timeoutMs
    while (this.#in('right').length < needed && this.#in('asking', 'unchecked', 'right').length >= needed) {
      if (this.#in('unchecked', 'right').length >= needed) await this.#check()
      else if (!(await this.#news(deadline))) break
    }

    if (this.#in('right').length >= needed) {
      const end = Date.now() + this.options.graceMs
      // A first failure may be that of a connection which was kept open and has gone stale.
      const isExpected = ({ failure, attempts }: Seat<Member, Answer>): boolean =>
        failure.code !== 'unreachable' || attempts < 2
      while (this.#in('asking').some(isExpected) && (await this.#news(end)));
    }
    this.stop()
    await this.#check()
    return { ...this.#report(), right: this.#answers('right'), wrong: this.#answers('wrong') }
  }

  stop(): void {
    this.#stopping.abort()
  }

  async #keepAsking(seat: Seat<Member, Answer>): Promise<void> {
    const { signal } = this.#stopping
    const late = (): Error => new NodeError('timeout', `It did not answer within ${REQUEST_TIMEOUT_MS / 1000} seconds.`)
    for (let wait = FIRST_PAUSE_MS; !signal.aborted; wait = Math.min(2 * wait, LONGEST_PAUSE_MS)) {
      const outcome = await withinTime({ timeoutMs: REQUEST_TIMEOUT_MS, late, signal }, (limited) =>
        this.errand.ask(seat.member, limited),
      ).then(
        (answer) => ({ answer, state: 'unchecked' }),
        (error: unknown) => {
          const failure = nodeFailure(seat.member, error)
          return { failure, state: FINAL_CODES.includes(failure.code) ? 'lost' : 'asking' }
        },
      )
      if (this.#stopping.signal.aborted) return
      Object.assign(seat, outcome, { attempts: seat.attempts + 1 })
      this.#hasNews = true
      this.#wake()
      if (seat.state !== 'asking') return
      await pause(wait, signal).catch(() => undefined)
    }
  }

  /** Waits until a member has answered or failed. @returns False once `deadline` has passed. */
  async #news(deadline: number): Promise<boolean> {
    const { signal } = this.options
    this.#report()
    throwIfAborted(signal)
    if (!this.#hasNews) {
      let timer: ReturnType<typeof setTimeout> | undefined
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        timer = setTimeout(resolve, Math.min(deadline - Date.now(), 2 ** 31 - 1))
        signal?.addEventListener('abort', this.#wake)
      })
      clearTimeout(timer)
      signal?.removeEventListener('abort', this.#wake)
    }
    throwIfAborted(signal)
    this.#hasNews = false
    return Date.now() < deadline
  }

  async #check(): Promise<void> {
    this.#report()
    const seats = this.#in('unchecked')
    const faults = await this.errand.findWrong(this.#answers('unchecked'))
    for (const seat of seats) {
      const fault = faults.get(seat.answer as Answer)
      seat.state = fault ? 'wrong' : 'right'
      if (fault) seat.failure = { ...seat.failure, kind: 'unavailable', ...fault }
    }
    throwIfAborted(this.options.signal)
  }

  #report(): Headcount {
    const answered = this.#in('unchecked', 'right').map(({ member }) => member.provider)
    const missing = this.#in('asking', 'wrong', 'lost').map(({ failure }) => failure)
    const summary = JSON.stringify(missing.map(({ provider, code }) => [provider, code]))
    if (summary !== this.#reported) this.options.onProgress?.({ answered, missing })
    this.#reported = summary
    return { answered, missing }
  }

  #in(...states: Seat<Member, Answer>['state'][]): Seat<Member, Answer>[] {
    return this.#seats.filter(({ state }) => states.includes(state))
  }

  #answers(state: 'unchecked' | 'right' | 'wrong'): Answer[] {
    return this.#in(state).map(({ answer }) => answer as Answer)
  }
}
