import { unlessLate } from '../../common/async/waiting'
import { groupsOf } from '../../common/lists'

/** What one of a chain's URLs has answered. */
export interface Answer<T> {
  /** The URL's place in the configuration, from 1. It stands for the URL wherever one has to be named. */
  readonly position: number
  readonly value: T
}

/** The answers that several URLs have been asked for. */
export type Asked<T> = readonly Answer<Promise<T>>[]

/** The URLs that gave one and the same answer. */
export interface Agreement<T> {
  readonly value: T
  readonly positions: readonly number[]
}

/** The answers to questions that were put to several URLs side by side, as they arrive. */
export class Answers<T> {
  readonly given: Answer<T>[] = []
  readonly failures: { readonly position: number; readonly error: unknown }[] = []
  readonly #open = new Map<Answer<unknown>, Promise<unknown>>()

  constructor(asked: Asked<T>) {
    for (const question of asked) {
      const { position } = question
      const noted = question.value
        .then(
          (value) => this.given.push({ position, value }),
          (error: unknown) => this.failures.push({ position, error }),
        )
        .then(() => this.#open.delete(question))
      this.#open.set(question, noted)
    }
  }

  /** Passes each reply through `read`. A URL whose reply makes that throw counts as failed. */
  static readBy<T>(asked: Asked<unknown>, read: (reply: Promise<unknown>) => Promise<T>): Answers<T> {
    return new Answers(asked.map(({ position, value }) => ({ position, value: read(value) })))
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
      await unlessLate(Promise.race(this.#open.values()), deadline - now)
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
