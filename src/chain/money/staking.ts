import { VoidSigner, ZeroAddress } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { IStaking } from '../../../typechain-types/interfaces/IStaking'
import { InvalidInputError, RefusedError } from '../../common/errors'
import type { Chain } from '../chain'
import type { LockLimits } from '../read/exposure'
import { nowAfter } from '../read/renewal'
import type { Contracts } from '../contracts'
import { Sender } from '../deploy/sender'
import { readBlock } from '../rpc/blocks'
import { Account, type AnySigner, type Call } from '../send/account'
import { sendCall } from '../send/send'
import { approve, formatAmount, readToken, tokenBalanceOf, type Token } from './token'

const MAX_STAKE = 2n ** 96n - 1n
const DEPOSITS_PER_BATCH = 50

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
export async function readEarnings({ FeeEscrow, Staking }: Contracts, provider: string): Promise<Earnings> {
  const [count, forAggregating, forReporting] = await Promise.all([
    FeeEscrow.depositCount().then(Number),
    FeeEscrow.rewardOf(provider),
    Staking.rewardOf(provider),
  ])
  const deposits = []
  for (let first = 1; first <= count; first += DEPOSITS_PER_BATCH) {
    const ids = Array.from({ length: Math.min(DEPOSITS_PER_BATCH, count - first + 1) }, (_, i) => first + i)
    const batch = await Promise.all(ids.map(async (id) => ({ id, amount: await FeeEscrow.claimable(id, provider) })))
    deposits.push(...batch.filter(({ amount }) => amount > 0n))
  }
  const total = deposits.reduce((sum, { amount }) => sum + amount, forAggregating + forReporting)
  return { deposits, forAggregating, forReporting, total }
}

export function stakeBelowMinimum(stake: bigint, minimum: bigint, token: Token): RefusedError {
  return new RefusedError(
    `A stake of ${formatAmount(stake, token)} is below the minimum of ${formatAmount(minimum, token)}.`,
  )
}

/** The transactions of a provider or of an operator. Each method resolves once its transactions are mined. */
export class StakingAccount {
  private constructor(
    private readonly chain: Chain,
    private readonly account: Account,
    readonly address: string,
  ) {}

  /** Waits until the account has nothing pending, so that the chain shows all that an interrupted run has sent. */
  static async open(chain: Chain, signer: AnySigner): Promise<StakingAccount> {
    const account = new Account(signer)
    const address = await account.address()
    await Sender.open(new VoidSigner(address, chain.provider))
    return new StakingAccount(chain, account, address)
  }

  /** As a provider. Approves Staking for this amount and no more. */
  async addStake(amount: bigint): Promise<void> {
    const { chain, address } = this
    const { Staking } = chain.contracts
    if (amount <= 0n || amount > MAX_STAKE) throw new InvalidInputError('A stake is above zero and below 2^96 units.')
    const [token, balance, stake, minimum] = await Promise.all([
      readToken(chain.network, chain),
      tokenBalanceOf(chain, address),
      readStake(Staking, address),
      Staking.minimumStake(),
    ])
    const show = (value: bigint): string => formatAmount(value, token)
    if (stake.amount + amount < minimum) throw stakeBelowMinimum(stake.amount + amount, minimum, token)
    if (balance < amount) {
      throw new RefusedError(`${address} holds ${show(balance)}, and staking needs ${show(amount)}.`)
    }
    await this.#requireGasMoney()
    await approve(chain, this.account, chain.network.contracts.Staking, amount)
    await this.#send(({ Staking }) => Staking.stake.populateTransaction(amount))
  }

  /** As a provider, once `operator` has offered. */
  bond(operator: string): Promise<void> {
    return this.#send(({ Staking }) => Staking.bond.populateTransaction(operator))
  }

  setLockLimits({ forRenewals, forPolicies }: LockLimits): Promise<void> {
    return this.#send(({ Staking }) => Staking.setLockLimits.populateTransaction(forRenewals, forPolicies))
  }

  declineRenewals(ritualId: number, declines: boolean): Promise<void> {
    return this.#send(({ Coordinator }) => Coordinator.declineRenewals.populateTransaction(ritualId, declines))
  }

  retireRecords(throughId: number): Promise<void> {
    return this.#send(({ NodeRegistry }) => NodeRegistry.retireRecords.populateTransaction(throughId))
  }

  /** Lets retired records take part in renewals that end within `seconds`. With 0 they take part in none. */
  async backRetired(recordId: number, seconds: number): Promise<void> {
    const until = seconds === 0 ? 0 : nowAfter(await readBlock(this.chain.rpc, 'latest')) + seconds
    await this.#send(({ NodeRegistry }) => NodeRegistry.backRetired.populateTransaction(recordId, until))
  }

  requestUnstake(): Promise<void> {
    return this.#send(({ Staking }) => Staking.requestUnstake.populateTransaction())
  }

  cancelUnstake(): Promise<void> {
    return this.#send(({ Staking }) => Staking.cancelUnstake.populateTransaction())
  }

  withdraw(): Promise<void> {
    return this.#send(({ Staking }) => Staking.withdraw.populateTransaction())
  }

  /** As a provider, collects its fees and rewards. @returns What they were at the start: fees grow by the second. */
  async claim(): Promise<Earnings> {
    const earnings = await readEarnings(this.chain.contracts, this.address)
    const ids = earnings.deposits.map(({ id }) => id)
    while (ids.length > 0) {
      await this.#send(({ FeeEscrow }) => FeeEscrow.claim.populateTransaction(ids.splice(0, DEPOSITS_PER_BATCH)))
    }
    if (earnings.forAggregating > 0n)
      await this.#send(({ FeeEscrow }) => FeeEscrow.withdrawReward.populateTransaction())
    if (earnings.forReporting > 0n) await this.#send(({ Staking }) => Staking.withdrawReward.populateTransaction())
    return earnings
  }

  /** As an operator, consents to act for `provider`. */
  offerBond(provider: string): Promise<void> {
    return this.#send(({ Staking }) => Staking.offerBond.populateTransaction(provider))
  }

  /** As a bonded operator. */
  registerKeys(keys: INodeRegistry.KeysStruct, proof: Uint8Array): Promise<void> {
    return this.#send(({ NodeRegistry }) => NodeRegistry.registerKeys.populateTransaction(keys, proof))
  }

  /** As a bonded operator. */
  setUrl(url: string): Promise<void> {
    return this.#send(({ NodeRegistry }) => NodeRegistry.setUrl.populateTransaction(url))
  }

  async #send(build: (contracts: Contracts) => Promise<Call>): Promise<void> {
    await this.#requireGasMoney()
    await sendCall(this.chain, this.account, await build(this.chain.contracts))
  }

  // Registering takes two accounts, so the error has to say which.
  async #requireGasMoney(): Promise<void> {
    if ((await this.chain.provider.getBalance(this.address)) > 0n) return
    throw new RefusedError(`${this.address} cannot pay for gas.`, { remedy: 'Send it funds, and try again.' })
  }
}
