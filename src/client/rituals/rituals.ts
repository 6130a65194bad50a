import { type BaseContract, type TransactionReceipt, ZeroAddress } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Chain } from '../../chain/chain'
import { indicesIn } from '../../chain/read/members'
import { requireCohortFits } from '../../chain/deploy/cohort-limit'
import { sendPaid } from '../../chain/money/fees'
import type { Call } from '../../chain/send/account'
import { InvalidInputError, UnavailableError } from '../../common/errors'
import { toAddress, toNumber } from '../../common/input'
import { pause, throwIfAborted, unlessAborted } from '../../common/async/waiting'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import { loadCurve } from '../../threshold/mcl'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toAddresses, toFlag, toRitualId } from '../connection'
import { send } from '../sending'
import { Finisher, type FinishedRitual, type FinishOptions, type Order } from './finisher'
import { requireDirectRituals, requireWilling } from './initiation'
import { propose } from './proposals'
import { type CheckOptions, checkRitual, type RitualCheck } from './check'
import { type RitualWarning, stayWarnings } from './warnings'
import { ascending, type CohortOptions, pickCohort } from './cohort'
import { dateOf, readActiveRitualInfo, readRitual, readRitualInfo, type Ritual } from './ritual'
import { StallWatch } from './stall'

const LONGEST_PAUSE_MS = 3_000
/** A wait can last hours, and should outlive a hiccup of the RPC endpoint. */
const FAILED_LOOKS_TO_GIVE_UP = 5

export interface TermOptions {
  /** In seconds. */
  readonly duration: number
  /** The most to pay, in the token's smallest unit. Defaults to the fee at this moment. */
  readonly maxFee?: bigint | undefined
}

export interface InitiateOptions extends TermOptions {
  /** In any order. `pickCohort` draws them. */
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
  /** In any order. A threshold of them must say that they would deal. */
  readonly providers?: readonly string[] | undefined
  /** Whether the authority may hand the key to another cohort. It can then name its own nodes, and read everything. */
  readonly transferable?: boolean | undefined
  /** For a transferable ritual: the seconds between an order to hand it over and its start. */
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

/** Starts, reads and manages rituals. Each method that sends resolves once its transactions are mined. */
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
  pickCohort(options: CohortOptions): Promise<string[]> {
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
    const seats = toNumber(options.size, "The cohort's size", MAX_COHORT_SIZE)
    return this.#chain.contracts.FeeEscrow.quote(seats, toDuration(options.duration), !toFlag(options.direct, 'direct'))
  }

  /**
   * Makes a key: pays for a direct ritual, collects its members' transcripts, and sends their sum. Nobody may encrypt
   * under it until they are on its allow list.
   * @throws {UnfinishedRitualError} With the ritual's id, if it was paid for and is not active. `finish` resumes.
   * @example const { ritualId } = await quorate.rituals.create({ size: 5, threshold: 3, duration: 30 * 86_400 })
   */
  async create(options: CreateOptions): Promise<Payment & FinishedRitual> {
    const finisher = new Finisher(this.#connection, options, this.#fetch)
    // A runtime that could not finish should not pay.
    await loadCurve()
    const { order, ...payment } = await this.#begin(options)
    return { ...payment, ...(await finisher.run(payment.ritualId, order)) }
  }

  /** The first half of `create`: it pays for the ritual, and leaves it for anyone to `finish`. */
  async begin(options: CreateOptions): Promise<Payment & { readonly ritualId: number }> {
    const { ritualId, fee, receipt } = await this.#begin(options)
    return { ritualId, fee, receipt }
  }

  /**
   * As anyone, completes a direct ritual within its dealing window. For one that is active already it sends nothing.
   * @throws {UnfinishedRitualError} With each node's reason, if too few gave a right transcript.
   */
  async finish(ritualId: number, options: FinishOptions = {}): Promise<FinishedRitual> {
    return new Finisher(this.#connection, options, this.#fetch).run(toRitualId(ritualId))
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
  async initiate(options: InitiateOptions): Promise<Payment & { readonly ritualId: number }> {
    const { providers, threshold, terms } = await this.#orderOf(options.providers, options)
    await requireCohortFits(this.#chain, providers.length, 0)
    const { authority, duration, authorizer } = terms
    const { initiateRitual } = this.#coordinator
    return this.#pay(
      (limit) => initiateRitual.populateTransaction([...providers], threshold, authority, duration, authorizer, limit),
      options.maxFee,
    )
  }

  /**
   * Resolves when the ritual is active. The ritual's own deadlines bound the wait.
   * @throws {RitualNotActiveError} If it fails, has expired or does not exist.
   * @throws {UnavailableError} If a deadline passes on a chain that has stopped mining.
   */
  async wait(ritualId: number, { onProgress, signal }: WaitOptions = {}): Promise<Ritual> {
    let reported = ''
    let failedLooks = 0
    const stall = new StallWatch(this.#chain)
    for (let wait = 50; ; wait = Math.min(1.3 * wait, LONGEST_PAUSE_MS)) {
      const looking = Promise.all([this.get(ritualId), stall.look()]).then(([ritual]) => ritual)
      const ritual = await unlessAborted(looking, signal).catch((error: unknown) => {
        if (!(error instanceof UnavailableError) || ++failedLooks === FAILED_LOOKS_TO_GIVE_UP) throw error
      })
      if (ritual) {
        failedLooks = 0
        const progress = JSON.stringify([ritual.state, ritual.members])
        if (progress !== reported) onProgress?.(ritual)
        reported = progress
        if (ritual.state === 'active') return ritual
        if (ritual.state.startsWith('awaiting')) stall.check(ritual)
        // Throws, with the remedy that fits, unless a renewal has just come in.
        else await readActiveRitualInfo(this.#chain, ritual.id)
      }
      await pause(wait, signal)
    }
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
   * deposit of its own, for the members that stay.
   */
  async extend(
    ritualId: number,
    { duration, maxFee }: TermOptions,
  ): Promise<Payment & { readonly endsAt: Date; readonly depositId: number; readonly warnings: RitualWarning[] }> {
    const terms = [toRitualId(ritualId), toDuration(duration)] as const
    const { threshold } = await this.#chain.ritual(terms[0])
    const payment = await sendPaid(
      this.#chain,
      this.#connection.account,
      (limit) => this.#coordinator.extendRitual.populateTransaction(...terms, limit),
      maxFee,
    )
    const field = (name: string): bigint => emitted(payment.receipt, this.#coordinator, 'RitualExtended', name)
    const earners = emitted(payment.receipt, this.#chain.contracts.FeeEscrow, 'DepositSettled', 'earners')
    const staying = indicesIn(earners).length
    const warnings = stayWarnings(terms[0], staying, threshold, 'this renewal')
    this.#connection.terms.tell(warnings)
    return { ...payment, endsAt: dateOf(field('endTimestamp')), depositId: Number(field('depositId')), warnings }
  }

  /** As the authority, offers the ritual to an account, which then accepts. `null` takes the offer back. */
  async transferAuthority(ritualId: number, newAuthority: string | null): Promise<TransactionReceipt> {
    const to = newAuthority === null ? ZeroAddress : toAddress(newAuthority, 'The new authority')
    return send(this.#connection, this.#coordinator.transferAuthority.populateTransaction(toRitualId(ritualId), to))
  }

  async acceptAuthority(ritualId: number): Promise<TransactionReceipt> {
    return send(this.#connection, this.#coordinator.acceptAuthority.populateTransaction(toRitualId(ritualId)))
  }

  /** As anyone, settles the deposit of a failed ritual, so that its payer and its dealers can collect. */
  async close(ritualId: number): Promise<TransactionReceipt> {
    return send(this.#connection, this.#coordinator.closeRitual.populateTransaction(toRitualId(ritualId)))
  }

  /**
   * As the payer, collects what no member can earn any more. A failed ritual is closed first.
   * @param options.depositId That of an extension, in place of the ritual's first deposit.
   */
  async refund(
    ritualId: number,
    options: { readonly depositId?: number | undefined } = {},
  ): Promise<{ readonly amount: bigint; readonly receipt: TransactionReceipt }> {
    const { FeeEscrow } = this.#chain.contracts
    const info = await readRitualInfo(this.#chain, toRitualId(ritualId))
    const depositId = toNumber(options.depositId ?? info.depositId, "The deposit's id", Number.MAX_SAFE_INTEGER)
    if (['timed-out', 'invalid'].includes(info.state) && !info.closed) await this.close(ritualId)
    const receipt = await send(this.#connection, FeeEscrow.refund.populateTransaction(depositId))
    return { amount: emitted(receipt, FeeEscrow, 'Refunded', 'amount'), receipt }
  }

  async #begin(options: CreateOptions): Promise<Payment & { readonly ritualId: number; readonly order: Order }> {
    const { signal } = options
    await requireDirectRituals(this.#chain)
    const order = await this.#orderOf(await this.#cohortFor(options), options)
    const { providers, threshold, terms } = order
    await requireCohortFits(this.#chain, providers.length, threshold)
    const { initiateDirectRitual } = this.#coordinator
    const callWith = (limit: bigint): Promise<Call> =>
      initiateDirectRitual.populateTransaction([...providers], threshold, terms, limit)
    const payment = await this.#pay(callWith, options.maxFee, async () => {
      await requireWilling(this.#chain, order, { fetch: this.#fetch, signal })
      throwIfAborted(signal)
    })
    return { ...payment, order }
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

  async #orderOf(named: readonly string[], options: CreateOptions): Promise<Order> {
    const payer = await this.#connection.account.address()
    const providers = ascending(toAddresses(named, 'Provider'))
    if (providers.length < named.length) throw new InvalidInputError('A provider is named twice.')
    const threshold = toNumber(
      options.threshold ?? Math.floor(providers.length / 2) + 1,
      'The threshold',
      MAX_COHORT_SIZE,
    )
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

  async #pay(
    callWith: (maxFee: bigint) => Promise<Call>,
    maxFee: bigint | undefined,
    lastCheck?: () => Promise<void>,
  ): Promise<Payment & { readonly ritualId: number }> {
    const payment = await sendPaid(this.#chain, this.#connection.account, callWith, maxFee, lastCheck)
    return { ...payment, ritualId: Number(emitted(payment.receipt, this.#coordinator, 'StartRitual', 'ritualId')) }
  }
}

function toDuration(seconds: number): number {
  return toNumber(seconds, 'The duration in seconds')
}

export function emitted(receipt: TransactionReceipt, contract: BaseContract, event: string, field: string): bigint {
  const logs = receipt.logs.filter(({ address }) => address === contract.target)
  const found = logs.map((log) => contract.interface.parseLog(log)).find((log) => log?.name === event)
  if (found) return found.args.getValue(field) as bigint
  throw new UnavailableError(`Transaction ${receipt.hash} was mined, and its receipt has no ${event} event.`, {
    remedy: 'Look the transaction up before you try again.',
  })
}
