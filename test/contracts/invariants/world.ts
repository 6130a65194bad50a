import { mine, takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { getBytes, keccak256, type BaseContract, type ContractTransactionResponse } from 'ethers'
import { ethers } from 'hardhat'
import { DISPATCHED } from '../../../src/chain/deploy/plan'
import { deployNetwork, type TestNode, type TestRitual } from '../network'
import { byName, deployLinked, dispatcherOf } from '../upgrading'

export type View = [contract: BaseContract, name: string, ...args: unknown[]]

/** Picks one of the options, as the seeded numbers of this step say. Of none, it picks `undefined`. */
export type Pick = <T>(options: readonly T[]) => T

/** Resolves to something truthy if the chain accepted it. */
export type Action = (world: World, pick: Pick) => Promise<unknown>

/** A deployment with five nodes, and a second copy of each target to upgrade to. */
export async function deployStage() {
  const net = await deployNetwork()
  const proxies = []
  for (const name of DISPATCHED) {
    const dispatcher = dispatcherOf(net, name)
    const spare = await (await deployLinked(name)).getAddress()
    proxies.push({ name, dispatcher, targets: [await dispatcher.implementation(), spare] })
  }
  const header = new Uint8Array(192).fill(1)
  const encryptor = net.accounts[3]
  const ciphertext = [await encryptor.signMessage(getBytes(keccak256(header))), header] as const
  return { net, proxies, encryptor, ciphertext, reader: await ethers.deployContract('BatchReader') }
}

export type Stage = Awaited<ReturnType<typeof deployStage>>

export interface ModelRitual extends TestRitual {
  members: TestNode[]
  duration: number
  wrongDealers: Set<number>
  /** The providers that have declined its renewals. */
  declined: Set<string>
  /** Known once it is active. */
  key?: string
  end?: number
}

interface ModelProvider {
  staked: bigint
  cheated: boolean
  /** The end of the last term that it consented to. */
  boundUntil: number
  leavingSince?: number
  limits: { renewals: number; policies: number }
  retirements: { throughId: number; liableUntil: number; backedUntil: number }[]
}

export interface Payout {
  /** The deposit, or the name of the debt. */
  debt: bigint | string
  to: string
  amount: bigint
  time: number
}

/** The chain, and beside it the model: what the actors did and were told, kept without asking the contracts. */
export class World {
  readonly net
  readonly providers = new Map<string, ModelProvider>()
  readonly rituals: ModelRitual[] = []
  readonly policies: { policyId: string; nonce: bigint; revoked: boolean }[] = []
  readonly faults: { culprit: TestNode; challenge: () => Promise<ContractTransactionResponse>; convictions: number }[] =
    []
  readonly payouts: Payout[] = []
  readonly withdrawals: { time: number; boundUntil: number; leavingSince?: number }[] = []
  /** What each conviction of a retired record cost. */
  readonly retiredLosses: { loss: bigint; earlierFaults: bigint; time: number; liableUntil: number }[] = []
  /** Set while the first ritual is revoked. */
  revocation?: { endsForGoodAt?: number }
  /** Views that answer true for ever. */
  readonly finalRevocations: View[] = []
  /** Every view that an action has touched, for comparing across upgrades. */
  readonly touched: View[] = []
  readonly upgrades: { withIt: string[]; withoutIt: string[] }[] = []

  constructor(
    readonly stage: Stage,
    public now: number,
    stake: bigint,
  ) {
    this.net = { ...stage.net, nodes: [...stage.net.nodes] }
    for (const { address } of this.net.nodes) {
      this.providers.set(address, {
        staked: stake,
        cheated: false,
        boundUntil: 0,
        limits: { renewals: Infinity, policies: 0 },
        retirements: [],
      })
    }
  }

  /** Everyone who ever sends a transaction. */
  get actors() {
    const { payer, authority, stranger, nodes } = this.net
    return [payer, authority, stranger, ...nodes.map(({ provider }) => provider)]
  }

  /** Sends one transaction a second after the last. A refusal gives `undefined`; a panic or a bare revert throws. */
  async attempt<T>(send: () => Promise<T>) {
    await time.setNextBlockTimestamp(this.now + 1)
    try {
      return await send()
    } catch (error) {
      if (/reverted with (an unrecognized )?custom error/.test(String(error))) return undefined
      throw error
    } finally {
      this.now = await time.latest()
    }
  }

  async pass(seconds: number) {
    await time.increaseTo((this.now += seconds))
  }

  async readRaw(views: View[]): Promise<string[]> {
    const calls = views.map(([contract, name, ...args]) => contract.interface.encodeFunctionData(name, args))
    const targets = views.map(([contract]) => contract.target)
    return [...(await this.stage.reader.read(targets, calls))]
  }

  async read(views: View[]): Promise<any[]> {
    const answers = await this.readRaw(views)
    return views.map(([contract, name], i) => contract.interface.decodeFunctionResult(name, answers[i])[0])
  }

  /** Looks at the chain as it would be if nothing happened for `seconds`, and then undoes the wait. */
  async afterIdle<T>(seconds: number, look: () => Promise<T>) {
    const snapshot = await takeSnapshot()
    await time.setNextBlockTimestamp(this.now + seconds)
    await mine()
    return look().finally(() => snapshot.restore())
  }

  async depositIds() {
    return Array.from({ length: Number(await this.net.feeEscrow.depositCount()) }, (_, i) => BigInt(i + 1))
  }

  /** Each view without arguments, each entry of every list, and all that was touched. */
  async allViews(): Promise<View[]> {
    const { staking, nodeRegistry, feeEscrow, coordinator, allowList, policyManager, adjudicator } = this.net
    const addresses = this.actors.map(({ address }) => address)
    const plain = Object.values(byName(this.net)).flatMap((contract) =>
      contract.interface.fragments
        .filter((fragment: any) => fragment.stateMutability === 'view' && fragment.inputs.length === 0)
        .map((fragment: any): View => [contract, fragment.name]),
    )
    const recordIds = Array.from({ length: Number(await nodeRegistry.recordCount()) }, (_, i) => i + 1)
    return [
      ...plain,
      ...this.touched,
      [nodeRegistry, 'getRecords', recordIds],
      [nodeRegistry, 'getRetirements', recordIds],
      [staking, 'getExits', addresses, 0],
      ...addresses.flatMap((address): View[] => [
        [staking, 'lockLimitsOf', address],
        [staking, 'getProvider', address],
        [staking, 'rewardOf', address],
        [feeEscrow, 'rewardOf', address],
        [nodeRegistry, 'latestRecordId', address],
        [adjudicator, 'faultCountOf', address],
      ]),
      ...(await this.depositIds()).flatMap((id): View[] => [
        [feeEscrow, 'getDeposit', id],
        [feeEscrow, 'refundable', id],
        ...[...this.providers.keys()].map((provider): View => [feeEscrow, 'claimable', id, provider]),
      ]),
      ...this.rituals.flatMap(({ ritualId, context }): View[] => [
        [coordinator, 'getRitual', ritualId],
        [coordinator, 'getRenewal', ritualId, 0],
        'tau' in context ? [coordinator, 'getCohort', ritualId] : [coordinator, 'getPublicShares', ritualId, 0, 100],
        [allowList, 'getEncryptors', ritualId, 0, 100],
      ]),
      ...this.policies.map(({ policyId }): View => [policyManager, 'getPolicy', policyId]),
    ]
  }
}
