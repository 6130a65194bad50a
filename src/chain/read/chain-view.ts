import { BaseContract, getBytes, hexlify, id as hashText, type Interface } from 'ethers'
import { ICoordinator__factory } from '../../../typechain-types/factories/interfaces/ICoordinator__factory'
import { IFeeEscrow__factory } from '../../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { INodeRegistry__factory } from '../../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { IPolicyManager__factory } from '../../../typechain-types/factories/interfaces/IPolicyManager__factory'
import { IRevocationRegistry__factory } from '../../../typechain-types/factories/interfaces/IRevocationRegistry__factory'
import { IStaking__factory } from '../../../typechain-types/factories/interfaces/IStaking__factory'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { IFeeEscrow } from '../../../typechain-types/interfaces/IFeeEscrow'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { IPolicyManager } from '../../../typechain-types/interfaces/IPolicyManager'
import type { IRevocationRegistry } from '../../../typechain-types/interfaces/IRevocationRegistry'
import type { IStaking } from '../../../typechain-types/interfaces/IStaking'
import { readServingCohort, type ServingCohort } from './cohorts'
import type { Network } from '../network'
import { readPolicy, type PolicyRecord } from './policies'
import { ritualStateOf, type RitualState } from './ritual-state'
import { type DirectTerms, readTerms } from './terms'
import { RpcRejectionError } from '../rpc/faults'
import type { Block } from '../rpc/replies'
import { UnavailableError } from '../../common/errors'
import { cohortHash } from '../../threshold/cohort'
import { tauOf } from '../../threshold/dealing'
import type { Seat } from '../../threshold/share'
import type { Snapshot } from './snapshot'

export const COORDINATOR = ICoordinator__factory.createInterface()
const ESCROW = IFeeEscrow__factory.createInterface()
const REGISTRY = INodeRegistry__factory.createInterface()
const POLICY_MANAGER = IPolicyManager__factory.createInterface()
const REVOCATIONS = IRevocationRegistry__factory.createInterface()
const STAKING = IStaking__factory.createInterface()

const NEEDS_COHORT = hashText('CoordinatorSharesNeedCohort(uint32)').slice(0, 10)
const PUBLIC_SHARE_BYTES = 48
const MAX_DECODED = 256

export interface Ritual {
  readonly id: number
  readonly state: RitualState
  readonly authority: string
  readonly threshold: number
  readonly recordIds: readonly number[]
  readonly cohortHash: string
  /** `block.number`, which on some chains is not the RPC's. */
  readonly initBlock: number
  readonly initTimestamp: number
  readonly dealingEnd: number
  readonly aggregationDeadline: number
  readonly endTimestamp: number
  readonly depositId: number
  /** Members' indices, ascending. */
  readonly dealt: readonly number[]
  readonly convicted: readonly number[]
  readonly publicKey: Uint8Array
}

/** Our contracts at one block. */
export class ChainView {
  constructor(
    readonly snapshot: Snapshot,
    readonly network: Network,
  ) {}

  get block(): Block {
    return this.snapshot.block
  }

  get coordinator(): ICoordinator {
    return this.#bind('Coordinator', COORDINATOR) as ICoordinator
  }

  get registry(): INodeRegistry {
    return this.#bind('NodeRegistry', REGISTRY) as INodeRegistry
  }

  get staking(): IStaking {
    return this.#bind('Staking', STAKING) as IStaking
  }

  get revocations(): IRevocationRegistry {
    return this.#bind('RevocationRegistry', REVOCATIONS) as IRevocationRegistry
  }

  get policyManager(): IPolicyManager {
    return this.#bind('PolicyManager', POLICY_MANAGER) as IPolicyManager
  }

  policy(id: string): Promise<PolicyRecord | undefined> {
    return this.snapshot.share(`policy ${id}`, () => readPolicy(this.policyManager, id))
  }

  /** Who paid for a ritual's first term, and its length in seconds. */
  async firstTermOf({ depositId }: Ritual): Promise<{ payer: string; duration: number }> {
    const { payer, duration } = await (this.#bind('FeeEscrow', ESCROW) as IFeeEscrow).getDeposit(depositId)
    return { payer, duration: Number(duration) }
  }

  async isRetired(recordId: number): Promise<boolean> {
    const retirements = await unlessMissing(this.registry.getRetirements([recordId]))
    return retirements?.some(({ throughId }) => throughId !== 0n) ?? false
  }

  /**
   * Nothing for a posted ritual. τ is computed from the terms, and the RPC's word for it is ignored: an RPC that could
   * choose τ would choose 0, and have the share of an ordinary ritual handed over.
   */
  termsOf(ritualId: number): Promise<DirectTerms | undefined> {
    return this.snapshot.share(`terms ${ritualId}`, async () => {
      const { terms } = (await readTerms(this.coordinator, ritualId, unlessMissing)) ?? {}
      const { chainId, contracts } = this.network
      return terms && { terms, tau: tauOf({ chainId, coordinator: contracts.Coordinator, ritualId, terms }) }
    })
  }

  /** The members' BLS keys, in their order. What is remembered or signed under a cohort's hash is for these keys alone. */
  keysOf({ recordIds, cohortHash: claimed }: Pick<Ritual, 'recordIds' | 'cohortHash'>): Promise<Uint8Array[]> {
    return this.snapshot.share(`keys ${claimed} ${recordIds.join()}`, async () => {
      const keys = Array.from(await this.registry.getBlsKeys([...recordIds]), (key) => getBytes(key))
      if (hexlify(cohortHash(keys)) === claimed) return keys
      throw new UnavailableError("The RPC shows members' keys that do not have the cohort's hash.")
    })
  }

  async ritualCount(): Promise<number> {
    return Number(await this.coordinator.ritualCount())
  }

  // The three reads of every share request go without a contract object, whose making takes longer than the call.
  ritual(id: number): Promise<Ritual> {
    return this.snapshot.share(`ritual ${id}`, async () => ({
      id,
      ...decodeRitual(await this.#ask('getRitual', [id])),
    }))
  }

  /** What a member of an active ritual makes its shares with. */
  seat(ritualId: number, index: number): Promise<Seat> {
    return this.snapshot.share(`seat ${ritualId} ${index}`, async () => {
      try {
        const answer = await this.#ask('getPublicShares', [ritualId, index, 1])
        const [shares] = COORDINATOR.decodeFunctionResult('getPublicShares', answer)
        return { index, encryptedShare: getBytes(shares as string).subarray(PUBLIC_SHARE_BYTES) }
      } catch (error) {
        const isTransferable = error instanceof RpcRejectionError && error.revertData?.startsWith(NEEDS_COHORT)
        const seat = isTransferable ? (await this.cohortOf(ritualId)).seats[index] : undefined
        if (!seat) throw error
        return seat
      }
    })
  }

  /** The serving cohort of a transferable ritual, with the τ that follows from its terms. */
  cohortOf(ritualId: number): Promise<ServingCohort> {
    return this.snapshot.share(`cohort ${ritualId}`, async () => {
      const [cohort, direct] = await Promise.all([
        readServingCohort(this.coordinator, ritualId),
        this.termsOf(ritualId),
      ])
      const tau = direct?.tau ?? 0n
      return { ...cohort, tau, seats: cohort.seats.map((seat) => ({ ...seat, tau })) }
    })
  }

  /** @param gasLimit The ritual's authorizer is anyone's contract. */
  async isEncryptionAuthorized(
    ritualId: number,
    evidence: Uint8Array,
    header: Uint8Array,
    gasLimit: number,
  ): Promise<boolean> {
    const answer = await this.#ask('isEncryptionAuthorized', [ritualId, evidence, header], gasLimit)
    return COORDINATOR.decodeFunctionResult('isEncryptionAuthorized', answer)[0] as boolean
  }

  #ask(method: string, args: readonly unknown[], gasLimit?: number): Promise<string> {
    const data = (COORDINATOR as Interface).encodeFunctionData(method, args)
    return this.snapshot.call({ to: this.network.contracts.Coordinator, data, gasLimit })
  }

  // The factories' own `connect` parses the whole ABI each time, which costs more than a share.
  #bind(name: keyof Network['contracts'], abi: Interface): BaseContract {
    return new BaseContract(this.network.contracts[name], abi, this.snapshot)
  }
}

/** The first release's contracts lack some functions. */
function unlessMissing<Answer>(call: Promise<Answer>): Promise<Answer | undefined> {
  return call.catch((error: unknown) => {
    if (error instanceof RpcRejectionError && error.revertData === '0x') return undefined
    throw error
  })
}

// By the bytes that the chain answered, so it spares the decoding and never the read.
const decoded = new Map<string, Omit<Ritual, 'id'>>()

function decodeRitual(answer: string): Omit<Ritual, 'id'> {
  const known = decoded.get(answer)
  if (known) return known

  const info = COORDINATOR.decodeFunctionResult('getRitual', answer)[0] as ICoordinator.RitualInfoStructOutput
  const recordIds = Array.from(info.recordIds, Number)
  const membersIn = (set: bigint): number[] => [...recordIds.keys()].filter((i) => (set >> BigInt(i)) & 1n)
  const ritual = {
    state: ritualStateOf(info.state),
    authority: info.authority,
    threshold: Number(info.threshold),
    recordIds,
    cohortHash: info.cohortHash,
    initBlock: Number(info.initBlock),
    initTimestamp: Number(info.initTimestamp),
    dealingEnd: Number(info.dealingEnd),
    aggregationDeadline: Number(info.aggregationDeadline),
    endTimestamp: Number(info.endTimestamp),
    depositId: Number(info.depositId),
    dealt: membersIn(info.dealt),
    convicted: membersIn(info.convicted),
    publicKey: getBytes(info.publicKey),
  }
  if (decoded.size >= MAX_DECODED) decoded.clear()
  decoded.set(answer, ritual)
  return ritual
}
