import { Backoff } from '../common/async/backoff'
import type { NodeFailure } from './failures'

const RETRY_PAUSES = { firstMs: 100, longestMs: 1000 }

/** Where one member stands on one item. It is `resting` between a failure that may pass and the next try. */
export class Exchange<Node, Answer> {
  state: 'unasked' | 'asked' | 'resting' | 'failed' | 'unchecked' | 'right' | 'wrong' = 'unasked'
  answer?: Answer
  /** The latest failure, until an answer arrives. */
  failure: NodeFailure | undefined
  /** How often the node was down. A single time proves little, since a kept connection may have gone stale. */
  timesDown = 0
  /** Whether it was asked as one of those that are needed, and not just in case. */
  isReliedOn = false
  readonly backoff = new Backoff(RETRY_PAUSES)

  constructor(readonly member: Node) {}
}

/** Where all members stand on one item. */
export class ItemState<Node, Item, Answer> {
  readonly exchanges: ReadonlyMap<Node, Exchange<Node, Answer>>
  /** When it became clear that there are enough right answers, or that the answer is no. */
  decidedAt: number | undefined
  isClosed = false

  constructor(
    readonly item: Item,
    members: readonly Node[],
    private readonly needed: number,
  ) {
    this.exchanges = new Map(members.map((member) => [member, new Exchange(member)]))
  }

  /** Whether another member has to be asked. Retries are not counted on, and the more fail, the more are asked at once. */
  get isShort(): boolean {
    const hopeful = this.in('asked', 'unchecked', 'right').filter(({ failure }) => !failure)
    return hopeful.length < Math.max(this.needed, this.in('resting', 'failed', 'wrong').length)
  }

  get canSucceed(): boolean {
    return this.exchanges.size - this.in('failed', 'wrong').length >= this.needed
  }

  /** Whether there would be enough right answers if the unchecked ones passed. Before that, checking is put off. */
  get awaitsChecks(): boolean {
    return this.in('right').length < this.needed && this.in('right', 'unchecked').length >= this.needed
  }

  in(...states: Exchange<Node, Answer>['state'][]): Exchange<Node, Answer>[] {
    return [...this.exchanges.values()].filter(({ state }) => states.includes(state))
  }
}

export function answersOf<Answer>(exchanges: readonly Exchange<unknown, Answer>[]): Answer[] {
  return exchanges.map(({ answer }) => answer as Answer)
}
