import { AbiCoder, BaseContract, type ContractRunner, getBytes, type Interface, type TransactionRequest } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { Cache } from '../../common/async/cache'
import { UnavailableError } from '../../common/errors'
import { chunksOf } from '../../common/lists'
import { LIMITS } from '../../conditions/limits'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import type { Seat } from '../../threshold/share'
import { type Contracts, FACTORIES } from '../contracts'
import { missingContract, revertedWith, revertIn } from '../errors'
import { addressOf } from '../addresses'
import type { Network } from '../network'
import type { ViewCall } from '../rpc/multicall'
import type { Block } from '../rpc/replies'
import { type OrderRecord, type PublicSeat, readOrder, seatsIn, type ServingCohort, servingCohortOf } from './cohorts'
import { type CohortReference, type KeyRecord, keyRecordOf, type Member, requireKeysOf, urlOr } from './members'
import { readAttendance, readRetirements, readRollCall, unlessMissing } from './older-releases'
import { readPolicy, type PolicyRecord } from './policies'
import { type DirectTerms, directTermsOf, type Ritual, ritualOf } from './ritual'
import type { Attendance, RollCall } from './roll-call'
import type { Snapshot } from './snapshot'

export type { Ritual }

export const COORDINATOR = FACTORIES.Coordinator.createInterface()
/** Each ABI is parsed once. The factories' own `connect` parses it every time, which takes longer than making a share. */
const parsedAbis: Partial<Record<keyof Contracts, Interface>> = { Coordinator: COORDINATOR }
/** Rituals are remembered by the bytes that the chain answered, so this spares the decoding and never the read. */
const decodedRituals = new Cache<string, Ritual>({ maxEntries: 256 })

type ViewMethod<Args extends unknown[], T> = ((...args: Args) => Promise<T>) & {
  populateTransaction(...args: NoInfer<Args>): Promise<Pick<ViewCall, 'to' | 'data'>>
}

/** A ciphertext's header, and the evidence that its encryptor may use the ritual. */
export interface Authorization {
  readonly evidence: Uint8Array
  readonly header: Uint8Array
}

/** Our contracts at one block. Whatever is read twice is asked for once. */
export class ChainView implements ContractRunner {
  readonly provider = null

  constructor(
    readonly snapshot: Snapshot,
    readonly network: Network,
  ) {}

  get block(): Block {
    return this.snapshot.block
  }

  /** Lets a reader take either a `Chain`, which then reads its head, or a view that its caller already has. */
  view(): Promise<ChainView> {
    return Promise.resolve(this)
  }

  get adjudicator(): Contracts['Adjudicator'] {
    return this.#bind('Adjudicator')
  }

  get allowList(): Contracts['EncryptorAllowList'] {
    return this.#bind('EncryptorAllowList')
  }

  get coordinator(): Contracts['Coordinator'] {
    return this.#bind('Coordinator')
  }

  get escrow(): Contracts['FeeEscrow'] {
    return this.#bind('FeeEscrow')
  }

  /** @throws {InvalidInputError} If the network has none. */
  get groupRegistry(): NonNullable<Contracts['GroupRegistry']> {
    return this.#bind('GroupRegistry')
  }

  get policyManager(): Contracts['PolicyManager'] {
    return this.#bind('PolicyManager')
  }

  get registry(): Contracts['NodeRegistry'] {
    return this.#bind('NodeRegistry')
  }

  get revocations(): Contracts['RevocationRegistry'] {
    return this.#bind('RevocationRegistry')
  }

  get staking(): Contracts['Staking'] {
    return this.#bind('Staking')
  }

  /** @throws {MissingContractError} If nothing is deployed at the address. */
  async call(request: TransactionRequest): Promise<string> {
    const answer = await this.snapshot.call(request)
    const { to } = request
    if (answer === '0x' && typeof to === 'string' && (await this.snapshot.codeAt(to)) === '0x') {
      throw missingContract(this.network, to)
    }
    return answer
  }

  /**
   * Calls a view of ours with each list of arguments, in one request, or in a few for a long list.
   * @example const amounts = await view.each(view.escrow.claimable, ids.map((id) => [id, provider]))
   */
  async each<Args extends unknown[], T>(method: ViewMethod<Args, T>, lists: readonly NoInfer<Args>[]): Promise<T[]> {
    await this.prefetch(method, lists)
    return Promise.all(lists.map((args) => method(...args)))
  }

  /** Starts the request of `each`, for a caller that then makes the calls one by one and handles their failures. */
  async prefetch<Args extends unknown[]>(
    method: ViewMethod<Args, unknown>,
    lists: readonly NoInfer<Args>[],
  ): Promise<void> {
    this.snapshot.prefetch(
      await Promise.all(
        lists.map((args) => method.populateTransaction(...args).then(({ to, data }) => ({ to, data }))),
      ),
    )
  }

  policy(id: string): Promise<PolicyRecord | undefined> {
    return this.snapshot.share(`policy ${id}`, () => readPolicy(this.policyManager, id))
  }

  async records(recordIds: readonly number[]): Promise<KeyRecord[]> {
    return Array.from(await this.registry.getRecords([...recordIds]), keyRecordOf)
  }

  /** Gives the record that a new ritual would pin, or nothing if the provider has none or has retired them all. */
  async recordOf(provider: string): Promise<KeyRecord | undefined> {
    const recordId = Number(await this.registry.latestRecordId(provider))
    return recordId === 0 ? undefined : (await this.records([recordId]))[0]
  }

  /** Gives each provider's URL. It is empty for one that has no `recordOf`, no URL, or a URL that is not UTF-8. */
  async urlsOf(providers: readonly string[]): Promise<string[]> {
    const lists = providers.map((provider): [string] => [provider])
    const [recordIds, urls] = await Promise.all([
      this.each(this.registry.latestRecordId, lists),
      this.registeredUrlsOf(providers),
    ])
    return urls.map((url, at) => (recordIds[at] === 0n ? '' : url))
  }

  /** Works like `urlsOf`, but also gives the URL of a provider that has retired its records. */
  async registeredUrlsOf(providers: readonly string[]): Promise<string[]> {
    const { interface: abi } = this.registry
    const to = this.network.contracts.NodeRegistry
    const calls = providers.map((provider) => ({ to, data: abi.encodeFunctionData('urlOf', [provider]) }))
    this.snapshot.prefetch(calls)
    const answers = await Promise.all(calls.map((call) => this.call(call)))
    return answers.map((answer) => urlOr(() => abi.decodeFunctionResult('urlOf', answer)[0] as string))
  }

  async isRetired(recordId: number): Promise<boolean> {
    return (await readRetirements(this, [recordId])).some(({ retired }) => retired)
  }

  rollCall(): Promise<RollCall> {
    return readRollCall(this)
  }

  /** In the order given. A list that is longer than a cohort is read in parts, since an RPC caps a call's gas. */
  async attendanceOf(providers: readonly string[]): Promise<Attendance[]> {
    const parts = chunksOf(providers, MAX_COHORT_SIZE)
    return (await Promise.all(parts.map((part) => readAttendance(this, part)))).flat()
  }

  /** @throws {UnavailableError} If the members' keys do not have the cohort's hash. */
  async members(cohort: CohortReference): Promise<(Member & KeyRecord)[]> {
    const records = await this.records(cohort.recordIds)
    requireKeysOf(
      cohort,
      records.map(({ blsKey }) => blsKey),
    )
    return records.map((record, index) => ({ ...record, index }))
  }

  /** Reads only the BLS keys of `members`, with the same check, since they are a smaller answer than whole records. */
  keysOf(cohort: CohortReference): Promise<Uint8Array[]> {
    return this.snapshot.share(`keys ${cohort.cohortHash} ${cohort.recordIds.join()}`, async () => {
      const keys = Array.from(await this.registry.getBlsKeys([...cohort.recordIds]), (key) => getBytes(key))
      requireKeysOf(cohort, keys)
      return keys
    })
  }

  async ritualCount(): Promise<number> {
    return Number(await this.coordinator.ritualCount())
  }

  /** A ritual that does not exist has the state `none`. */
  ritual(id: number): Promise<Ritual> {
    return this.snapshot.share(`ritual ${id}`, async () => {
      const answer = await this.call(this.#callOf('getRitual', [id]))
      const known = decodedRituals.get(answer)
      if (known) return { ...known, id }
      const [info] = COORDINATOR.decodeFunctionResult('getRitual', answer)
      return decodedRituals.set(answer, ritualOf(id, info as ICoordinator.RitualInfoStructOutput))
    })
  }

  /** Reads several rituals in one request. */
  rituals(ids: readonly number[]): Promise<Ritual[]> {
    this.snapshot.prefetch(ids.map((id) => this.#callOf('getRitual', [id])))
    return Promise.all(ids.map((id) => this.ritual(id)))
  }

  /** Gives nothing for a posted ritual, which has no terms. */
  termsOf(ritualId: number): Promise<DirectTerms | undefined> {
    return this.snapshot.share(`terms ${ritualId}`, async () =>
      directTermsOf(this.network, ritualId, await unlessMissing(this.coordinator.getTerms(ritualId))),
    )
  }

  /** Who paid for a ritual's first term, and its length in seconds. */
  async firstTermOf({ depositId }: Ritual): Promise<{ payer: string; duration: number }> {
    const { payer, duration } = await this.escrow.getDeposit(depositId)
    return { payer, duration: Number(duration) }
  }

  /** The serving cohort of a transferable ritual, with the τ that follows from its terms. */
  cohortOf(ritualId: number): Promise<ServingCohort> {
    return this.snapshot.share(`cohort ${ritualId}`, async () => {
      const [info, direct] = await Promise.all([this.coordinator.getCohort(ritualId), this.termsOf(ritualId)])
      return servingCohortOf(info, direct?.tau ?? 0n)
    })
  }

  /** @param number 0 gives the ritual's first cohort. */
  order(ritualId: number, number: number): Promise<OrderRecord> {
    return readOrder(this.coordinator, ritualId, number)
  }

  /** The seats of `count` members from `start` on. There are none until the ritual is active. */
  async seats(ritualId: number, start = 0, count = MAX_COHORT_SIZE): Promise<PublicSeat[]> {
    try {
      const answer = await this.call(this.#callOf('getPublicShares', [ritualId, start, count]))
      return seatsIn(COORDINATOR.decodeFunctionResult('getPublicShares', answer)[0] as string, start)
    } catch (error) {
      if (!revertedWith(error, 'CoordinatorSharesNeedCohort')) throw error
      return (await this.cohortOf(ritualId)).seats.slice(start, start + count)
    }
  }

  /** The seat of one member of an active ritual, with which it makes its shares. */
  seat(ritualId: number, index: number): Promise<Seat> {
    return this.snapshot.share(`seat ${ritualId} ${index}`, async () => {
      const [seat] = await this.seats(ritualId, index, 1)
      if (seat) return seat
      throw new UnavailableError(`The RPC shows no share of member ${index} in ritual ${ritualId}.`)
    })
  }

  /** Whether the Coordinator lets each ciphertext's encryptor use the ritual. The ritual's authorizer decides that. */
  areAuthorized(ritualId: number, authorizations: readonly Authorization[]): Promise<boolean>[] {
    return this.callPredicates(
      authorizations.map(({ evidence, header }) =>
        this.#callOf('isEncryptionAuthorized', [ritualId, evidence, header]),
      ),
    )
  }

  /**
   * Makes calls that answer yes or no, in one request. They may run anyone's contract, so each has a limit on its gas,
   * and a revert counts as no.
   */
  callPredicates(calls: readonly Pick<ViewCall, 'to' | 'data'>[]): Promise<boolean>[] {
    const limited = calls.map((call) => ({ ...call, gasLimit: LIMITS.callGas }))
    this.snapshot.prefetch(limited)
    return limited.map(async (call) => {
      const answer = await this.call(call).catch(revertIn)
      return typeof answer === 'string' && (AbiCoder.defaultAbiCoder().decode(['bool'], answer)[0] as boolean)
    })
  }

  /** Encodes a call of the Coordinator without a contract object, since making one takes longer than a share's reads. */
  #callOf(method: string, args: readonly unknown[]): { to: string; data: string } {
    return { to: this.network.contracts.Coordinator, data: (COORDINATOR as Interface).encodeFunctionData(method, args) }
  }

  #bind<Name extends keyof Contracts>(name: Name): NonNullable<Contracts[Name]> {
    const abi = (parsedAbis[name] ??= FACTORIES[name].createInterface())
    return new BaseContract(addressOf(this.network.contracts, name), abi, this) as NonNullable<Contracts[Name]>
  }
}
