import { keccak256, type TransactionLike } from 'ethers'
import { rpcErrorIn } from '../errors'
import { type JsonRpcError, RpcRejectionError, RpcUnavailableError } from '../rpc/faults'
import { parseFeeHistory, parseQuantity } from '../rpc/replies'
import type { Rpc, SendOptions } from '../rpc/rpc'

/** EIP-7825's cap on a transaction's gas. Polygon's is twice that. */
const LOWEST_GAS_CAP = 2n ** 24n
const RECENT_BLOCKS = '0x14'
const UNDERPRICED = /underpriced|(fee|price|tip).*(low|below|minimum|less than)|(too low to|could not) replace/i

/**
 * An estimate and a quarter more, for what changes until the transaction is mined. No method tells a chain's cap on a
 * transaction, so the margin stops at the next power of two that could be one. The estimate itself is never cut.
 */
export function gasLimitFor(estimate: bigint, blockGasLimit: bigint): bigint {
  let cap = LOWEST_GAS_CAP
  while (cap < estimate) cap *= 2n
  return max(estimate, min(estimate + estimate / 4n, min(cap, blockGasLimit)))
}

/**
 * Sends a signed transaction, and gives its hash. An earlier try may have arrived although its answer did not, so a
 * failure counts only if the endpoint does not have the transaction.
 */
export async function broadcast(rpc: Rpc, raw: string, options?: SendOptions): Promise<string> {
  const hash = keccak256(raw)
  try {
    await rpc.send('eth_sendRawTransaction', [raw], options)
  } catch (error) {
    if (!(error instanceof RpcUnavailableError)) throw error
    if (!(await rpc.send('eth_getTransactionByHash', [hash], { patienceMs: 0 }).catch(() => null))) throw error
  }
  return hash
}

/** The tip that the endpoint suggests, or else what its gas price has above the base fee. */
export async function suggestedTip(rpc: Rpc, baseFee: bigint): Promise<bigint> {
  try {
    return parseQuantity(await rpc.send('eth_maxPriorityFeePerGas', [], { isSuspect: true, patienceMs: 0 }))
  } catch (error) {
    if (!(error instanceof RpcUnavailableError)) throw error
    return max(0n, parseQuantity(await rpc.send('eth_gasPrice', [])) - baseFee)
  }
}

/** Whether a pool's refusal is known to be about the price. Only the speed of raising it may depend on this. */
export function isUnderpriced({ answer }: RpcRejectionError): boolean {
  return UNDERPRICED.test(answer.message)
}

/** The tip to try after a refusal: the least that it names, or else what the cheap end of recent blocks has paid. */
export async function tipNeeded(rpc: Rpc, { message }: Pick<JsonRpcError, 'message'>): Promise<bigint> {
  const named = /tip cap:? \d+, minimum needed:? (\d{1,30})/i.exec(message)?.[1]
  if (named !== undefined) return BigInt(named)
  const { reward } = await rpc
    .send('eth_feeHistory', [RECENT_BLOCKS, 'latest', [10]], { isSuspect: true, patienceMs: 0 })
    .then(parseFeeHistory)
    .catch(() => ({ reward: [] }))
  // An empty block reports a tip of zero.
  const paid = reward.flat().filter((tip) => tip > 0n)
  return paid.sort((a, b) => Number(a - b))[paid.length >> 1] ?? 0n
}

/**
 * The fees for a client's second and last try, if a pool has refused the first for its tip. A client does not outbid a
 * transaction with the same nonce, which may be something else that its user wants.
 */
export async function feesAfter(
  error: unknown,
  { maxFeePerGas, maxPriorityFeePerGas }: TransactionLike,
  rpc: Rpc,
): Promise<TransactionLike | undefined> {
  const refusal = rpcErrorIn(error)
  if (!refusal || !UNDERPRICED.test(refusal.message) || /replace/i.test(refusal.message)) return undefined
  const tip = await tipNeeded(rpc, refusal)
  const rise = tip - BigInt(maxPriorityFeePerGas ?? tip)
  return rise > 0n ? { maxPriorityFeePerGas: tip, maxFeePerGas: BigInt(maxFeePerGas ?? 0) + rise } : undefined
}

export const min = (a: bigint, b: bigint): bigint => (a < b ? a : b)
export const max = (a: bigint, b: bigint): bigint => (a > b ? a : b)
