import { mine, takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import type { BaseContract, ContractTransactionResponse, Signer } from 'ethers'
import { ethers } from 'hardhat'
import { UPGRADE_ORDER, type DispatchedName } from '../../../src/chain/deploy/plan'
import type { DirectRitual } from '../direct'
import type { TestHandover } from '../handover'
import type { TestNode, TestRitual } from '../network'
import { byName } from '../upgrading'
import type { Engagement, Span } from './engagement'
import type { Stage } from './stage'

export type View = [contract: BaseContract, name: string, ...args: unknown[]]

/** Picks one of the options, as the seeded numbers of this step say. Of none, it picks `undefined`. */
export type Pick = <T>(options: readonly T[]) => T

/** Resolves to something truthy if the chain accepted it. */
export type Action = (world: World, pick: Pick) => Promise<unknown>

/** What a run must have come across besides each action, since these take several actions in a certain order. */
export const SITUATIONS = [
  'a renewal passes a member over',
  'a seat returns after a gap',
  'an acceptor has declined',
  'the last release renews',
  'the last release hands over',
  'an answer comes in time',
  'an absent provider returns',
  'the periods change under an open summons',
] as const

export interface ModelRitual {
  ritualId: number
  /** The steps that drive it, under the name of its kind. */
  posted?: TestRitual
  direct?: DirectRitual
  transferable: boolean
  /** Of the first term. */
  duration: number
  pay: Engagement
  /** How many have served it, the present one included. */
  cohorts: number
  /** The serving cohort. */
  members: TestNode[]
  wrongDealers: Set<number>
  /** The members that have dealt, signed or accepted. */
  consented: Set<string>
  /** The members that have declined its renewals. */
  declined: Set<string>
  /** Known once it is active. */
  key?: string
  /** The term that the serving cohort signed for, and how a member that was left out joins it. */
  finish?: { end: number; joinBy: number; join: (index: number) => Promise<unknown> }
  /** The latest order, until it is finished or closed. */
  order?: TestHandover
  hasRenewer?: boolean
}

interface ModelProvider {
  staked: bigint
  cheated: boolean
  /** The end of the last term that it consented to. */
  boundUntil: number
  leavingSince?: number
  limits: { renewals: number; policies: number }
  retirements: { throughId: number; liableUntil: number; backedUntil: number }[]
  /** The provider is absent from each deadline to its answer, which for an open summons comes at infinity. */
  summonses: { deadline: number; answeredAt: number }[]
}

export interface Fault {
  culprit: TestNode
  /** The ritual in which a conviction ends the culprit's pay. */
  ritual?: ModelRitual
  challenge: () => Promise<ContractTransactionResponse>
  convictions: number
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
  readonly policies: { policyId: string; nonce: bigint; revoked: boolean; pay: Engagement }[] = []
  readonly faults: Fault[] = []
  /** In the order of their ids. `payer` is who sent the transaction. */
  readonly deposits: { id: bigint; amount: bigint; payer: string; pay: Engagement }[] = []
  readonly payouts: Payout[] = []
  readonly renewersRenewals: { isNamed: boolean; isActive: boolean; isRevoked: boolean }[] = []
  readonly withdrawals: { time: number; boundUntil: number; leavingSince?: number }[] = []
  /** What each conviction of a retired record cost. */
  readonly retiredLosses: { loss: bigint; earlierFaults: bigint; time: number; liableUntil: number }[] = []
  /** Set while the first ritual is revoked. */
  revocation?: { endsForGoodAt?: number }
  /** Views that answer true for ever. */
  readonly finalRevocations: View[] = []
  /** Every view that an action has touched, for comparing across upgrades. */
  readonly touched: View[] = []
  /** The latest upgrade or rollback, of which `refused` transactions were not made. */
  codeChange?: { views: View[]; withIt: string[]; withoutIt: string[]; refused: number }
  /** How many contracts, in the order of upgrades, run this release's code, and how many have committed it. */
  upgraded = UPGRADE_ORDER.length
  committed = 0
  rollCall = { answerWindow: 0, quietPeriod: 0 }
  /** How many the chain has accepted. */
  transactions = 0
  readonly #encodings = new Map<string, any>()
  readonly reached = new Set<(typeof SITUATIONS)[number]>()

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
        summonses: [],
      })
    }
  }

  /** Everyone who ever sends a transaction. */
  get actors() {
    const { payer, authority, stranger, nodes } = this.net
    return [payer, authority, stranger, this.stage.renewer, ...nodes.map(({ provider }) => provider)]
  }

  /** The nodes that have yet to answer. */
  get summonsesOpen() {
    return this.net.nodes.filter(
      ({ address }) => this.providers.get(address)!.summonses.at(-1)?.answeredAt === Infinity,
    )
  }

  /** How many seconds of `spans` a provider is present for, if it answers no further summons. */
  secondsPresent(provider: string, spans: Span[]) {
    let seconds = 0
    for (const [from, to] of spans) {
      seconds += Math.max(0, to - from)
      for (const { deadline, answeredAt } of this.providers.get(provider)!.summonses) {
        seconds -= Math.max(0, Math.min(to, answeredAt) - Math.max(from, deadline))
      }
    }
    return seconds
  }

  runsLastRelease(name: DispatchedName) {
    return UPGRADE_ORDER.indexOf(name) >= this.upgraded
  }

  isCommitted(name: DispatchedName) {
    return UPGRADE_ORDER.indexOf(name) < this.committed
  }

  /** Picks a ritual, and mostly the first, so that one of them has a long history. */
  favourFirst(pick: Pick) {
    return pick([this.rituals[0], this.rituals[0], pick(this.rituals)])
  }

  /** Notes that `members` are locked from now until `end`, and are to be paid for that. */
  bind(pay: Engagement, members: TestNode[], end: number) {
    const addresses = members.map(({ address }) => address)
    pay.lock(addresses, this.now, end)
    for (const address of addresses) {
      const provider = this.providers.get(address)!
      provider.boundUntil = Math.max(provider.boundUntil, end)
    }
  }

  /** Sends one transaction a second after the last. A refusal gives `undefined`; a panic or a bare revert throws. */
  async attempt<T>(send: () => Promise<T>) {
    await time.setNextBlockTimestamp(this.now + 1)
    try {
      const result = await send()
      this.transactions++
      return result
    } catch (error) {
      if (/reverted with (an unrecognized )?custom error/.test(String(error))) return undefined
      throw error
    } finally {
      this.now = await time.latest()
    }
  }

  /** Attempts a transaction of `payer`, and notes each deposit that it opens as one that pays for `pay`. */
  async deposit<T>(pay: Engagement, payer: Signer, send: () => Promise<T>) {
    const { feeEscrow } = this.net
    const sent = await this.attempt(send)
    for (const { args } of sent ? await feeEscrow.queryFilter(feeEscrow.filters.Deposited(), 'latest') : []) {
      this.deposits.push({ id: args.depositId, amount: args.amount, payer: await payer.getAddress(), pay })
    }
    return sent
  }

  async pass(seconds: number) {
    await time.increaseTo((this.now += seconds))
  }

  async readRaw(views: View[]): Promise<string[]> {
    const calls = views.map(([contract, name, ...args]) =>
      this.#remembered(['call', contract.target, name, args], () => contract.interface.encodeFunctionData(name, args)),
    )
    const targets = views.map(([contract]) => contract.target)
    const { reader } = this.stage
    const data = this.#remembered(['batch', targets, calls], () =>
      reader.interface.encodeFunctionData('read', [targets, calls]),
    )
    const answer = await ethers.provider.send('eth_call', [{ to: reader.target, data }, 'latest'])
    return this.#remembered(['answers', answer], () => [...reader.interface.decodeFunctionResult('read', answer)[0]])
  }

  async read(views: View[]): Promise<any[]> {
    const answers = await this.readRaw(views)
    return views.map(([contract, name], i) =>
      this.#remembered(
        ['answer', contract.target, name, answers[i]],
        () => contract.interface.decodeFunctionResult(name, answers[i])[0],
      ),
    )
  }

  /** Most steps read what the last one did, and get the same answers, so each is encoded and decoded only once. */
  #remembered<T>(inputs: unknown[], work: () => T): T {
    const key = inputs.join(' ')
    if (!this.#encodings.has(key)) this.#encodings.set(key, work())
    return this.#encodings.get(key)
  }

  /** Looks at the chain as it would be if nothing happened for `seconds`, and then undoes the wait. */
  async afterIdle<T>(seconds: number, look: () => Promise<T>) {
    const snapshot = await takeSnapshot()
    await time.setNextBlockTimestamp(this.now + seconds)
    await mine()
    return look().finally(() => snapshot.restore())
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
      [nodeRegistry, 'getAttendance', addresses],
      [staking, 'getExits', addresses, 0],
      ...addresses.flatMap((address): View[] => [
        [staking, 'lockLimitsOf', address],
        [staking, 'getProvider', address],
        [staking, 'rewardOf', address],
        [feeEscrow, 'rewardOf', address],
        [nodeRegistry, 'latestRecordId', address],
        [adjudicator, 'faultCountOf', address],
      ]),
      ...this.deposits.flatMap(({ id }): View[] => [
        [feeEscrow, 'getDeposit', id],
        [feeEscrow, 'refundable', id],
        ...[...this.providers.keys()].map((provider): View => [feeEscrow, 'claimable', id, provider]),
      ]),
      ...this.rituals.flatMap(({ ritualId, transferable }): View[] => [
        [coordinator, 'getRitual', ritualId],
        [coordinator, 'getRenewal', ritualId, 0],
        [coordinator, 'getRenewer', ritualId],
        [coordinator, 'getJoinDeadline', ritualId],
        [coordinator, 'getDepositIds', ritualId, 0, 100],
        transferable ? [coordinator, 'getCohort', ritualId] : [coordinator, 'getPublicShares', ritualId, 0, 100],
        [allowList, 'getEncryptors', ritualId, 0, 100],
      ]),
      ...this.policies.map(({ policyId }): View => [policyManager, 'getPolicy', policyId]),
    ]
  }
}
