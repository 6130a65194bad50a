import { JsonRpcApiProvider, Network as EthersNetwork } from 'ethers'
import { WrongChainError } from '../errors'
import type { Network } from '../network'
import { broadcast } from '../send/broadcast'
import { CaughtUpRpc, type ChainProgress } from './caught-up'
import { Failover, resultOf } from './failover'
import { throwAsPassing } from './faults'
import { type AnyProvider, endpointOf } from './given-endpoint'
import { HttpEndpoint } from './http-endpoint'
import type { Endpoint, Rpc } from './rpc'

export type { AnyProvider }

type Urls = Pick<Network, 'chainId' | 'rpcUrl' | 'rpcUrls'>

const RPC_TIMEOUT_MS = 20_000
/** Several URLs share the timeout, so that a silent one leaves time for the next. Each gets at least this much. */
const SHORTEST_TIMEOUT_MS = 5_000
const READS = /^eth_(get|call$|estimateGas|blockNumber|chainId|gasPrice|maxPriority|feeHistory)/

/** Clients that were given the same provider read each other's writes, as the steps of a deployment must. */
const progressOf = new WeakMap<AnyProvider, Map<number, ChainProgress>>()

/** Opens a client's connection to its chain. It fails over, rides out rate limits and lag, and reads its own writes. */
export function openRpc({ chainId, rpcUrl, rpcUrls = [] }: Urls, given?: AnyProvider): Rpc {
  if (given instanceof RpcProvider && given._network.chainId === BigInt(chainId)) return given.rpc
  if (!given) {
    const urls = [...new Set([rpcUrl, ...rpcUrls])]
    const timeoutMs = Math.max(SHORTEST_TIMEOUT_MS, Math.floor(RPC_TIMEOUT_MS / urls.length))
    const endpoints = urls.map((url) => onChain(chainId, new HttpEndpoint(url, timeoutMs)))
    return new CaughtUpRpc(rpcOver(endpoints, chainId), {})
  }
  const rpc = rpcOver([onChain(chainId, endpointOf(given))], chainId)
  const byChain = progressOf.get(given) ?? new Map<number, ChainProgress>()
  const progress = byChain.get(chainId) ?? {}
  progressOf.set(given, byChain.set(chainId, progress))
  return new CaughtUpRpc(rpc, progress)
}

function rpcOver(endpoints: readonly Endpoint[], chainId: number): Rpc {
  const failover = new Failover(endpoints, {
    failure: `Chain ${chainId} could not be read`,
    remedy: 'Check the RPC URL, and that the chain is running.',
    rateLimitPatienceMs: RPC_TIMEOUT_MS,
  })
  return {
    // Other methods are tried once, since a repeat may prompt a user, send a second transaction or change a devnet.
    send: (method, params, options) =>
      READS.test(method) || method === 'eth_sendRawTransaction'
        ? failover.run((endpoint) => resultOf(endpoint, method, params, options), options)
        : failover.run((endpoint) => endpoint.send(method, params), { patienceMs: 0 }),
  }
}

/** Passes on no answer until the endpoint has named the right chain. A read is sent meanwhile, to save a round trip. */
function onChain(chainId: number, endpoint: Endpoint): Endpoint {
  let checking: Promise<void> | undefined
  const check = async (): Promise<void> => {
    try {
      const actual = Number(await resultOf(endpoint, 'eth_chainId', []))
      if (actual !== chainId) throw new WrongChainError('The RPC endpoint', actual, chainId)
    } catch (error) {
      checking = undefined
      throwAsPassing(error)
    }
  }
  return {
    async send(method, params) {
      if (method === 'eth_chainId') return endpoint.send(method, params)
      const checked = (checking ??= check())
      if (!READS.test(method)) await checked
      const answer = endpoint.send(method, params)
      await Promise.allSettled([checked, answer])
      return checked.then(() => answer)
    },
  }
}

/**
 * An `Rpc` as a provider of ethers. It caches nothing and starts no timer, so it shows the newest block and needs no
 * closing. Its errors are those of the `Rpc`, which ethers never gets to reword.
 */
export class RpcProvider extends JsonRpcApiProvider {
  constructor(
    readonly rpc: Rpc,
    chainId: number,
  ) {
    // The chain gets a name of our own, because for a chain that it knows, ethers would ask third parties about fees.
    const chain = new EthersNetwork(`chain ${chainId}`, chainId)
    super(chain, { staticNetwork: chain, cacheTimeout: -1 })
  }

  override send(method: string, params: unknown[]): Promise<unknown> {
    return method === 'eth_sendRawTransaction' ? broadcast(this.rpc, String(params[0])) : this.rpc.send(method, params)
  }

  /** ethers requires this method, but calls it only from the `send` that is replaced above. */
  _send(): never {
    throw new TypeError('This provider sends no batches.')
  }
}

export function openProvider(network: Urls, given?: AnyProvider): RpcProvider {
  return new RpcProvider(openRpc(network, given), network.chainId)
}

/** Opens a chain that runs in this process. Nothing is tried twice, since such a chain neither lags nor goes away. */
export function inProcessProvider(chainId: number, chain: AnyProvider): JsonRpcApiProvider {
  const rpc = rpcOver([endpointOf(chain)], chainId)
  return new RpcProvider({ send: (method, params) => rpc.send(method, params, { patienceMs: 0 }) }, chainId)
}
