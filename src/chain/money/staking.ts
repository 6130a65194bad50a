import { ZeroAddress } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { IStaking } from '../../../typechain-types/interfaces/IStaking'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { zip } from '../../common/lists'
import type { Chain } from '../chain'
import type { ChainView } from '../read/chain-view'
import type { LockLimits } from '../read/exposure'
import { nowAfter } from '../read/renewal'
import { readBlock } from '../rpc/blocks'
import { parseQuantity } from '../rpc/replies'
import type { Contracts } from '../contracts'
import { Account, type AnySigner } from '../send/account'
import { Batcher } from '../send/batches'
import type { Call, Draft } from '../send/draft'
import { type Effect, emits } from '../send/effects'
import { draftCall, sendDraft, untilNonePending } from '../send/send'
import { inTurn } from '../send/turns'
import { allowanceOf, approvalsFor, approve, formatAmount, readToken, tokenBalanceOf, type Token } from './token'

const MAX_STAKE = 2n ** 96n - 1n

/** A provider's place in Staking. Times are Unix seconds, and zero where they do not apply. */
export interface Stake {
  readonly provider: string
  readonly operator: string | undefined
  readonly amount: bigint
  /** Whether it may join new rituals and policies. */
  readonly eligible: boolean
  readonly lockedUntil: number
  readonly withdrawableAt: number
}

/** What a provider could collect now. */
export interface Earnings {
  readonly deposits: readonly { readonly id: number; readonly amount: bigint }[]
  readonly forAggregating: bigint
  readonly forReporting: bigint
  readonly total: bigint
}

export async function readStake(staking: IStaking, provider: string): Promise<Stake> {
  return stakeOf(await staking.getProvider(provider))
}

export function stakeOf(entry: IStaking.ProviderStructOutput): Stake {
  return {
    provider: entry.provider,
    operator: entry.operator === ZeroAddress ? undefined : entry.operator,
    amount: entry.stake,
    eligible: entry.eligible,
    lockedUntil: Number(entry.lockedUntil),
    withdrawableAt: Number(entry.withdrawableAt),
  }
}

/** Asks about every deposit, since the escrow keeps no list for each provider. */
export async function readEarnings(view: ChainView, provider: string): Promise<Earnings> {
  const { escrow, staking } = view
  const [count, forAggregating, forReporting] = await Promise.all([
    escrow.depositCount().then(Number),
    escrow.rewardOf(provider),
    staking.rewardOf(provider),
  ])
  const ids = Array.from({ length: count }, (_, at) => at + 1)
  const amounts = await view.each(
    escrow.claimable,
    ids.map((id) => [id, provider]),
  )
  const deposits = zip(ids, amounts).flatMap(([id, amount]) => (amount > 0n ? [{ id, amount }] : []))
  const total = deposits.reduce((sum, { amount }) => sum + amount, forAggregating + forReporting)
  return { deposits, forAggregating, forReporting, total }
}

export function stakeBelowMinimum(stake: bigint, minimum: bigint, token: Token): RefusedError {
  return new RefusedError(
    `A stake of ${formatAmount(stake, token)} is below the minimum of ${formatAmount(minimum, token)}.`,
  )
}

/** The transactions of a provider or of an operator. Each method resolves once they have taken effect. */
export class StakingAccount {
  readonly #contracts: Contracts

  private constructor(
    private readonly chain: Chain,
    private readonly account: Account,
    readonly address: string,
  ) {
    this.#contracts = chain.contracts
  }

  /** Waits until the account has nothing pending, so that the chain shows all that an interrupted run has sent. */
  static async open(chain: Chain, signer: AnySigner): Promise<StakingAccount> {
    const account = new Account(signer)
    const address = await account.address()
    await untilNonePending(chain.rpc, address)
    return new StakingAccount(chain, account, address)
  }

  /** As a provider, stakes `amount`. It approves Staking for that and no more. */
  async addStake(amount: bigint): Promise<void> {
    const { chain, address } = this
    const { Staking } = this.#contracts
    const spender = chain.network.contracts.Staking
    if (amount <= 0n || amount > MAX_STAKE) throw new InvalidInputError('A stake is above zero and below 2^96 units.')
    await inTurn(chain, address, async () => {
      const [token, balance, allowance, stake, minimum] = await Promise.all([
        readToken(chain.network, chain),
        tokenBalanceOf(chain, address),
        allowanceOf(chain, address, spender),
        readStake(Staking, address),
        Staking.minimumStake(),
      ])
      const show = (value: bigint): string => formatAmount(value, token)
      if (stake.amount + amount < minimum) throw stakeBelowMinimum(stake.amount + amount, minimum, token)
      if (balance < amount) {
        throw new RefusedError(`${address} holds ${show(balance)}, and staking needs ${show(amount)}.`)
      }
      await this.#requireGasMoney()
      await approve(chain, this.account, approvalsFor(chain, spender, allowance, amount))
      await this.#send(Staking.stake.populateTransaction(amount), emits(Staking, 'Staked', asProvider))
    })
  }

  /** As a provider, bonds an operator that has offered to act for it. */
  bond(operator: string): Promise<void> {
    const { Staking } = this.#contracts
    const effect = emits(Staking, 'OperatorBonded', (provider) => ({ provider, operator }))
    return this.#send(Staking.bond.populateTransaction(operator), effect)
  }

  setLockLimits({ forRenewals, forPolicies }: LockLimits): Promise<void> {
    const { Staking } = this.#contracts
    const effect = emits(Staking, 'LockLimitsSet', asProvider)
    return this.#send(Staking.setLockLimits.populateTransaction(forRenewals, forPolicies), effect)
  }

  declineRenewals(ritualId: number, declines: boolean): Promise<void> {
    const { Coordinator } = this.#contracts
    const effect = emits(Coordinator, 'RenewalsDeclined', (provider) => ({ ritualId, provider, declines }))
    return this.#send(Coordinator.declineRenewals.populateTransaction(ritualId, declines), effect)
  }

  retireRecords(throughId: number): Promise<void> {
    const { NodeRegistry } = this.#contracts
    const effect = emits(NodeRegistry, 'RecordsRetired', asProvider)
    return this.#send(NodeRegistry.retireRecords.populateTransaction(throughId), effect)
  }

  /** Lets retired records take part in renewals that end within `seconds`. With 0 they take part in none. */
  async backRetired(recordId: number, seconds: number): Promise<void> {
    const { NodeRegistry } = this.#contracts
    const until = seconds === 0 ? 0 : nowAfter(await readBlock(this.chain.rpc, 'latest')) + seconds
    const effect = emits(NodeRegistry, 'RetiredRecordsBacked', asProvider)
    await this.#send(NodeRegistry.backRetired.populateTransaction(recordId, until), effect)
  }

  requestUnstake(): Promise<void> {
    const { Staking } = this.#contracts
    return this.#send(Staking.requestUnstake.populateTransaction(), emits(Staking, 'UnstakeRequested', asProvider))
  }

  cancelUnstake(): Promise<void> {
    const { Staking } = this.#contracts
    return this.#send(Staking.cancelUnstake.populateTransaction(), emits(Staking, 'UnstakeCancelled', asProvider))
  }

  withdraw(): Promise<void> {
    const { Staking } = this.#contracts
    return this.#send(Staking.withdraw.populateTransaction(), emits(Staking, 'Withdrawn', asProvider))
  }

  /** As a provider, collects its fees and rewards. @returns What they were at the start: fees grow by the second. */
  async claim(): Promise<Earnings> {
    const { FeeEscrow, Staking } = this.#contracts
    const earnings = await readEarnings(await this.chain.view(), this.address)
    const ids = earnings.deposits.map(({ id }) => id)
    const batcher = new Batcher<number>((batch) => this.#draft(FeeEscrow.claim.populateTransaction(batch)))
    while (ids.length > 0) {
      const { items, draft } = await batcher.next(ids)
      await sendDraft(draft, { effect: emits(FeeEscrow, 'Claimed', asProvider) })
      ids.splice(0, items.length)
    }
    if (earnings.forAggregating > 0n) {
      const effect = emits(FeeEscrow, 'RewardWithdrawn', (aggregator) => ({ aggregator }))
      await this.#send(FeeEscrow.withdrawReward.populateTransaction(), effect)
    }
    if (earnings.forReporting > 0n) {
      const effect = emits(Staking, 'RewardWithdrawn', (reporter) => ({ reporter }))
      await this.#send(Staking.withdrawReward.populateTransaction(), effect)
    }
    return earnings
  }

  /** As an operator, consents to act for `provider`. */
  offerBond(provider: string): Promise<void> {
    const { Staking } = this.#contracts
    const effect = emits(Staking, 'BondOffered', (operator) => ({ operator, provider }))
    return this.#send(Staking.offerBond.populateTransaction(provider), effect)
  }

  /** As a bonded operator, registers the keys for future rituals. */
  registerKeys(keys: INodeRegistry.KeysStruct & { stamp: string }, proof: Uint8Array): Promise<void> {
    const { NodeRegistry } = this.#contracts
    const effect = emits(NodeRegistry, 'KeysRegistered', () => ({ stamp: keys.stamp }))
    return this.#send(NodeRegistry.registerKeys.populateTransaction(keys, proof), effect)
  }

  /** As a bonded operator, publishes where the node is reached. */
  setUrl(url: string): Promise<void> {
    const { NodeRegistry } = this.#contracts
    return this.#send(
      NodeRegistry.setUrl.populateTransaction(url),
      emits(NodeRegistry, 'UrlSet', () => ({ url })),
    )
  }

  async #send(populating: Promise<Call>, effect: Effect): Promise<void> {
    await sendDraft(await this.#draft(populating), { effect })
  }

  async #draft(populating: Promise<Call>): Promise<Draft> {
    const call = await populating
    await this.#requireGasMoney()
    return draftCall(this.chain, this.account, call)
  }

  /** Registering takes two accounts, so the error has to say which. A wallet may have someone else pay. */
  async #requireGasMoney(): Promise<void> {
    if (!('sign' in this.account.transactions)) return
    if (parseQuantity(await this.chain.rpc.send('eth_getBalance', [this.address, 'latest'])) > 0n) return
    throw new RefusedError(`${this.address} cannot pay for gas.`, { remedy: 'Send it funds, and try again.' })
  }
}

const asProvider = (provider: string): { provider: string } => ({ provider })
