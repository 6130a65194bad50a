import { getAddress } from 'ethers'
import { readBlock } from '../../chain/rpc/blocks'
import type { Block } from '../../chain/rpc/replies'
import type { Rpc } from '../../chain/rpc/rpc'
import { UnavailableError } from '../../common/errors'
import { zip } from '../../common/lists'
import type { ChainView } from '../../chain/read/chain-view'
import { unlessMissing } from '../../chain/read/older-releases'
import type { Keyring } from '../keys/keyring'
import type { Store, Table } from '../store/store'

const PAGE = 16
/** How many deposits are read at once, and how far back a first look, or one after a reorganization, goes. */
const DEPOSIT_PAGE = 128

interface Cursor {
  readonly number: number
  readonly hash: string
  readonly ritualCount: number
  /** A cursor that an earlier release stored has no count of deposits. */
  readonly depositCount?: number
  /** The operator whose rituals were looked for. With another keystore the search starts anew. */
  readonly operator: string
}

/**
 * Knows which rituals the node is a member of, and which of those may still need work.
 *
 * It reads state and not logs. A node that was off for a month catches up in a few calls, and an RPC that drops logs
 * cannot hide a ritual. Every ritual and every order of a handover opens a deposit, so while the number of deposits
 * stays the same, that is all it reads.
 */
export class Watchlist {
  readonly #cursor: Table<Cursor>
  /** Whether each of our rituals is open or, if an order names the node, the chain's time from which it is. */
  readonly #rituals: Table<boolean | number, number>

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

  openAt(now: number): number[] {
    const open = this.#rituals.getRange().filter(({ value }) => (typeof value === 'number' ? value <= now : value))
    return [...open].map(({ key }) => key)
  }

  newest(limit: number): number[] {
    return [...this.#rituals.getKeys({ reverse: true, limit })]
  }

  /** Lists a ritual that is being handed to the node, and opens it at the chain's `time`. */
  async watchFrom(ritualId: number, time: number): Promise<void> {
    await this.#rituals.put(ritualId, time)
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

    const [depositCount, reorganized] = await Promise.all([
      chain.escrow.depositCount().then(Number),
      cursor !== undefined && this.#isOrphaned(cursor, chain.block),
    ])
    const depositsSeen = reorganized ? undefined : cursor?.depositCount
    const ritualCount = cursor && depositsSeen === depositCount ? cursor.ritualCount : await chain.ritualCount()
    const lastKnown = depositsSeen ?? Math.max(0, depositCount - DEPOSIT_PAGE)
    const ordered = await this.#orderedIn(chain, lastKnown, depositCount, ritualCount)
    const seen = cursor?.ritualCount ?? 0
    const floor = reorganized ? 0 : seen
    const found = new Map<number, boolean | number | undefined>()

    for (let top = ritualCount; top > floor; top -= PAGE) {
      const ids = Array.from({ length: Math.min(PAGE, top - floor) }, (_, i) => top - i)
      const rituals = await Promise.all(ids.map((id) => chain.ritual(id)))
      for (const ritual of rituals) {
        // Each id is looked at once, so an answer from an older state would hide the ritual for good.
        if (ritual.state === 'none')
          throw new UnavailableError(`The RPC counts ritual ${ritual.id}, but does not show it.`)
        const isOurs = (await this.keyring.membership(ritual, chain)) !== undefined
        const isPast = timestamp > ritual.aggregationDeadline
        // An old ritual keeps its entry, since that may stand for a handover to this node that is not finished yet.
        if (reorganized && isPast && (this.#rituals.get(ritual.id) ?? true) !== true) continue
        found.set(ritual.id, isOurs ? !isPast : undefined)
      }
      // After a reorganization any recent id may name another ritual, but one whose windows have passed needs no work.
      if (rituals.every(({ id, aggregationDeadline }) => id <= seen && aggregationDeadline < timestamp)) break
    }
    for (const undone of this.#rituals.getKeys({ start: ritualCount + 1 })) found.set(undone, undefined)
    for (const id of ordered) found.set(id, 0)

    // Writes of one event-loop turn form one transaction.
    await Promise.all([
      ...[...found].map(([id, isOpen]) =>
        isOpen === undefined ? this.#rituals.remove(id) : this.#rituals.put(id, isOpen),
      ),
      this.#cursor.put('rituals', { number, hash, ritualCount, depositCount, operator }),
    ])
    return reorganized
  }

  /** The rituals with an order that names the node, among the deposits after `seen`. */
  async #orderedIn(chain: ChainView, seen: number, depositCount: number, ritualCount: number): Promise<number[]> {
    const ordered: number[] = []
    for (let top = depositCount; top > seen; top -= DEPOSIT_PAGE) {
      const ids = Array.from({ length: Math.min(DEPOSIT_PAGE, top - seen) }, (_, i): [number] => [top - i])
      for (const [[id], deposit] of zip(ids, await chain.each(chain.escrow.getDeposit, ids))) {
        // The Coordinator's subject is a cohort's number, above the 32 bits of its ritual's id.
        const [number, ritualId] = [Number(deposit.subject >> 32n), Number(BigInt.asUintN(32, deposit.subject))]
        const isRitual = deposit.service === getAddress(chain.network.contracts.Coordinator)
        if (deposit.seats === 0n || (isRitual && ritualId > ritualCount)) {
          throw new UnavailableError(`The RPC counts deposit ${id}, but does not show it or its ritual.`)
        }
        if (!isRitual || number === 0 || Number(deposit.firstDepositId) !== id) continue
        const order = await unlessMissing(chain.order(ritualId, number))
        if (order && (await this.keyring.membership(order, chain))) ordered.push(ritualId)
      }
    }
    return ordered
  }

  async #isOrphaned(cursor: Cursor, head: Block): Promise<boolean> {
    if (head.number <= cursor.number) return true
    if (head.parentHash === cursor.hash) return false
    return (await readBlock(this.rpc, cursor.number)).hash !== cursor.hash
  }
}
