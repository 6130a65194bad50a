import type { JsonRpcApiProvider } from 'ethers'
import { inOrder } from '../../common/async/waiting'
import type { Network } from '../network'
import { readBlock } from '../rpc/blocks'
import { parseData, parseQuantity } from '../rpc/replies'
import type { Rpc } from '../rpc/rpc'
import type { Account } from './account'
import { type Action, estimateGas, type Fees, feesFor, gasLimitFor, min, suggestedTip } from './gas'

/** EIP-7702 marks the account of a key that has borrowed a contract's code with this prefix. */
const DELEGATION = '0xef0100'

/** The parts of a `Chain` that sending needs. A deployment has these before there are any contracts. */
export interface Destination {
  readonly network: Pick<Network, 'chainId' | 'rpcUrl'>
  readonly rpc: Rpc
  /** Is used only to turn a receipt into the object of ethers that callers are given. */
  readonly provider: JsonRpcApiProvider
}

/** A call of a contract's function. */
export interface Call {
  readonly to: string
  readonly data: string
}

export interface DraftRequest extends Omit<Action, 'from'> {
  /** Added to the estimate, for work that others can add to the call before it is mined. */
  readonly spareGas?: bigint | undefined
  /** Replace the fees that the chain suggests, or that a wallet would choose. */
  readonly fees?: Partial<Record<keyof Fees | 'gasPrice', bigint | undefined>> | undefined
}

export type Prices = Fees | { readonly gasPrice: bigint }

/** A transaction that the chain would take now, with all that is needed to send it. */
export interface Draft extends Action {
  readonly chain: Destination
  readonly account: Account
  readonly from: string
  /** The chain's estimate, which has no margin. */
  readonly gas: bigint
  readonly gasLimit: bigint
  readonly blockGasLimit: bigint
  readonly prices: Prices
  /** Whether the caller chose the prices, which are then neither raised nor left to a wallet. */
  readonly hasFixedPrices: boolean
  /** The account's next nonce, as the endpoint sees it. */
  readonly nonce: number
  /** Whether the account is a contract, such as a Safe, whose calls travel inside the transactions of others. */
  readonly isContract: boolean
  /** The number of the newest block when the draft was made. The transaction can only be in a later one. */
  readonly block: number
  /** When the draft was begun, by `performance.now()`. */
  readonly begunAt: number
}

/**
 * Reads all that a transaction needs, side by side. It sends nothing, and asks the wallet for nothing but its address.
 * @throws {ContractError} If the transaction would revert.
 */
export async function draftOf(chain: Destination, account: Account, request: DraftRequest): Promise<Draft> {
  const { rpc } = chain
  const { to, data, value, fees, spareGas } = request
  const begunAt = performance.now()
  const from = await account.address()
  const action = { from, to, data, value }
  const [gas, { head, prices }, nonce, balance, code] = await inOrder([
    estimateGas(rpc, action),
    readPrices(rpc, fees),
    rpc.send('eth_getTransactionCount', [from, 'pending']).then(parseQuantity),
    rpc.send('eth_getBalance', [from, 'latest']).then(parseQuantity),
    'sign' in account.transactions ? '0x' : rpc.send('eth_getCode', [from, 'latest']).then(parseData),
  ])
  // The margin stops at what the account can pay, since a pool refuses a transaction whose whole limit is not covered.
  const affordable = balance === 0n ? head.gasLimit : (balance - (value ?? 0n)) / (highestPrice(prices) || 1n)
  return {
    ...action,
    chain,
    account,
    gas,
    gasLimit: gasLimitFor(gas, min(head.gasLimit, affordable), spareGas),
    blockGasLimit: head.gasLimit,
    prices,
    hasFixedPrices: (fees?.gasPrice ?? fees?.maxFeePerGas ?? fees?.maxPriorityFeePerGas) !== undefined,
    nonce: Number(nonce),
    isContract: code !== '0x' && !code.startsWith(DELEGATION),
    block: head.number,
    begunAt,
  }
}

/** Reads the prices to offer now, and the block on which they are based. */
export async function readPrices(
  rpc: Rpc,
  { gasPrice, maxFeePerGas, maxPriorityFeePerGas }: DraftRequest['fees'] = {},
): Promise<{ head: { number: number; gasLimit: bigint }; prices: Prices }> {
  const reading = readBlock(rpc, 'latest')
  const baseFee = reading.then((block) => block.baseFeePerGas ?? 0n)
  const [head, tip] = await Promise.all([reading, maxPriorityFeePerGas ?? suggestedTip(rpc, baseFee), baseFee])
  if (gasPrice !== undefined) return { head, prices: { gasPrice } }
  if (typeof head.baseFeePerGas !== 'bigint') {
    return { head, prices: { gasPrice: maxFeePerGas ?? parseQuantity(await rpc.send('eth_gasPrice', [])) } }
  }
  const fees = feesFor(head.baseFeePerGas, tip, maxFeePerGas)
  return { head, prices: { ...fees, maxFeePerGas: maxFeePerGas ?? fees.maxFeePerGas } }
}

/** The most that a unit of gas can cost. */
export function highestPrice(prices: Prices): bigint {
  return 'gasPrice' in prices ? prices.gasPrice : prices.maxFeePerGas
}
