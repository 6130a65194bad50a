import { withinTime } from '../../common/async/waiting'
import { groupsOf } from '../../common/lists'

/** The answer that one of a chain's URLs has been asked for. */
export interface PendingAnswer<T> {
  /** The URL's place in the configuration, from 1. It stands for the URL wherever one has to be named. */
  readonly position: number
  readonly answer: Promise<T>
}

export interface Answer<T> {
  readonly position: number
  readonly value: T
}

/** The URLs that gave one and the same answer. */
export interface Agreement<T> {
  readonly value: T
  readonly positions: readonly number[]
}

/** The answers to questions that were put to several URLs side by side, as they arrive. */
export class Answers<T> {
  readonly given: Answer<T>[] = []
  readonly failures: { readonly position: number; readonly error: unknown }[] = []
  readonly #open = new Map<PendingAnswer<T>, Promise<unknown>>()

  constructor(questions: readonly PendingAnswer<T>[]) {
    for (const question of questions) {
      const { position, answer } = question
      const noted = answer.then(
        (value) => this.given.push({ position, value }),
        (error: unknown) => this.failures.push({ position, error }),
      )
      this.#open.set(
        question,
        noted.then(() => this.#open.delete(question)),
      )
    }
  }

  /** The positions of the URLs that have neither answered nor failed yet. */
  get silent(): number[] {
    return [...this.#open.keys()].map(({ position }) => position)
  }

  /**
   * Waits until no URL is silent, or no longer than `patienceMs` allows.
   * @param patienceMs Is asked after each answer how much longer to wait at most.
   */
  async wait(patienceMs: () => number = () => Infinity): Promise<this> {
    let deadline = Infinity
    while (this.#open.size > 0) {
      const now = performance.now()
      deadline = Math.min(deadline, now + patienceMs())
      if (deadline <= now) break
      const late = (): Error => new Error('The wait is over.')
      await withinTime({ timeoutMs: deadline - now, late }, () => Promise.race(this.#open.values())).catch(late)
    }
    return this
  }
}

/** Groups identical answers, with the largest group first. A URL that gives an answer twice counts once. */
export function agreementsAmong<T>(answers: readonly Answer<T>[], keyOf: (value: T) => string): Agreement<T>[] {
  return groupsOf(answers, ({ value }) => keyOf(value))
    .map((same) => ({ value: same[0].value, positions: [...new Set(same.map(({ position }) => position))] }))
    .sort((a, b) => b.positions.length - a.positions.length)
}
