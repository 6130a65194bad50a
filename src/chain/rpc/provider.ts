import { BrowserProvider, type JsonRpcApiProvider, Network as EthersNetwork } from 'ethers'
import { NO_ANSWER, rpcErrorIn } from '../errors'
import type { Network } from '../network'
import { CaughtUpRpc } from './caught-up'
import { Failover, resultOf } from './failover'
import { RpcRejectionError, RpcUnavailableError } from './faults'
import { type AnyProvider, endpointOf } from './given-endpoint'
import { HttpEndpoint } from './http-endpoint'
import type { Endpoint, Rpc } from './rpc'
import { broadcast } from '../send/broadcast'

export type { AnyProvider }

const RPC_TIMEOUT_MS = 20_000
const INTERNAL_ERROR = -32603
/** Anything else may prompt a user, send a second transaction or change a development chain. */
const REPEATABLE = /^eth_(get|call$|estimateGas|blockNumber|chainId|gasPrice|maxPriority|feeHistory|sendRawTransaction)/

/** All who were given one provider read each other's writes, as the steps of a deployment must. */
const opened = new WeakMap<AnyProvider, { readonly chainId: number; readonly rpc: Rpc }>()

/** A client's way to its chain. It rides out rate limits and lag, and reads its own writes. */
export function openRpc({ chainId, rpcUrl }: Pick<Network, 'chainId' | 'rpcUrl'>, given?: AnyProvider): Rpc {
  if (!given) return rpcOver(new HttpEndpoint(rpcUrl, RPC_TIMEOUT_MS), chainId)
  const known = opened.get(given)
  const rpc = known?.chainId === chainId ? known.rpc : rpcOver(endpointOf(given), chainId)
  opened.set(given, { chainId, rpc })
  return rpc
}

function rpcOver(only: Endpoint, chainId: number): Rpc {
  const failover = new Failover([only], {
    failure: `Chain ${chainId} could not be read`,
    rateLimitPatienceMs: RPC_TIMEOUT_MS,
  })
  return new CaughtUpRpc({
    send: (method, params, options) =>
      REPEATABLE.test(method)
        ? failover.run((endpoint) => resultOf(endpoint, method, params, options), options)
        : failover.run((endpoint) => endpoint.send(method, params), { patienceMs: 0 }),
  })
}

/** A provider that caches nothing and starts no timer, so that it shows the newest block and needs no closing. */
export function providerOf(rpc: Rpc, chainId: number): JsonRpcApiProvider {
  const request = ({ method, params = [] }: { method: string; params?: unknown }): Promise<unknown> => {
    const list = params as unknown[]
    const asking = method === 'eth_sendRawTransaction' ? broadcast(rpc, String(list[0])) : rpc.send(method, list)
    return asking.catch(asJsonRpcError)
  }
  // For a chain that it knows by its id, ethers would ask third parties about fees.
  const chain = new EthersNetwork(`chain ${chainId}`, chainId)
  return new BrowserProvider({ request }, chain, { staticNetwork: chain, cacheTimeout: -1 })
}

export function openProvider(network: Pick<Network, 'chainId' | 'rpcUrl'>, given?: AnyProvider): JsonRpcApiProvider {
  return providerOf(openRpc(network, given), network.chainId)
}

/** For a chain in this process, whose first answer is its last. Errors come out as that chain threw them. */
export function inProcessProvider(
  chainId: number,
  chain: { send(method: string, params: unknown[]): Promise<unknown> },
): JsonRpcApiProvider {
  return providerOf({ send: (method, params) => chain.send(method, [...params]) }, chainId)
}

// ethers keeps only `code`, `message` and `data` of an error.
function asJsonRpcError(error: unknown): never {
  if (!(error instanceof RpcUnavailableError)) throw rpcErrorIn(error) ?? error
  if (!(error instanceof RpcRejectionError))
    throw Object.assign(new Error(error.faults[0]?.message), { code: NO_ANSWER })
  const { code, message, data } = error.answer
  throw Object.assign(new Error(message), {
    code: typeof code === 'number' ? code : INTERNAL_ERROR,
    data: error.revertData === '0x' ? data : (error.revertData ?? data),
  })
}
