import { type ContractRunner, dataLength, formatUnits, Interface, parseUnits } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import type { Chain } from '../chain'
import { ContractError } from '../errors'
import type { Network } from '../network'
import { callOne } from '../rpc/multicall'
import type { Account } from '../send/account'
import type { Call, Draft } from '../send/draft'
import { emits } from '../send/effects'
import { draftCall, sendDraft, type SendOptions } from '../send/send'

const ERC20 = new Interface([
  'function symbol() view returns (string)',
  'function decimals() view returns (uint8)',
  'function balanceOf(address) view returns (uint256)',
  'function allowance(address, address) view returns (uint256)',
  'function approve(address, uint256) returns (bool)',
  'function transfer(address, uint256) returns (bool)',
  'function mint(address, uint256)',
  'event Approval(address indexed owner, address indexed spender, uint256 value)',
])

/** The chains that are known to pay for gas in another coin than ether. */
const COINS: Readonly<Record<number, string>> = {
  56: 'BNB',
  97: 'tBNB',
  100: 'xDAI',
  137: 'POL',
  10200: 'xDAI',
  80002: 'POL',
}
const SHOWN_DIGITS = 4
/** With more, one whole token would not fit 256 bits. */
const MOST_DECIMALS = 77
/** Without a limit, a stranger's token could keep the endpoint busy until the call fails. */
const DECIMALS_GAS = 500_000
/** Stands for any amount in an estimate. Some tokens keep amounts in 96 bits. */
const SOME_AMOUNT = 2n ** 95n - 1n

/** How amounts of a network's token are written. */
export interface Token {
  readonly symbol: string
  readonly decimals: number
}

type Caller = Required<Pick<ContractRunner, 'call'>>

/** Either a `Chain`, which reads at its head, or a `ChainView`, which reads at one block. */
export type Reader = Pick<Chain, 'network' | 'call'>

export async function readToken(network: Network, caller: Caller): Promise<Token> {
  const [decimals, symbol] = await Promise.all([
    ask<bigint>(network, caller, 'decimals'),
    // ERC-20 leaves the symbol optional, and some old tokens return bytes32.
    ask<string>(network, caller, 'symbol').catch(() => 'tokens'),
  ])
  return { decimals: Number(decimals), symbol }
}

/**
 * The decimals of anyone's token, or nothing if it tells none.
 * @throws {UnavailableError} If the chain does not answer, since an amount that is read without them is far too small.
 */
export async function readDecimals({ rpc }: Chain, token: string): Promise<number | undefined> {
  const call = { to: token, data: ERC20.encodeFunctionData('decimals'), gasLimit: DECIMALS_GAS }
  const answer = await callOne(rpc, call, 'latest').catch((error: unknown) => {
    if (error instanceof ContractError) return '0x'
    throw error
  })
  const decimals = dataLength(answer) < 32 ? Infinity : Number(answer.slice(0, 66))
  return decimals <= MOST_DECIMALS ? decimals : undefined
}

/** What a chain's gas is paid in. No RPC call tells its symbol. */
export function coinOf(chainId: number): Token {
  return { symbol: COINS[chainId] ?? 'ETH', decimals: 18 }
}

/** Mints a test token. */
export function mintCall({ contracts }: Network, to: string, amount: bigint): Call {
  return { to: contracts.Token, data: ERC20.encodeFunctionData('mint', [to, amount]) }
}

export function transferCall({ contracts }: Network, to: string, amount: bigint): Call {
  return { to: contracts.Token, data: ERC20.encodeFunctionData('transfer', [to, amount]) }
}

export async function canMint(chain: Chain, from: string, amount: bigint): Promise<boolean> {
  return chain.call({ ...mintCall(chain.network, from, amount), from }).then(
    () => true,
    () => false,
  )
}

export function tokenBalanceOf(chain: Reader, holder: string): Promise<bigint> {
  return ask(chain.network, chain, 'balanceOf', holder)
}

export function allowanceOf(chain: Reader, holder: string, spender: string): Promise<bigint> {
  return ask(chain.network, chain, 'allowance', holder, spender)
}

/** The calls that let `spender` take `amount` and no more. There are none if its allowance is enough. */
export function approvalsFor({ network }: Reader, spender: string, allowance: bigint, amount: bigint): Call[] {
  if (allowance >= amount) return []
  // Some tokens change an allowance only by way of zero.
  return (allowance === 0n ? [amount] : [0n, amount]).map((value) => approvalOf(network, spender, value))
}

/** Drafts an approval before its amount is known, which saves a round trip. It gives nothing if the token refuses. */
export function draftApproval(chain: Chain, account: Account, spender: string): Promise<Draft | undefined> {
  return draftCall(chain, account, approvalOf(chain.network, spender, SOME_AMOUNT)).catch(() => undefined)
}

/**
 * Sends approvals. The caller holds the account's turn until it has spent them.
 * @param options.draft What `draftApproval` gave. It serves where one approval is enough.
 */
export async function approve(
  chain: Chain,
  account: Account,
  calls: readonly Call[],
  { signal, draft }: Pick<SendOptions, 'signal'> & { readonly draft?: Draft | undefined } = {},
): Promise<void> {
  for (const call of calls) {
    const [spender, value] = ERC20.decodeFunctionData('approve', call.data).toArray() as [string, bigint]
    const effect = emits({ target: call.to, interface: ERC20 }, 'Approval', (owner) => ({ owner, spender, value }))
    const drafted = draft && calls.length === 1 ? { ...draft, ...call } : await draftCall(chain, account, call)
    await sendDraft(drafted, { effect, signal })
  }
}

/** Leaves `spender` no allowance. The caller holds the account's turn. */
export async function withdrawApproval(chain: Chain, account: Account, spender: string): Promise<void> {
  if ((await allowanceOf(chain, await account.address(), spender)) === 0n) return
  await approve(chain, account, [approvalOf(chain.network, spender, 0n)])
}

export function approvalOf({ contracts }: Network, spender: string, amount: bigint): Call {
  return { to: contracts.Token, data: ERC20.encodeFunctionData('approve', [spender, amount]) }
}

export function formatAmount(amount: bigint, { decimals, symbol }: Token): string {
  return `${formatUnits(amount, decimals).replace(/\.0$/, '')} ${symbol}`
}

/** Rounds an amount to four significant digits, or to a whole number if it has more, and groups the digits. */
export function roundAmount(amount: bigint, { decimals, symbol }: Token): string {
  const value = Number(formatUnits(amount, decimals))
  const digits = value < 10 ** SHOWN_DIGITS ? { maximumSignificantDigits: SHOWN_DIGITS } : { maximumFractionDigits: 0 }
  return `${value.toLocaleString('en-US', digits)} ${symbol}`
}

/** Reads whole tokens, such as `1500` or `0.25`. A comma is refused: it groups digits in some places and not others. */
export function parseAmount(text: string, { decimals }: Pick<Token, 'decimals'>): bigint {
  const [, whole, fraction = ''] = /^(\d{1,40})(?:\.(\d+))?$/.exec(text.trim()) ?? []
  if (whole === undefined || fraction.length > decimals) {
    throw new InvalidInputError(`An amount is a number of tokens with at most ${decimals} decimals, such as 1500.5.`)
  }
  return parseUnits(text.trim(), decimals)
}

async function ask<T>({ contracts }: Network, caller: Caller, method: string, ...args: string[]): Promise<T> {
  const answer = await caller.call({ to: contracts.Token, data: ERC20.encodeFunctionData(method, args) })
  return ERC20.decodeFunctionResult(method, answer)[0] as T
}
