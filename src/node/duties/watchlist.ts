import { readBlock } from '../../chain/rpc/blocks'
import { type Block } from '../../chain/rpc/replies'
import type { Rpc } from '../../chain/rpc/rpc'
import { UnavailableError } from '../../common/errors'
import type { ChainView } from '../../chain/read/chain-view'
import type { Keyring } from '../keys/keyring'
import type { Store, Table } from '../store/store'

const PAGE = 16

interface Cursor {
  readonly number: number
  readonly hash: string
  readonly ritualCount: number
  /** Whose rituals were looked for. With another keystore the search starts anew. */
  readonly operator: string
}

/**
 * Knows which rituals the node is a member of, and which of those may still need work.
 *
 * It reads state and not logs. A node that was off for a month catches up in a few calls, and an RPC that drops logs
 * cannot hide a ritual.
 */
export class Watchlist {
  readonly #cursor: Table<Cursor>
  /** Whether each of our rituals is open. */
  readonly #rituals: Table<boolean, number>

  constructor(
    private readonly rpc: Rpc,
    private readonly keyring: Keyring,
    store: Store,
  ) {
    this.#cursor = store.table('cursor')
    this.#rituals = store.table('rituals')
  }

  /** The last block that was looked at. */
  get position(): number | undefined {
    return this.#cursor.get('rituals')?.number
  }

  get open(): number[] {
    return [...this.#rituals.getRange().filter(({ value }) => value)].map(({ key }) => key)
  }

  newest(limit: number): number[] {
    return [...this.#rituals.getKeys({ reverse: true, limit })]
  }

  /** Lists a ritual that is being handed to the node, long after its id was looked at. */
  async adopt(ritualId: number): Promise<void> {
    if (this.#rituals.get(ritualId) === undefined) await this.close(ritualId)
  }

  async close(ritualId: number): Promise<void> {
    await this.#rituals.put(ritualId, false)
  }

  /**
   * Moves to the block of `chain`.
   * @returns Whether the block that was looked at before is no longer part of the chain.
   */
  async advance(chain: ChainView): Promise<boolean> {
    const operator = this.keyring.operator.address
    const stored = this.#cursor.get('rituals')
    const cursor = stored?.operator === operator ? stored : undefined
    const { number, hash, timestamp } = chain.block
    if (cursor?.hash === hash) return false

    const [ritualCount, reorganized] = await Promise.all([
      chain.ritualCount(),
      cursor !== undefined && this.#isOrphaned(cursor, chain.block),
    ])
    const seen = cursor?.ritualCount ?? 0
    const floor = reorganized ? 0 : seen
    const found = new Map<number, boolean | undefined>()

    for (let top = ritualCount; top > floor; top -= PAGE) {
      const ids = Array.from({ length: Math.min(PAGE, top - floor) }, (_, i) => top - i)
      const rituals = await Promise.all(ids.map((id) => chain.ritual(id)))
      for (const ritual of rituals) {
        // Each id is looked at once, so an answer from an older state would hide the ritual for good.
        if (ritual.state === 'none')
          throw new UnavailableError(`The RPC counts ritual ${ritual.id}, but does not show it.`)
        const isOurs = (await this.keyring.membership(ritual, chain)) !== undefined
        const isPast = timestamp > ritual.aggregationDeadline
        // It may have been adopted, and its handover not be finished yet.
        if (reorganized && isPast && this.#rituals.get(ritual.id) === false) continue
        found.set(ritual.id, isOurs ? !isPast : undefined)
      }
      // After a reorganization any recent id may name another ritual, but one whose windows have passed needs no work.
      if (rituals.every(({ id, aggregationDeadline }) => id <= seen && aggregationDeadline < timestamp)) break
    }
    for (const undone of this.#rituals.getKeys({ start: ritualCount + 1 })) found.set(undone, undefined)

    // Writes of one event-loop turn form one transaction.
    await Promise.all([
      ...[...found].map(([id, isOpen]) =>
        isOpen === undefined ? this.#rituals.remove(id) : this.#rituals.put(id, isOpen),
      ),
      this.#cursor.put('rituals', { number, hash, ritualCount, operator }),
    ])
    return reorganized
  }

  async #isOrphaned(cursor: Cursor, head: Block): Promise<boolean> {
    if (head.number <= cursor.number) return true
    if (head.parentHash === cursor.hash) return false
    return (await readBlock(this.rpc, cursor.number)).hash !== cursor.hash
  }
}
