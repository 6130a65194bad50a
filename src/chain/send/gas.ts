// Decides how much gas a transaction is given, and what it offers to pay for it.
import { toQuantity } from 'ethers'
import { z } from 'zod'
import { ContractError } from '../errors'
import { readBlock } from '../rpc/blocks'
import { type JsonRpcError, RpcRejectionError, RpcUnavailableError } from '../rpc/faults'
import { parseFeeHistory, parseQuantity } from '../rpc/replies'
import { type Rpc, TENTATIVE } from '../rpc/rpc'

/** EIP-7825's cap on a transaction's gas. Polygon's is twice that. */
export const LOWEST_GAS_CAP = 2n ** 24n
const RECENT_BLOCKS = '0x14'

const Simulation = z.array(z.object({ calls: z.array(z.object({ status: z.literal('0x1'), gasUsed: z.string() })) }))

/** What a transaction does. One without `to` creates a contract. */
export interface Action {
  readonly from?: string | undefined
  readonly to?: string | undefined
  readonly data?: string | undefined
  readonly value?: bigint | undefined
}

/** The prices of EIP-1559, in wei for a unit of gas. */
export interface Fees {
  readonly maxFeePerGas: bigint
  readonly maxPriorityFeePerGas: bigint
}

/**
 * Asks the chain for an estimate. Hardhat 2's chain and some releases of reth give none for a sound transaction, because their
 * search strays between the cap and the block's limit. The cap is then taken, if the call succeeds with it.
 * @param block Defaults to the newest. It is a number, since not every client takes a block's hash here.
 * @throws {ContractError} If the transaction would revert.
 */
export async function estimateGas(rpc: Rpc, action: Action, block?: number): Promise<bigint> {
  const at = block === undefined ? [] : [toQuantity(block)]
  try {
    return parseQuantity(await rpc.send('eth_estimateGas', [toRpcTransaction(action), ...at]))
  } catch (refusal) {
    const hasNoReason = refusal instanceof ContractError ? refusal.data === '0x' : refusal instanceof RpcRejectionError
    if (!hasNoReason) throw refusal
    const fits = await Promise.all([readBlock(rpc, 'latest'), simulate(rpc, action, LOWEST_GAS_CAP, block)]).then(
      ([head]) => head.gasLimit > LOWEST_GAS_CAP,
      () => false,
    )
    if (fits) return LOWEST_GAS_CAP
    throw refusal
  }
}

/**
 * Estimates the gas of transactions of which each needs the one before, as a payment needs its approval. Only `eth_simulateV1`
 * can tell, so this gives nothing if the endpoint lacks that method, or if one of them fails.
 * @param setUp Transactions that are simulated first, and whose gas is not counted.
 */
export async function gasOfSequence(
  rpc: Rpc,
  actions: readonly Action[],
  setUp: readonly Action[] = [],
): Promise<bigint | undefined> {
  const blockStateCalls = [{ calls: [...setUp, ...actions].map(toRpcTransaction) }]
  const reply = await rpc.send('eth_simulateV1', [{ blockStateCalls }, 'latest'], TENTATIVE).catch((error: unknown) => {
    if (!(error instanceof RpcUnavailableError)) throw error
  })
  const [block] = Simulation.safeParse(reply).data ?? []
  return block?.calls.slice(setUp.length).reduce((sum, { gasUsed }) => sum + parseQuantity(gasUsed), 0n)
}

/** Runs a transaction without sending it. @throws {ContractError} If it would revert. */
export async function simulate(rpc: Rpc, action: Action, gas?: bigint, block?: number): Promise<void> {
  await rpc.send('eth_call', [toRpcTransaction({ ...action, gas }), block === undefined ? 'latest' : toQuantity(block)])
}

/** An estimate and a quarter more, for what changes until the transaction is mined. */
export function withMargin(estimate: bigint): bigint {
  return estimate + estimate / 4n
}

/**
 * An estimate with its margin. No method tells a chain's cap on a transaction, so the margin stops at the next power of
 * two that could be one. The estimate itself is never cut.
 */
export function gasLimitFor(estimate: bigint, mostGas: bigint, spare = 0n): bigint {
  let cap = LOWEST_GAS_CAP
  while (cap < estimate) cap *= 2n
  return max(estimate, min(withMargin(estimate) + spare, min(cap, mostGas)))
}

/** Leaves room for the base fee to double before the transaction is mined. */
export function feesFor(baseFee: bigint, tip: bigint, cap?: bigint): Fees {
  const wanted = 2n * baseFee + tip
  const maxFeePerGas = min(wanted, cap ?? wanted)
  return { maxFeePerGas, maxPriorityFeePerGas: min(tip, maxFeePerGas) }
}

/** The tip that the endpoint suggests, or else what its gas price has above the base fee. */
export async function suggestedTip(rpc: Rpc, baseFee: bigint | Promise<bigint>): Promise<bigint> {
  try {
    return parseQuantity(await rpc.send('eth_maxPriorityFeePerGas', [], TENTATIVE))
  } catch (error) {
    if (!(error instanceof RpcUnavailableError)) throw error
    return max(0n, parseQuantity(await rpc.send('eth_gasPrice', [])) - (await baseFee))
  }
}

/** Finds the tip to try after a refusal: the minimum that the refusal names, or else a low tip of recent blocks. */
export async function tipNeeded(rpc: Rpc, { message }: Pick<JsonRpcError, 'message'>): Promise<bigint> {
  const named = /tip cap:? \d+, minimum needed:? (\d{1,30})/i.exec(message)?.[1]
  if (named !== undefined) return BigInt(named)
  const { reward } = await rpc
    .send('eth_feeHistory', [RECENT_BLOCKS, 'latest', [10]], TENTATIVE)
    .then(parseFeeHistory)
    .catch(() => ({ reward: [] }))
  // Tips of zero are left out, since that is what an empty block reports.
  const paid = reward.flat().filter((tip) => tip > 0n)
  return paid.sort((a, b) => Number(a - b))[paid.length >> 1] ?? 0n
}

/** Writes numbers as JSON-RPC does, and leaves out the fields that are not set. */
export function toRpcTransaction(fields: object): Record<string, unknown> {
  const given = Object.entries(fields as Record<string, unknown>).filter(([, value]) => value !== undefined)
  const encode = (value: unknown): unknown =>
    typeof value === 'bigint' || typeof value === 'number' ? toQuantity(value) : value
  return Object.fromEntries(given.map(([name, value]) => [name, encode(value)]))
}

export const min = (a: bigint, b: bigint): bigint => (a < b ? a : b)
export const max = (a: bigint, b: bigint): bigint => (a > b ? a : b)
