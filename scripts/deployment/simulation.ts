// Runs code that is not on the chain, by the state overrides of `eth_call`.
import { Interface, ZeroAddress, type JsonFragment, type JsonRpcApiProvider } from 'ethers'
import { failureOf } from '../../src/chain/errors'
import { UnavailableError } from '../../src/common/errors'

export interface Compiled {
  readonly abi: readonly JsonFragment[]
  readonly deployedBytecode: string
}

export interface SimulatedCall {
  readonly from: string
  readonly to: string
  readonly data: string
}

export interface Outcome {
  /** By each call that succeeded. It leaves out what a transaction of its own costs on top. */
  readonly gasUsed: bigint[]
  /** The revert data of the call after those, if there is one. */
  readonly reason: string
}

/** Any address that is no precompile. */
const SOMEWHERE = `0x${'11'.repeat(20)}`

/**
 * Tries the calls in order, each with the earlier ones in place, and stops at the first that fails.
 * @param trial The contract OwnerTrial.
 */
export async function simulateCalls(
  provider: JsonRpcApiProvider,
  trial: Compiled,
  calls: readonly SimulatedCall[],
): Promise<Outcome> {
  if (calls.length === 0) return { gasUsed: [], reason: '0x' }
  const owners = calls.map(({ from }) => from)
  const answer = await callUndeployed(provider, trial, 'run', [calls], owners)
  const [gasUsed, passed, reason] = answer as [bigint[], bigint, string]
  return { gasUsed: [...gasUsed].slice(0, Number(passed)), reason }
}

/**
 * Calls a contract as if it were deployed, and gives its results.
 * @param standsInFor Other addresses that have its code during the call.
 */
export async function callUndeployed(
  provider: JsonRpcApiProvider,
  { abi, deployedBytecode: code }: Compiled,
  method: string,
  args: readonly unknown[] = [],
  standsInFor: readonly string[] = [],
): Promise<unknown[]> {
  const contract = new Interface(abi)
  const call = { from: ZeroAddress, to: SOMEWHERE, data: contract.encodeFunctionData(method, args) }
  const overrides = Object.fromEntries([SOMEWHERE, ...standsInFor].map((address) => [address, { code }]))
  const block = (await provider.send('eth_blockNumber', [])) as string
  try {
    return contract.decodeFunctionResult(method, (await provider.send('eth_call', [call, block, overrides])) as string)
  } catch (error) {
    const remedy = 'No call of the owner was sent or written. Use an RPC endpoint whose eth_call takes state overrides.'
    throw new UnavailableError(failureOf(error, 'The calls could not be simulated', remedy).message, { remedy })
  }
}
