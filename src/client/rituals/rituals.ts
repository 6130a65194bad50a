import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Chain } from '../../chain/chain'
import type { Payment } from '../../chain/money/fees'
import { emits } from '../../chain/send/effects'
import { toAddress } from '../../common/address'
import { unlessAborted } from '../../common/async/waiting'
import { requireObject } from '../../common/errors'
import { toNumber } from '../../common/input'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import type { Fetch } from '../../wire/node-request'
import { type Connection, toDuration, toFlag, toRitualId } from '../connection'
import { send } from '../sending'
import { type CheckOptions, checkRitual, type RitualCheck } from './check'
import { type CohortOptions, pickCohort } from './cohort'
import { finishRitual } from './direct-finish'
import { type FinishedRitual, Finisher, type FinishOptions } from './finisher'
import { type KeepOptions, keepRitual, type KeptRitual } from './keep'
import { closeRitual, type Refund, refundRitual } from './refund'
import {
  extendRitual,
  type ExtensionQuote,
  type ExtensionQuoteOptions,
  quoteExtension,
  type Renewed,
  setRenewer,
} from './renewal'
import { readRitual, type Ritual } from './ritual'
import {
  beginDirect,
  beginPosted,
  type Begun,
  type CreateOptions,
  createRitual,
  type CreationQuote,
  type CreationQuoteOptions,
  type InitiateOptions,
  quoteCreation,
  type TermOptions,
} from './start'
import { summonMembers, type SummonOptions, type Summonses } from './summons'
import { type WaitOptions, waitUntilActive } from './waiting'
import { scopesStayWarning } from './warnings'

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

  /** Draws eligible providers that are not absent, each with a chance in proportion to its stake. It contacts no node. */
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
   * What `create` would cost now. Without `check` it needs no signer, asks no node, and the payer need not hold the fee yet.
   * @example
   * const { providers, fee, gas } = await quorate.rituals.quoteCreation({ size: 5, duration, check: true })
   * await quorate.rituals.create({ providers, duration, maxFee: fee })
   */
  async quoteCreation(options: CreationQuoteOptions): Promise<CreationQuote> {
    requireObject(options)
    return quoteCreation(this.#connection, options, this.#fetch)
  }

  /**
   * What `extend` would cost now. It needs no signer, and the payer need not hold the fee yet.
   * @example const { fee, gas } = await quorate.rituals.quoteExtension(ritualId, { duration: 90 * 86_400 })
   */
  async quoteExtension(ritualId: number, options: ExtensionQuoteOptions): Promise<ExtensionQuote> {
    requireObject(options)
    return quoteExtension(this.#connection, toRitualId(ritualId), options)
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
    return createRitual(this.#connection, options, this.#fetch)
  }

  /** The first half of `create`: it pays for the ritual, and leaves it for anyone to `finish`. */
  async begin(options: CreateOptions): Promise<Begun> {
    requireObject(options)
    const { ritualId, fee, receipt } = await beginDirect(this.#connection, options, this.#fetch)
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
    return beginPosted(this.#connection, options)
  }

  /**
   * Resolves when the ritual is active. The ritual's own deadlines bound the wait.
   * @throws {RitualNotActiveError} If it fails, has expired or does not exist.
   * @throws {UnavailableError} If a deadline passes on a chain that has stopped mining.
   */
  async wait(ritualId: number, options: WaitOptions = {}): Promise<Ritual> {
    return waitUntilActive(this.#chain, toRitualId(ritualId), options)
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

  /**
   * As anyone, summons the members whose nodes do not answer. It skips those that cannot be summoned yet, and does not
   * wait for answers.
   * @throws {RefusedError} If roll call is off.
   */
  async summon(ritualId: number, options: SummonOptions = {}): Promise<Summonses> {
    requireObject(options)
    return summonMembers(this.#connection, toRitualId(ritualId), options, this.#fetch)
  }

  /**
   * As the authority or the renewer, renews a ritual if less than `minSecondsLeft` is left, checks it, summons the members
   * that do not answer, and collects refunds. It pays once, however many run at once. A step that fails does not stop the
   * others, and is listed in `problems`.
   * @example const { problems } = await quorate.rituals.keep(ritualId, { minSecondsLeft: 30 * 86_400, duration: 90 * 86_400 })
   */
  async keep(ritualId: number, options: KeepOptions): Promise<KeptRitual> {
    requireObject(options)
    return keepRitual(this.#connection, toRitualId(ritualId), options, this.#fetch)
  }

  /** How many rituals there are, which is also the newest id. */
  async count(): Promise<number> {
    return Number(await this.#coordinator.ritualCount())
  }

  /**
   * As the authority or the renewer, renews a ritual for `duration` from its end. The authority can also renew one that has
   * expired, from now. The renewal has a deposit of its own, for the members that stay. It approves the fee as if all stayed,
   * so that none can make it fail by returning in the last moment, and takes back what is left.
   */
  async extend(ritualId: number, options: TermOptions): Promise<Renewed> {
    requireObject(options)
    return extendRitual(this.#connection, toRitualId(ritualId), options)
  }

  /** As the authority, lets an account renew the ritual at its own cost, and do nothing else. `null` ends that. */
  async setRenewer(ritualId: number, renewer: string | null): Promise<TransactionReceipt> {
    return setRenewer(this.#connection, toRitualId(ritualId), renewer)
  }

  /** As the authority, offers the ritual to an account, which then accepts. `null` takes the offer back. */
  async transferAuthority(ritualId: number, newAuthority: string | null): Promise<TransactionReceipt> {
    const to = newAuthority === null ? ZeroAddress : toAddress(newAuthority, 'The new authority')
    const id = toRitualId(ritualId)
    if (to !== ZeroAddress) this.#connection.warn(scopesStayWarning(id, to))
    return send(this.#connection, this.#coordinator.transferAuthority.populateTransaction(id, to), {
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
    return closeRitual(this.#connection, toRitualId(ritualId))
  }

  /**
   * Collects what no member can earn any more, from each of the ritual's `depositIds` that the signer paid, in one
   * transaction each. A failed ritual is closed first.
   * @param options.depositId The only deposit to collect from.
   */
  async refund(ritualId: number, options: { readonly depositId?: number | undefined } = {}): Promise<Refund> {
    return refundRitual(this.#connection, toRitualId(ritualId), options.depositId)
  }
}
