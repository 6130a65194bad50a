import type { TransactionReceipt } from 'ethers'
import type { Chain } from '../../chain/chain'
import { aggregationTrial, requireCohortFits } from '../../chain/deploy/cohort-limit'
import { readExclusions } from '../../chain/read/handover-exclusions'
import { isOpen, type OrderRecord, readOrder } from '../../chain/read/cohorts'
import { describeOrder, type Handover } from '../../chain/read/handovers'
import { billFor, type Payment, type Purchase, sendPaid } from '../../chain/money/fees'
import { type Quote, quoteFor } from '../../chain/money/quotes'
import { sendRefund } from '../../chain/money/refunds'
import type { DirectTerms, Ritual } from '../../chain/read/ritual'
import { readBlock } from '../../chain/rpc/blocks'
import { emits, eventsIn, fieldOf } from '../../chain/send/effects'
import { estimateGas } from '../../chain/send/gas'
import { RefusedError, requireObject } from '../../common/errors'
import { throwIfAborted } from '../../common/async/waiting'
import { loadCurve } from '../../threshold/mcl'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toDuration, toRitualId, toThreshold } from '../connection'
import { send } from '../sending'
import { requireWilling } from './proposals'
import { toCohort, warnOfAbsent } from './cohort'
import { readActiveRitualInfo, readRitualInfo } from './ritual'
import { Finisher } from './finisher'
import { type FinishedHandover, finishHandover, type HandoverFinishOptions } from './handover-finish'

/**
 * The most gas that a handover's finish was measured to take beyond the trial of a direct ritual's, for cohorts of up to
 * 30. It cannot be simulated, since nodes sign for it only once the order is due.
 */
const FINISH_GAS = { once: 130_000, perDealer: 20_000, perLeaver: 6_000 }

export interface HandoverOptions {
  /** The next cohort, in any order. Their newest keys are pinned, and a threshold of them must say that they would join. */
  readonly providers: readonly string[]
  /** Defaults to a majority. */
  readonly threshold?: number | undefined
  /** In seconds: how long the ritual runs from the finish. Defaults to the least that reaches its present end. */
  readonly duration?: number | undefined
  /** The most to pay, in the token's smallest unit. Defaults to the fee at this moment. */
  readonly maxFee?: bigint | undefined
  readonly signal?: AbortSignal | undefined
}

/** An order for a wallet to send. */
export interface PreparedOrder {
  /** The ritual's authority, which pays. */
  readonly from: string
  readonly fee: bigint
  /** The approval of the fee, then the order. */
  readonly calls: readonly { readonly to: string; readonly data: string }[]
}

interface Standing {
  readonly ritualId: number
  readonly direct: DirectTerms
  readonly latest: OrderRecord | undefined
}

/** Passes a transferable ritual's key to another cohort. The ritual's id and key stay, so no kit changes. */
export class Handovers {
  readonly #connection: Connection
  readonly #chain: Chain
  readonly #fetch: Fetch | undefined

  /** @internal */
  constructor(connection: Connection, fetch?: Fetch) {
    this.#connection = connection
    this.#chain = connection.chain
    this.#fetch = fetch
  }

  /**
   * As the authority: orders, waits out the notice, and finishes. Called again, it takes up the same order, and sends
   * nothing if these nodes' newest keys have been handed the ritual already.
   * @example await quorate.handovers.run(ritualId, { providers, threshold: 4 })
   */
  async run(
    ritualId: number,
    options: HandoverOptions & HandoverFinishOptions,
  ): Promise<FinishedHandover & Partial<Payment>> {
    requireObject(options)
    const finisher = new Finisher(this.#connection, options, this.#fetch)
    const standing = await this.#standingOf(ritualId)
    const { latest } = standing
    if (latest && (await this.#fulfils(latest, options)))
      return finishHandover(finisher, { ...standing, number: latest.number }, options)
    // The curve is loaded first, because a runtime that could not finish should not pay.
    await loadCurve()
    const { handover, ...payment } = await this.order(ritualId, options)
    return { ...payment, ...(await finishHandover(finisher, { ...standing, number: handover.number }, options)) }
  }

  /** As the authority, names the next cohort and pays for its term. Anyone can `finish` once the notice has passed. */
  async order(ritualId: number, options: HandoverOptions): Promise<Payment & { readonly handover: Handover }> {
    requireObject(options)
    const { Coordinator } = this.#chain.contracts
    const { purchase } = await this.#purchaseOf(ritualId, options)
    // Only the authority orders, and a ritual has one open order at a time, so the ritual's id tells the event.
    const effect = emits(Coordinator, 'HandoverOrdered', () => ({ ritualId }))
    const { fee, receipt } = await sendPaid(this.#chain, this.#connection.account, purchase, { effect })
    const number = Number(
      fieldOf(receipt, eventsIn(receipt, Coordinator, 'HandoverOrdered', { ritualId })[0], 'number'),
    )
    return {
      fee,
      receipt,
      handover: await describeOrder(this.#chain.contracts.NodeRegistry, await readOrder(Coordinator, ritualId, number)),
    }
  }

  /** Gives the calls of `order`, for an authority that sends its own transactions, such as a multisig. It needs no signer. */
  async prepareOrder(ritualId: number, options: HandoverOptions): Promise<PreparedOrder> {
    requireObject(options)
    const { serving, purchase } = await this.#purchaseOf(ritualId, options)
    const { authority } = serving
    const { fee, approvals, call } = await billFor(this.#chain, authority, purchase)
    return { from: authority, calls: [...approvals, call], fee }
  }

  /** What `run` would cost the authority now, which need not hold the fee yet. It needs no signer, and asks no node. */
  async quote(ritualId: number, options: Omit<HandoverOptions, 'maxFee' | 'signal'>): Promise<Quote> {
    requireObject(options)
    const { serving, purchase } = await this.#purchaseOf(ritualId, options)
    const { authority, threshold: dealers, recordIds } = serving
    const trial = { data: aggregationTrial(options.providers.length, dealers) }
    const beyond = FINISH_GAS.once + FINISH_GAS.perDealer * dealers + FINISH_GAS.perLeaver * recordIds.length
    return quoteFor(
      this.#chain,
      authority,
      purchase,
      async () => (await estimateGas(this.#chain.rpc, trial)) + BigInt(beyond),
    )
  }

  /**
   * As anyone, waits until the latest order is due in a finalized block, and completes it. For one that is finished
   * already it sends nothing.
   * @throws {UnfinishedHandoverError} With each node's reason, if too few accepted or dealt.
   */
  async finish(ritualId: number, options: HandoverFinishOptions = {}): Promise<FinishedHandover> {
    const finisher = new Finisher(this.#connection, options, this.#fetch)
    const standing = await this.#standingOf(ritualId)
    return finishHandover(finisher, { ...standing, number: requireOrder(standing).number }, options)
  }

  /**
   * Ends the latest order: as the authority during its notice, or as anyone once it has lapsed. If the signer paid for
   * it, the deposit is collected too.
   */
  async cancel(ritualId: number): Promise<{ refunded: bigint; depositId: number; receipts: TransactionReceipt[] }> {
    const { Coordinator, FeeEscrow } = this.#chain.contracts
    const { closed, payer, depositId } = requireOrder(await this.#standingOf(ritualId))
    const { account } = this.#connection
    const effect = emits(Coordinator, 'HandoverClosed', () => ({ ritualId }))
    const receipts = closed
      ? []
      : [await send(this.#connection, Coordinator.closeHandover.populateTransaction(ritualId), { effect })]
    const refunded = payer === (await account.address()) ? await FeeEscrow.refundable(depositId) : 0n
    if (refunded > 0n) receipts.push((await sendRefund(this.#chain, account, depositId)).receipt)
    return { refunded, depositId, receipts }
  }

  /** As the authority, gives up handovers for good. */
  async renounce(ritualId: number): Promise<TransactionReceipt> {
    const { Coordinator } = this.#chain.contracts
    await this.#standingOf(ritualId)
    const effect = emits(Coordinator, 'HandoversRenounced', () => ({ ritualId }))
    return send(this.#connection, Coordinator.renounceHandovers.populateTransaction(ritualId), { effect })
  }

  async #standingOf(id: number): Promise<Standing> {
    const ritualId = toRitualId(id)
    const view = await this.#chain.view()
    const [direct] = await Promise.all([view.termsOf(ritualId), readRitualInfo(view, ritualId)])
    if (!direct?.terms.transferable) {
      throw new RefusedError(`Ritual ${ritualId} is not transferable.`, {
        remedy:
          'Only one that was made with `quorate ritual create --transferable` is. Encrypt its data anew under such a one.',
      })
    }
    const { orders } = await view.cohortOf(ritualId)
    return { ritualId, direct, latest: orders === 0 ? undefined : await view.order(ritualId, orders) }
  }

  /** A finished order counts only with the same keys, so that a refresh can name the same providers again. */
  async #fulfils(order: OrderRecord, { providers, threshold = order.threshold }: HandoverOptions): Promise<boolean> {
    const { NodeRegistry } = this.#chain.contracts
    const wanted = toCohort(providers)
    if (toThreshold(threshold, wanted.length) !== order.threshold) return false
    if (isOpen(order)) return (await NodeRegistry.getProviders([...order.recordIds])).join() === wanted.join()
    if (order.state !== 'finished') return false
    const newest = await Promise.all(wanted.map((provider) => NodeRegistry.latestRecordId(provider)))
    return newest.join() === order.recordIds.join()
  }

  async #purchaseOf(id: number, options: HandoverOptions): Promise<{ serving: Ritual; purchase: Purchase }> {
    const { signal } = options
    const providers = toCohort(options.providers)
    const threshold = toThreshold(options.threshold, providers.length)
    const { ritualId, direct } = await this.#standingOf(id)
    const [serving, { timestamp }] = await Promise.all([
      readActiveRitualInfo(this.#chain, ritualId),
      readBlock(this.#chain.rpc, 'latest'),
    ])
    const { authority, endTimestamp, threshold: dealers } = serving
    await requireCohortFits(this.#chain, providers.length, dealers)
    const shortest = Math.max(1, endTimestamp - timestamp - direct.terms.notice)
    const duration = toDuration(options.duration ?? shortest)
    const { orderHandover } = this.#chain.contracts.Coordinator
    const purchase: Purchase = {
      maxFee: options.maxFee,
      callWith: (limit) => orderHandover.populateTransaction(ritualId, providers, threshold, duration, limit),
      check: async () => {
        const terms = { ...direct.terms, payer: authority, duration }
        await warnOfAbsent(this.#connection, providers)
        await requireWilling(
          this.#chain,
          { providers: await this.#withoutExcluded(ritualId, providers, threshold), threshold, terms },
          { fetch: this.#fetch, signal },
          'Choose other nodes.',
        )
        throwIfAborted(signal)
      },
    }
    return { serving, purchase }
  }

  /** A due order cannot be cancelled, so one that can never be finished would hold its fee and bar the next. */
  async #withoutExcluded(ritualId: number, providers: readonly string[], threshold: number): Promise<string[]> {
    const exclusions = await readExclusions(await this.#chain.view(), ritualId)
    const others = providers.filter((provider) => !exclusions.has(provider))
    if (others.length >= threshold) return others
    const reasons = providers.flatMap((provider) => exclusions.get(provider) ?? []).join(' ')
    throw new RefusedError(`Only ${others.length} of these nodes can accept, and it takes ${threshold}. ${reasons}`, {
      remedy: 'Nothing was paid. Choose other nodes.',
    })
  }
}

function requireOrder({ ritualId, latest }: Standing): OrderRecord {
  if (latest) return latest
  throw new RefusedError(`No handover of ritual ${ritualId} has been ordered.`, {
    remedy: `Its authority can: \`quorate ritual handover ${ritualId} --to PROVIDERS\`.`,
  })
}
