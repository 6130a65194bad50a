import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Chain } from '../../chain/chain'
import { indicesIn } from '../../chain/read/members'
import { readFeeIfAllStay } from '../../chain/read/older-releases'
import { aggregationTrial, requireCohortFits } from '../../chain/deploy/cohort-limit'
import { billFor, depositsIn, depositsOwing, type Purchase, sendPaid, sendRefund } from '../../chain/money/fees'
import { highestPrice, readPrices } from '../../chain/send/draft'
import { type Emitted, emits, eventsIn, fieldOf } from '../../chain/send/effects'
import { estimateGas, gasOfSequence } from '../../chain/send/gas'
import type { SendOptions } from '../../chain/send/send'
import { InvalidInputError, requireObject } from '../../common/errors'
import { toAddress } from '../../common/address'
import { toNumber } from '../../common/input'
import { inOrder, throwIfAborted, unlessAborted } from '../../common/async/waiting'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { loadCurve } from '../../threshold/mcl'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toDuration, toFlag, toRitualId, toThreshold } from '../connection'
import { send } from '../sending'
import { finishRitual } from './direct-finish'
import { Finisher, type FinishedRitual, type FinishOptions } from './finisher'
import { propose, requireDirectRituals, requireWilling, type RitualPlan } from './proposals'
import { type CheckOptions, checkRitual, type RitualCheck } from './check'
import { approvalWarning, type RitualWarning, stayWarnings } from './warnings'
import { type CohortOptions, pickCohort, toCohort } from './cohort'
import { dateOf, readActiveRitualInfo, readRitual, type Ritual } from './ritual'
import { StallWatch, waitOnChain } from './waiting'

const LOOKS = { firstMs: 50, longestMs: 2_000 }

export interface TermOptions {
  /** In seconds. */
  readonly duration: number
  /** The most to pay, in the token's smallest unit. Defaults to the fee at this moment or, for a renewal, if all members stayed. */
  readonly maxFee?: bigint | undefined
}

export interface InitiateOptions extends TermOptions {
  /** The cohort, in any order. `pickCohort` draws one. */
  readonly providers: readonly string[]
  /** How many members it takes to decrypt. Defaults to a majority. */
  readonly threshold?: number | undefined
  /** Who manages the ritual. Defaults to the signer. */
  readonly authority?: string | undefined
  /** Says who may encrypt. Defaults to the network's EncryptorAllowList; its OpenAuthorizer lets anyone. */
  readonly authorizer?: string | undefined
}

/** Name the cohort as `providers`, or have one of `size` drawn from the nodes that say they would deal. */
export interface CreateOptions extends Omit<InitiateOptions, 'providers'>, Partial<CohortOptions>, FinishOptions {
  /** The cohort, in any order. A threshold of them must say that they would deal. */
  readonly providers?: readonly string[] | undefined
  /** Whether the authority may hand the key to another cohort. It can then name its own nodes, and read everything. */
  readonly transferable?: boolean | undefined
  /** For a transferable ritual: the seconds between the order of a handover and its start. */
  readonly notice?: number | undefined
}

export interface WaitOptions {
  /** Called at once, and whenever the state changes or a member deals or is convicted. */
  readonly onProgress?: ((ritual: Ritual) => void) | undefined
  readonly signal?: AbortSignal | undefined
}

/** A transaction that cost a fee. */
export interface Payment {
  readonly fee: bigint
  readonly receipt: TransactionReceipt
}

/** What one `create` would cost now. */
export interface Price {
  /** The cohort that was priced. Pass it to `create`, with `fee` as `maxFee`. */
  readonly providers: readonly string[]
  /** In the token's smallest unit. */
  readonly fee: bigint
  /** The gas of all its transactions, or a little more. It is undefined if the endpoint lacks `eth_simulateV1`. */
  readonly gas: bigint | undefined
  /** The most that a unit of gas would cost, in wei. */
  readonly gasPrice: bigint
}

type Renewed = Payment & {
  readonly endsAt: Date
  readonly depositId: number
  /** The deposits that pay returning members for time ahead that they had sat out. `fee` includes them. */
  readonly gapDepositIds: number[]
  readonly warnings: RitualWarning[]
}

type Begun = Payment & { readonly ritualId: number }

/** Starts, reads and manages rituals. Each method that sends resolves once its transactions have taken effect. */
export class Rituals {
  readonly #connection: Connection
  readonly #chain: Chain
  readonly #coordinator: ICoordinator
  readonly #fetch: Fetch | undefined

  /** @internal */
  constructor(connection: Connection, fetch?: Fetch) {
    this.#fetch = fetch
    this.#connection = connection
    this.#chain = connection.chain
    this.#coordinator = connection.chain.contracts.Coordinator
  }

  /** Draws eligible providers at random, each with a chance in proportion to its stake. It contacts no node. */
  async pickCohort(options: CohortOptions): Promise<string[]> {
    requireObject(options)
    return pickCohort(this.#chain, options)
  }

  /**
   * What a new ritual of `size` members costs now, in the token's smallest unit.
   * @param options.direct The price of `create`, which has no initiation fee, in place of that of `initiate`.
   */
  async quote(options: {
    readonly size: number
    readonly duration: number
    readonly direct?: boolean
  }): Promise<bigint> {
    requireObject(options)
    const seats = toNumber(options.size, "The cohort's size", MAX_COHORT_SIZE)
    return this.#chain.contracts.FeeEscrow.quote(seats, toDuration(options.duration), !toFlag(options.direct, 'direct'))
  }

  /**
   * Makes every check of `create`, sends nothing, and says what it would cost with these options.
   * @example
   * const { providers, fee, gas } = await quorate.rituals.price({ size: 5, duration })
   * await quorate.rituals.create({ providers, duration, maxFee: fee })
   */
  async price(options: CreateOptions): Promise<Price> {
    requireObject(options)
    const { rpc } = this.#chain
    const { plan, purchase } = await this.#planDirect(options)
    const { providers, threshold, terms } = plan
    const { fee, approvals, call } = await billFor(this.#chain, terms.payer, purchase)
    const [paying, finishing, { prices }] = await Promise.all([
      gasOfSequence(
        rpc,
        [...approvals, call].map((each) => ({ ...each, from: terms.payer })),
      ),
      estimateGas(rpc, { data: aggregationTrial(providers.length, threshold) }),
      readPrices(rpc),
    ])
    return { providers, fee, gas: paying && paying + finishing, gasPrice: highestPrice(prices) }
  }

  /**
   * Makes a key: pays for a direct ritual, collects its members' transcripts, and sends their sum. Nobody may encrypt
   * under it until they are on its allow list.
   * @throws {UnfinishedRitualError} With the ritual's id, if it was paid for and is not active. `finish` resumes.
   * @throws The signal's reason, at once. It is given the payment's `transactionHash` and the `ritualId`, once known.
   * @example const { ritualId } = await quorate.rituals.create({ size: 5, threshold: 3, duration: 30 * 86_400 })
   */
  async create(options: CreateOptions): Promise<Payment & FinishedRitual> {
    requireObject(options)
    const { signal } = options
    const finisher = new Finisher(this.#connection, options, this.#fetch)
    // A runtime that could not finish should not pay.
    await loadCurve()
    const { plan, ...begun } = await this.#begin(options)
    const { ritualId, receipt } = begun
    try {
      return { ...begun, ...(await unlessAborted(finishRitual(finisher, ritualId, options, plan), signal)) }
    } catch (error) {
      throw signal?.aborted ? withFacts(error, { ritualId, transactionHash: receipt.hash }) : error
    }
  }

  /** The first half of `create`: it pays for the ritual, and leaves it for anyone to `finish`. */
  async begin(options: CreateOptions): Promise<Begun> {
    requireObject(options)
    const { ritualId, fee, receipt } = await this.#begin(options)
    return { ritualId, fee, receipt }
  }

  /**
   * As anyone, completes a direct ritual within its dealing window. For one that is active already it sends nothing.
   * @throws {UnfinishedRitualError} With each node's reason, if too few gave a right transcript.
   */
  async finish(ritualId: number, options: FinishOptions = {}): Promise<FinishedRitual> {
    const finisher = new Finisher(this.#connection, options, this.#fetch)
    return unlessAborted(finishRitual(finisher, toRitualId(ritualId), options), options.signal)
  }

  /**
   * Approves the fee and starts a posted ritual, for nodes that cannot be reached: they deal on chain, which takes about
   * three times the gas of `create`.
   * @throws {RefusedError} Before anything is paid, if the cohort is too large for this chain to aggregate.
   * @example
   * const providers = await quorate.rituals.pickCohort({ size: 5 })
   * const { ritualId } = await quorate.rituals.initiate({ providers, threshold: 3, duration: 30 * 86_400 })
   * await quorate.rituals.wait(ritualId)
   */
  async initiate(options: InitiateOptions): Promise<Begun> {
    requireObject(options)
    const plan = await this.#planOf(options.providers, options)
    const { providers, threshold } = plan
    const { authority, duration, authorizer } = plan.terms
    await requireCohortFits(this.#chain, providers.length, 0)
    const { initiateRitual } = this.#coordinator
    return this.#pay(plan, {
      callWith: (limit) =>
        initiateRitual.populateTransaction([...providers], threshold, authority, duration, authorizer, limit),
      maxFee: options.maxFee,
    })
  }

  /**
   * Resolves when the ritual is active. The ritual's own deadlines bound the wait.
   * @throws {RitualNotActiveError} If it fails, has expired or does not exist.
   * @throws {UnavailableError} If a deadline passes on a chain that has stopped mining.
   */
  async wait(ritualId: number, { onProgress, signal }: WaitOptions = {}): Promise<Ritual> {
    let reported = ''
    const stall = new StallWatch(this.#chain)
    const look = (): Promise<[Ritual, unknown]> => Promise.all([this.get(ritualId), stall.look()])
    return waitOnChain({ ...LOOKS, signal }, look, async ([ritual]) => {
      const progress = JSON.stringify([ritual.state, ritual.members])
      if (progress !== reported) onProgress?.(ritual)
      reported = progress
      if (ritual.state === 'active') return ritual
      if (ritual.state.startsWith('awaiting')) stall.check(ritual)
      // This throws, with the remedy that fits, unless a renewal has just come in.
      else await readActiveRitualInfo(this.#chain, ritual.id)
      return undefined
    })
  }

  /** @throws {RitualNotActiveError} With the state `none`, if there is no such ritual. */
  async get(ritualId: number): Promise<Ritual> {
    return (await readRitual(this.#chain, toRitualId(ritualId))).ritual
  }

  /**
   * Asks every member's node for a sign of life, and judges the margins of time and of members. It needs no signer.
   * @example const { problems } = await quorate.rituals.check(ritualId, { minSpare: 1 })
   */
  async check(ritualId: number, options: CheckOptions = {}): Promise<RitualCheck> {
    return checkRitual(this.#chain, toRitualId(ritualId), options, this.#fetch)
  }

  /** How many rituals there are, which is also the newest id. */
  async count(): Promise<number> {
    return Number(await this.#coordinator.ritualCount())
  }

  /**
   * As the authority, renews a ritual for `duration`: from its end or, if it has expired, from now. The renewal has a
   * deposit of its own, for the members that stay. It approves the fee as if all stayed, so that none can make it fail by
   * returning in the last moment, and takes back what is left.
   */
  async extend(ritualId: number, options: TermOptions): Promise<Renewed> {
    requireObject(options)
    const { duration, maxFee } = options
    const [id, seconds] = [toRitualId(ritualId), toDuration(duration)]
    const { threshold } = await this.#chain.ritual(id)
    const renewalIn = (receipt: TransactionReceipt, payer: string): Emitted | undefined =>
      depositsIn(this.#chain, receipt, payer).flatMap((deposit) =>
        eventsIn(receipt, this.#coordinator, 'RitualExtended', {
          ritualId: id,
          depositId: fieldOf(receipt, deposit, 'depositId'),
        }),
      )[0]
    const { receipt, payer, isApprovalLeft } = await sendPaid(
      this.#chain,
      this.#connection.account,
      {
        callWith: (limit) => this.#coordinator.extendRitual.populateTransaction(id, seconds, limit),
        highestFee: async () => readFeeIfAllStay(await this.#chain.view(), id, seconds),
        maxFee,
      },
      { effect: (...mined) => renewalIn(...mined) !== undefined },
    )
    const renewal = renewalIn(receipt, payer)
    const depositId = Number(fieldOf(receipt, renewal, 'depositId'))
    const [settled] = eventsIn(receipt, this.#chain.contracts.FeeEscrow, 'DepositSettled', { depositId })
    const earners = fieldOf(receipt, settled, 'earners')
    const warnings = stayWarnings(id, indicesIn(earners).length, threshold, 'this renewal')
    if (isApprovalLeft) warnings.push(approvalWarning(id))
    this.#connection.terms.tell(warnings)

    const gaps = eventsIn(receipt, this.#coordinator, 'GapPaid', { ritualId: id })
    const gapDepositIds = gaps.map((gap) => Number(fieldOf(receipt, gap, 'depositId')))
    const fee = depositsIn(this.#chain, receipt, payer)
      .filter((deposit) => [depositId, ...gapDepositIds].includes(Number(fieldOf(receipt, deposit, 'depositId'))))
      .reduce((sum, deposit) => sum + fieldOf(receipt, deposit, 'amount'), 0n)
    return {
      fee,
      receipt,
      endsAt: dateOf(fieldOf(receipt, renewal, 'endTimestamp')),
      depositId,
      gapDepositIds,
      warnings,
    }
  }

  /** As the authority, offers the ritual to an account, which then accepts. `null` takes the offer back. */
  async transferAuthority(ritualId: number, newAuthority: string | null): Promise<TransactionReceipt> {
    const to = newAuthority === null ? ZeroAddress : toAddress(newAuthority, 'The new authority')
    return send(this.#connection, this.#coordinator.transferAuthority.populateTransaction(toRitualId(ritualId), to), {
      effect: emits(this.#coordinator, 'AuthorityOffered', () => ({ ritualId, newAuthority: to })),
    })
  }

  async acceptAuthority(ritualId: number): Promise<TransactionReceipt> {
    return send(this.#connection, this.#coordinator.acceptAuthority.populateTransaction(toRitualId(ritualId)), {
      effect: emits(this.#coordinator, 'AuthorityTransferred', (newAuthority) => ({ ritualId, newAuthority })),
    })
  }

  /** As anyone, settles the deposit of a failed ritual, so that its payer and its dealers can collect. */
  async close(ritualId: number): Promise<TransactionReceipt> {
    return send(this.#connection, this.#coordinator.closeRitual.populateTransaction(toRitualId(ritualId)), {
      effect: emits(this.#coordinator, 'EndRitual', () => ({ ritualId, successful: false })),
    })
  }

  /**
   * Collects what no member can earn any more, from each of the ritual's `depositIds` that the signer paid, in one
   * transaction each. A failed ritual is closed first.
   * @param options.depositId The only deposit to collect from.
   * @returns The whole `amount`, and the last of the `receipts` as `receipt`.
   */
  async refund(
    ritualId: number,
    options: { readonly depositId?: number | undefined } = {},
  ): Promise<{
    readonly amount: bigint
    readonly receipt: TransactionReceipt
    readonly receipts: TransactionReceipt[]
  }> {
    const { account } = this.#connection
    const ritual = await this.get(ritualId)
    const named = toNumber(options.depositId ?? ritual.depositId, "The deposit's id", Number.MAX_SAFE_INTEGER)
    if (['timed-out', 'invalid'].includes(ritual.state) && !ritual.closed) await this.close(ritualId)
    const owing =
      options.depositId === undefined
        ? await depositsOwing(this.#chain, ritual.depositIds, await account.address())
        : []
    // If nothing is owed, the contract's refusal of the first deposit says why.
    const [first = named, ...others] = owing
    let { amount, receipt } = await sendRefund(this.#chain, account, first)
    const receipts = [receipt]
    for (const depositId of others) {
      const refund = await sendRefund(this.#chain, account, depositId)
      amount += refund.amount
      receipts.push((receipt = refund.receipt))
    }
    return { amount, receipt, receipts }
  }

  /** An abort does not wait for the chain. The work that it leaves behind sends nothing more. */
  async #begin(options: CreateOptions): Promise<Begun & { readonly plan: RitualPlan }> {
    const { signal } = options
    let transactionHash: string | undefined
    const paying = this.#planDirect(options).then(async ({ plan, purchase }) => ({
      ...(await this.#pay(plan, purchase, { signal, onSent: (hash) => (transactionHash = hash) })),
      plan,
    }))
    return unlessAborted(paying, signal).catch((error: unknown) => {
      throw signal?.aborted && transactionHash ? withFacts(error, { transactionHash }) : error
    })
  }

  async #planDirect(options: CreateOptions): Promise<{ plan: RitualPlan; purchase: Purchase }> {
    const { signal, maxFee, size, include = [] } = options
    throwIfAborted(signal)
    const requireFit = async (members = size ?? options.providers?.length ?? 0): Promise<void> =>
      requireCohortFits(this.#chain, members, toThreshold(options.threshold, members))
    const [, named] = await inOrder([requireDirectRituals(this.#chain), this.#cohortFor(options), requireFit()])
    const plan = await this.#planOf(named, options)
    const { providers, threshold, terms } = plan
    // Those that were drawn have said already that they would deal.
    const isDrawn = size !== undefined && include.length === 0
    const { initiateDirectRitual } = this.#coordinator
    const purchase: Purchase = {
      callWith: (limit) => initiateDirectRitual.populateTransaction([...providers], threshold, terms, limit),
      check: isDrawn ? undefined : () => requireWilling(this.#chain, plan, { fetch: this.#fetch, signal }),
      maxFee,
    }
    return { plan, purchase }
  }

  async #cohortFor({ providers, size, include, exclude, duration, signal }: CreateOptions): Promise<readonly string[]> {
    if (providers !== undefined && [size, include, exclude].every((option) => option === undefined)) return providers
    if (providers !== undefined || size === undefined) {
      throw new InvalidInputError('Give the cohort either as "providers", or as a "size" to draw.')
    }
    const proposal = { payer: await this.#connection.account.address(), duration: toDuration(duration) }
    return pickCohort(this.#chain, { size, include, exclude }, (node) =>
      propose(node, { ...proposal, fetch: this.#fetch, signal }),
    )
  }

  async #planOf(named: readonly string[], options: CreateOptions): Promise<RitualPlan> {
    const payer = await this.#connection.account.address()
    const providers = toCohort(named)
    const threshold = toThreshold(options.threshold, providers.length)
    const terms = {
      payer,
      authority: toAddress(options.authority ?? payer, 'The authority'),
      duration: toDuration(options.duration),
      authorizer: toAddress(options.authorizer ?? this.#chain.network.contracts.EncryptorAllowList, 'The authorizer'),
      transferable: toFlag(options.transferable, 'transferable'),
      notice: toNumber(options.notice ?? 0, 'The notice in seconds'),
    }
    return { providers, threshold, terms }
  }

  async #pay({ providers, terms }: RitualPlan, purchase: Purchase, options?: SendOptions): Promise<Begun> {
    // A bundle may start the rituals of several payers. Each start comes before its own deposit, which names the payer.
    const startIn = (receipt: TransactionReceipt, payer: string): Emitted | undefined => {
      const fields = { authority: terms.authority, participants: providers }
      const [deposit] = depositsIn(this.#chain, receipt, payer)
      const starts = eventsIn(receipt, this.#coordinator, 'StartRitual', fields)
      return deposit && starts.findLast(({ index }) => index < deposit.index)
    }
    const { fee, receipt, payer } = await sendPaid(this.#chain, this.#connection.account, purchase, {
      ...options,
      effect: (...mined) => startIn(...mined) !== undefined,
    })
    return { fee, receipt, ritualId: Number(fieldOf(receipt, startIn(receipt, payer), 'ritualId')) }
  }
}

/** Callers know an abort by its reason, so that stays the error, and carries what they need to go on. */
function withFacts(reason: unknown, facts: object): unknown {
  return typeof reason === 'object' && reason !== null && Object.isExtensible(reason)
    ? Object.assign(reason, facts)
    : reason
}
