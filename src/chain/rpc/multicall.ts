// Makes many reads in one `eth_call`, by running the creation of contracts/simulation/Multicall.sol.
import { concat, dataLength, toQuantity, type TransactionRequest } from 'ethers'
import { Multicall__factory } from '../../../typechain-types/factories/simulation/Multicall__factory'
import { forEachConcurrently } from '../../common/async/concurrency'
import { unlessThrown } from '../../common/errors'
import { chunksOf } from '../../common/lists'
import { type ContractError, revertIn } from '../errors'
import { explainRevert } from '../reverts'
import { PATIENCE_MS } from './failover'
import { RpcRejectionError } from './faults'
import { parseData } from './replies'
import type { Rpc } from './rpc'

const MULTICALL = Multicall__factory.createInterface()
/** EIP-3860 limits a creation's code, and that includes its arguments. */
const MAX_ARGUMENT_BYTES = 49_152 - dataLength(Multicall__factory.bytecode) - 64
/** What the ABI adds to a call's data at most: five words, and padding. */
const CALL_OVERHEAD = 6 * 32
/** The gas is stated, and not left to the endpoint, so that all endpoints get equally far and give the same answer. */
const GAS = toQuantity(2 ** 24)
const REQUESTS_AT_ONCE = 8

/** A call of a view, which must not depend on its caller. */
export interface ViewCall {
  readonly to: string
  readonly data: string
  /** Is set if the call runs a stranger's contract, which could otherwise use up the gas of all. */
  readonly gasLimit?: number | undefined
}

/** A view's result, or its revert. */
export type Answer = string | ContractError

interface MulticallResult {
  /** The EVM's `block.number`, which on some chains is not the number that the RPC uses. */
  readonly number: number
  readonly timestamp: number
  /** The answers to the first calls. There are fewer answers than calls if the multicall reached one of its limits. */
  readonly answers: readonly Answer[]
}

/** @param request Has a `gasLimit` if it runs a stranger's contract. */
export async function callOne(rpc: Rpc, request: TransactionRequest, block: unknown): Promise<string> {
  const { from, to, data, gasLimit } = request
  const call = { ...(from && { from }), to, data, ...(gasLimit ? { gas: toQuantity(gasLimit) } : {}) }
  return parseData(await rpc.send('eth_call', [call, block], { isSuspect: Boolean(gasLimit) }))
}

/**
 * Gives each call the answer that it would have had alone, with as few requests as the chain's limits allow.
 * @param block As JSON-RPC names it.
 */
export function callMany(rpc: Rpc, calls: readonly ViewCall[], block: unknown): Promise<Answer[]> {
  const largest = calls.reduce((most, { data }) => Math.max(most, dataLength(data)), 0)
  return inParts(rpc, calls, Math.floor(MAX_ARGUMENT_BYTES / (largest + CALL_OVERHEAD)), block)
}

async function inParts(rpc: Rpc, calls: readonly ViewCall[], size: number, block: unknown): Promise<Answer[]> {
  const results: Answer[][] = []
  await forEachConcurrently([...chunksOf(calls, Math.max(1, size)).entries()], REQUESTS_AT_ONCE, async ([at, part]) => {
    const [only] = part
    if (only && part.length === 1) {
      results[at] = [await callOne(rpc, only, block).catch(revertIn)]
      return
    }
    const { answers = [] } = (await multicall(rpc, part, block)) ?? {}
    results[at] = [...answers, ...(await inParts(rpc, part.slice(answers.length), answers.length, block))]
  })
  return results.flat()
}

/** Sends one multicall. It gives nothing if the endpoint does not run it, since some take no call without an address. */
export async function multicall(
  rpc: Rpc,
  calls: readonly ViewCall[],
  block: unknown,
): Promise<MulticallResult | undefined> {
  const list = calls.map(({ to, gasLimit = 0, data }) => [to, gasLimit, data])
  const request = { data: concat([Multicall__factory.bytecode, MULTICALL.encodeDeploy([list])]), gas: GAS }
  try {
    await rpc.send('eth_call', [request, block], { isSuspect: true, patienceMs: PATIENCE_MS / 4 })
  } catch (error) {
    if (!(error instanceof RpcRejectionError)) return answersIn(revertIn(error).data, calls.length)
  }
  return undefined
}

/** Gives nothing if the creation itself has failed, or if the endpoint does not pass on all of a revert's data. */
function answersIn(revertData: string, asked: number): MulticallResult | undefined {
  return unlessThrown(() => {
    const decoded = MULTICALL.decodeErrorResult('MulticallAnswered', revertData)
    const [number, timestamp, list] = decoded as unknown as [bigint, bigint, [boolean, string][]]
    const answers = Array.from(list, ([succeeded, data]) => (succeeded ? data : explainRevert(data))).slice(0, asked)
    return { number: Number(number), timestamp: Number(timestamp), answers }
  })
}
