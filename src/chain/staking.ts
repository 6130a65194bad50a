import {
  formatUnits,
  Interface,
  isCallException,
  parseUnits,
  ZeroAddress,
  type ContractRunner,
  type Signer,
} from 'ethers'
import { IFeeEscrow__factory } from '../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { INodeRegistry__factory } from '../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'
import type { INodeRegistry } from '../../typechain-types/interfaces/INodeRegistry'
import type { IStaking } from '../../typechain-types/interfaces/IStaking'
import { InvalidInputError, RefusedError } from '../common/errors'
import type { DeployedContracts } from './deployment/plan'
import { Sender } from './deployment/sender'

export interface Network {
  readonly chainId: number
  readonly rpcUrl: string
  readonly contracts: DeployedContracts
}

const STAKING = IStaking__factory.createInterface()
const REGISTRY = INodeRegistry__factory.createInterface()
const ESCROW = IFeeEscrow__factory.createInterface()
const ERC20 = new Interface([
  'function symbol() view returns (string)',
  'function decimals() view returns (uint8)',
  'function balanceOf(address) view returns (uint256)',
  'function allowance(address, address) view returns (uint256)',
  'function approve(address, uint256) returns (bool)',
])

const MAX_STAKE = 2n ** 96n - 1n
const DEPOSITS_PER_BATCH = 50

export interface Token {
  readonly symbol: string
  readonly decimals: number
}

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

export async function readStake(network: Network, runner: ContractRunner, provider: string): Promise<Stake> {
  return stakeOf(await IStaking__factory.connect(network.contracts.Staking, runner).getProvider(provider))
}

/** Asks about every deposit, since the escrow keeps no list for each provider. */
export async function readEarnings(network: Network, runner: ContractRunner, provider: string): Promise<Earnings> {
  const escrow = IFeeEscrow__factory.connect(network.contracts.FeeEscrow, runner)
  const [count, forAggregating, forReporting] = await Promise.all([
    escrow.depositCount().then(Number),
    escrow.rewardOf(provider),
    IStaking__factory.connect(network.contracts.Staking, runner).rewardOf(provider),
  ])
  const deposits = []
  for (let first = 1; first <= count; first += DEPOSITS_PER_BATCH) {
    const ids = Array.from({ length: Math.min(DEPOSITS_PER_BATCH, count - first + 1) }, (_, i) => first + i)
    const batch = await Promise.all(ids.map(async (id) => ({ id, amount: await escrow.claimable(id, provider) })))
    deposits.push(...batch.filter(({ amount }) => amount > 0n))
  }
  const total = deposits.reduce((sum, { amount }) => sum + amount, forAggregating + forReporting)
  return { deposits, forAggregating, forReporting, total }
}

export async function readToken(network: Network, runner: ContractRunner): Promise<Token> {
  const [decimals, symbol] = await Promise.all([
    askToken<bigint>(network, runner, 'decimals'),
    // ERC-20 leaves it optional, and some old tokens return bytes32.
    askToken<string>(network, runner, 'symbol').catch(() => 'tokens'),
  ])
  return { decimals: Number(decimals), symbol }
}

export function formatAmount(amount: bigint, { decimals, symbol }: Token): string {
  return `${formatUnits(amount, decimals).replace(/\.0$/, '')} ${symbol}`
}

/** Reads whole tokens, such as `1500` or `0.25`. A comma is refused: it groups digits in some places and not others. */
export function parseAmount(text: string, { decimals }: Token): bigint {
  const [, whole, fraction = ''] = /^(\d{1,40})(?:\.(\d+))?$/.exec(text.trim()) ?? []
  if (whole === undefined || fraction.length > decimals) {
    throw new InvalidInputError(`An amount is a number of tokens with at most ${decimals} decimals, such as 1500.5.`)
  }
  return parseUnits(text.trim(), decimals)
}

/** The transactions of a provider or of an operator. Each method resolves once its transactions are mined. */
export class StakingAccount {
  private constructor(
    private readonly network: Network,
    private readonly signer: Signer,
    private readonly sender: Sender,
  ) {}

  static async open(network: Network, signer: Signer): Promise<StakingAccount> {
    return new StakingAccount(network, signer, await Sender.open(signer))
  }

  get address(): string {
    return this.sender.address
  }

  /** As a provider. Approves Staking for this amount and no more. */
  async addStake(amount: bigint): Promise<void> {
    const { network, signer, address } = this
    const { Staking, Token } = network.contracts
    if (amount <= 0n || amount > MAX_STAKE) throw new InvalidInputError('A stake is above zero and below 2^96 units.')
    const [token, balance, allowance, stake, minimum] = await Promise.all([
      readToken(network, signer),
      askToken<bigint>(network, signer, 'balanceOf', address),
      askToken<bigint>(network, signer, 'allowance', address, Staking),
      readStake(network, signer, address),
      IStaking__factory.connect(Staking, signer).minimumStake(),
    ])
    const show = (value: bigint): string => formatAmount(value, token)
    if (stake.amount + amount < minimum) {
      throw new RefusedError(`A stake of ${show(stake.amount + amount)} is below the minimum of ${show(minimum)}.`)
    }
    if (balance < amount)
      throw new RefusedError(`${address} holds ${show(balance)}, and staking needs ${show(amount)}.`)

    if (allowance < amount) {
      // Some tokens change an allowance only by way of zero.
      for (const value of allowance === 0n ? [amount] : [0n, amount]) {
        await this.#send('Approving', Token, ERC20.encodeFunctionData('approve', [Staking, value]))
      }
    }
    await this.#send('Staking', Staking, STAKING.encodeFunctionData('stake', [amount]))
  }

  /** As a provider, once `operator` has offered. */
  async bond(operator: string): Promise<void> {
    await this.#toStaking('Bonding', STAKING.encodeFunctionData('bond', [operator]))
  }

  async requestUnstake(): Promise<void> {
    await this.#toStaking('Unstaking', STAKING.encodeFunctionData('requestUnstake'))
  }

  async cancelUnstake(): Promise<void> {
    await this.#toStaking('Cancelling', STAKING.encodeFunctionData('cancelUnstake'))
  }

  async withdraw(): Promise<void> {
    await this.#toStaking('Withdrawing', STAKING.encodeFunctionData('withdraw'))
  }

  /** As a provider, collects its fees and rewards. @returns What they were at the start: fees grow by the second. */
  async claim(): Promise<Earnings> {
    const { FeeEscrow } = this.network.contracts
    const earnings = await readEarnings(this.network, this.signer, this.address)
    const ids = earnings.deposits.map(({ id }) => id)
    while (ids.length > 0) {
      await this.#send('Claiming', FeeEscrow, ESCROW.encodeFunctionData('claim', [ids.splice(0, DEPOSITS_PER_BATCH)]))
    }
    if (earnings.forAggregating > 0n)
      await this.#send('Claiming', FeeEscrow, ESCROW.encodeFunctionData('withdrawReward'))
    if (earnings.forReporting > 0n) await this.#toStaking('Claiming', STAKING.encodeFunctionData('withdrawReward'))
    return earnings
  }

  /** As an operator, consents to act for `provider`. */
  async offerBond(provider: string): Promise<void> {
    await this.#toStaking('Offering the bond', STAKING.encodeFunctionData('offerBond', [provider]))
  }

  /** As a bonded operator. */
  async registerKeys(keys: INodeRegistry.KeysStruct, proof: Uint8Array): Promise<void> {
    const data = REGISTRY.encodeFunctionData('registerKeys', [keys, proof])
    await this.#send('Registering the keys', this.network.contracts.NodeRegistry, data)
  }

  /** As a bonded operator. */
  async setUrl(url: string): Promise<void> {
    await this.#send(
      'Setting the URL',
      this.network.contracts.NodeRegistry,
      REGISTRY.encodeFunctionData('setUrl', [url]),
    )
  }

  #toStaking(what: string, data: string): Promise<void> {
    return this.#send(what, this.network.contracts.Staking, data)
  }

  async #send(what: string, to: string, data: string): Promise<void> {
    if ((await this.signer.provider?.getBalance(this.address)) === 0n) {
      throw new RefusedError(`${this.address} cannot pay for gas.`, { remedy: 'Send it funds, and try again.' })
    }
    try {
      await this.sender.send(what, { to, data })
    } catch (error) {
      throw isCallException(error) && error.data ? refusalOf(what, error.data) : error
    }
  }
}

function refusalOf(what: string, revertData: string): RefusedError {
  const revert =
    revertData.length < 10
      ? null
      : (STAKING.parseError(revertData) ?? REGISTRY.parseError(revertData) ?? ESCROW.parseError(revertData))
  const [first = '', second = ''] = revert?.args.map(String) ?? []
  switch (revert?.name) {
    case 'StakingNoStake':
      return new RefusedError(`${first} has no stake.`, { remedy: 'Run `quorate stake add` first.' })
    case 'StakingBondNotOffered':
      return new RefusedError(`Operator ${first} has not offered to act for ${second}.`, {
        remedy: `On the node, run \`quorate node register --provider ${second}\`.`,
      })
    case 'StakingOperatorTaken':
      return new RefusedError(`Operator ${first} already acts for ${second}.`)
    case 'StakingLeaving':
      return new RefusedError(`${first} has asked to unstake.`, {
        remedy: 'To stay, run `quorate stake unstake --cancel`.',
      })
    case 'StakingNotLeaving':
      return new RefusedError(`${first} has not asked to unstake.`)
    case 'StakingStillLocked':
      return new RefusedError(`The stake is locked until ${new Date(1000 * Number(first)).toISOString()}.`)
    default:
      return new RefusedError(
        `${what} was refused: ${revert ? `${revert.name}(${revert.args.join(', ')})` : 'no reason given'}.`,
      )
  }
}

async function askToken<T>(network: Network, runner: ContractRunner, method: string, ...args: string[]): Promise<T> {
  const answer = await runner.call?.({ to: network.contracts.Token, data: ERC20.encodeFunctionData(method, args) })
  return ERC20.decodeFunctionResult(method, answer ?? '0x')[0] as T
}
