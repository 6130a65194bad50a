// Reads a transferable ritual's cohorts, as the Coordinator shows them.
import { getBytes } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { UnavailableError } from '../../common/errors'
import { fieldAt } from '../../threshold/cohort'
import { G1, G2 } from '../../threshold/curve'
import type { Seat } from '../../threshold/share'

const STATES = ['none', 'announced', 'due', 'finished', 'cancelled', 'lapsed'] as const
const MEMBER_SIZE = G1.compressedSize + G2.compressedSize

/** An order is `announced` during its notice and can be cancelled. Then it is `due`, until it is finished or lapses. */
export type HandoverState = (typeof STATES)[number]

export interface PublicSeat extends Seat {
  /** A_i, compressed. */
  readonly publicShare: Uint8Array
}

export interface ServingCohort {
  /** The number of the order that named it, or 0 until the first handover. */
  readonly number: number
  /** The number of the latest order. */
  readonly orders: number
  /** Whether another order is allowed. */
  readonly transferable: boolean
  readonly threshold: number
  readonly recordIds: readonly number[]
  /** Empty until the ritual is active. */
  readonly seats: readonly PublicSeat[]
  readonly tau: bigint
  readonly delta: Uint8Array | undefined
}

/** An order to hand a ritual over, as the Coordinator holds it. Times are in seconds. */
export interface OrderRecord {
  readonly number: number
  readonly state: HandoverState
  readonly payer: string
  readonly threshold: number
  readonly recordIds: readonly number[]
  readonly cohortHash: string
  readonly dueAt: number
  readonly deadline: number
  readonly duration: number
  readonly depositId: number
  readonly closed: boolean
}

/** @param tau The τ that `directTermsOf` has computed. The one in `info` is ignored, since it is only the RPC's word. */
export function servingCohortOf(info: Awaited<ReturnType<ICoordinator['getCohort']>>, tau: bigint): ServingCohort {
  const shift = { tau, delta: info.delta === '0x' ? undefined : getBytes(info.delta) }
  return {
    ...shift,
    number: Number(info.number),
    orders: Number(info.orders),
    transferable: info.transferable,
    threshold: Number(info.threshold),
    recordIds: Array.from(info.recordIds, Number),
    seats: seatsIn(info.shares).map((seat) => ({ ...seat, ...shift })),
  }
}

/** @param number 0 gives the ritual's first cohort. */
export async function readOrder(coordinator: ICoordinator, ritualId: number, number: number): Promise<OrderRecord> {
  const order = await coordinator.getHandover(ritualId, number)
  const state = STATES[Number(order.state)]
  if (!state) throw new UnavailableError(`Handover ${number} has a state that this release does not know.`)
  return {
    number,
    state,
    payer: order.payer,
    threshold: Number(order.threshold),
    recordIds: Array.from(order.recordIds, Number),
    cohortHash: order.cohortHash,
    dueAt: Number(order.dueAt),
    deadline: Number(order.deadline),
    duration: Number(order.duration),
    depositId: Number(order.depositId),
    closed: order.closed,
  }
}

/** @param shares Each member's A_i ‖ Y_i from the one with index `first` on, as hex. */
export function seatsIn(shares: string, first = 0): PublicSeat[] {
  const bytes = getBytes(shares)
  return Array.from({ length: bytes.length / MEMBER_SIZE }, (_, at) => {
    const both = fieldAt(bytes, MEMBER_SIZE, at)
    const [publicShare, encryptedShare] = [both.slice(0, G1.compressedSize), both.slice(G1.compressedSize)]
    return { index: first + at, publicShare, encryptedShare }
  })
}

export function isOpen({ state }: { readonly state: HandoverState }): boolean {
  return state === 'announced' || state === 'due'
}

/**
 * Whether a finalized block has seen an order fall due, so that no reorganization can undo or cancel it. It goes by the
 * block's time, because few RPCs keep the state of a block that old. Blocks can share a second, hence the strict bound.
 * @param order The order as a later block of the same chain shows it.
 */
export function isFinallyDue(order: OrderRecord, finalized: { readonly timestamp: number }): boolean {
  return order.state === 'due' && finalized.timestamp > order.dueAt
}
