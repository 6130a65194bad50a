import type { Table } from './store'

export interface AnswerKey {
  /** The name covers all that the answer depends on. */
  readonly name: string
  /** The chain's time after which nobody needs the answer. */
  readonly until: number
}

interface Kept {
  readonly answer: Uint8Array
  readonly until: number
}

/** Answers that anyone may ask for and that are costly to make. Each is made once, however many ask, across restarts. */
export class StoredAnswers {
  readonly #making = new Map<string, Promise<Uint8Array>>()

  constructor(private readonly table: Table<Kept>) {}

  /** @param now The chain's time. */
  once({ name, until }: AnswerKey, now: number, make: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const kept = this.table.get(name)
    if (kept) return Promise.resolve(kept.answer)
    const making =
      this.#making.get(name) ??
      make()
        .then((answer) => this.#keep(name, { answer, until }, now))
        .finally(() => this.#making.delete(name))
    this.#making.set(name, making)
    return making
  }

  async #keep(name: string, kept: Kept, now: number): Promise<Uint8Array> {
    const stale = [...this.table.getRange().filter(({ value }) => value.until < now)]
    await Promise.all([this.table.put(name, kept), ...stale.map(({ key }) => this.table.remove(key))])
    return kept.answer
  }
}
