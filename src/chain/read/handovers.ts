import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import { UnavailableError } from '../../common/errors'
import type { HandoverContext } from '../../threshold/handover'
import type { ChainView } from './chain-view'
import type { HandoverState, OrderRecord, ServingCohort } from './cohorts'

/** A cohort that a ritual began with, or that its authority has named since. */
export interface Handover {
  /** Orders count from 1. The first cohort is number 0, and counts as finished. */
  readonly number: number
  readonly state: HandoverState
  /** Whether a threshold of it may be able to decrypt: its order has fallen due, even if it was never finished. */
  readonly mayHoldKey: boolean
  readonly threshold: number
  readonly providers: readonly string[]
  readonly recordIds: readonly number[]
  readonly dueAt: Date
  readonly lapsesAt: Date
  /** For how many seconds the ritual runs from the finish. */
  readonly duration: number
  readonly payer: string
  /** The payer's deposit in FeeEscrow. */
  readonly depositId: number
}

/** Lists every cohort of a transferable ritual, by number. There are none until it has a key. */
export async function readHandovers(view: ChainView, ritualId: number, serving: ServingCohort): Promise<Handover[]> {
  const numbers = serving.seats.length === 0 ? [] : [...Array(serving.orders + 1).keys()]
  await view.prefetch(
    view.coordinator.getHandover,
    numbers.map((number) => [ritualId, number]),
  )
  const orders = await Promise.all(numbers.map((number) => view.order(ritualId, number)))
  await view.prefetch(
    view.registry.getProviders,
    orders.map(({ recordIds }) => [[...recordIds]]),
  )
  return Promise.all(orders.map((order) => describeOrder(view.registry, order)))
}

/** A record's provider never changes, so `registry` may be at any block. */
export async function describeOrder(registry: INodeRegistry, order: OrderRecord): Promise<Handover> {
  const { number, state, threshold, recordIds, duration, payer, depositId } = order
  return {
    number,
    state,
    mayHoldKey: state === 'due' || state === 'finished' || state === 'lapsed',
    threshold,
    providers: Array.from(await registry.getProviders([...recordIds])),
    recordIds,
    dueAt: new Date(1000 * order.dueAt),
    lapsesAt: new Date(1000 * order.deadline),
    duration,
    payer,
    depositId,
  }
}

/**
 * What the dealings and acceptances of an order are signed for. Its τ is the one that `termsOf` computes from the
 * ritual's terms, so that neither the RPC nor a caller can choose it.
 * @throws {UnavailableError} If the RPC shows no terms for the ritual, or keys that do not have the order's hash.
 */
export async function readHandoverContext(
  view: ChainView,
  ritualId: number,
  order: OrderRecord,
): Promise<HandoverContext> {
  const [direct, keys] = await Promise.all([view.termsOf(ritualId), view.keysOf(order)])
  if (!direct) throw new UnavailableError(`The RPC shows a handover of ritual ${ritualId}, but not the ritual's terms.`)
  const { chainId, contracts } = view.network
  const { number, threshold, payer, duration } = order
  return { chainId, coordinator: contracts.Coordinator, ritualId, ...direct, number, keys, threshold, payer, duration }
}
