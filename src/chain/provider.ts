import {
  BrowserProvider,
  FetchRequest,
  type JsonRpcApiProvider,
  JsonRpcProvider,
  Network as EthersNetwork,
} from 'ethers'
import { InvalidInputError } from '../common/errors'
import type { Eip1193Provider } from './account'
import { rpcErrorIn } from './errors'
import type { Network } from './network'

const RPC_TIMEOUT_MS = 20_000

/** A JSON-RPC provider of ethers 6 or 5, a client of viem, or an EIP-1193 provider. */
export type AnyProvider = Eip1193Provider | { send(method: string, params: never): Promise<unknown> }

type Request = (request: { method: string; params?: unknown }) => Promise<unknown>

/** A provider that caches nothing and starts no timer, so that it shows the newest block and needs no closing. */
export function openProvider(
  { chainId, rpcUrl }: Pick<Network, 'chainId' | 'rpcUrl'>,
  given?: AnyProvider,
): JsonRpcApiProvider {
  // For a chain that it knows by its id, ethers would ask third parties about fees.
  const chain = new EthersNetwork(`chain ${chainId}`, chainId)
  const options = { staticNetwork: chain, cacheTimeout: -1, batchMaxCount: 1 }
  if (given) return new BrowserProvider({ request: requestOf(given) }, chain, options)
  return new JsonRpcProvider(Object.assign(new FetchRequest(rpcUrl), { timeout: RPC_TIMEOUT_MS }), chain, options)
}

function requestOf(provider: AnyProvider): Request {
  // On a string, `in` would throw an error that quotes it, and it may be a URL with an API key.
  if (typeof provider === 'object' && 'request' in provider)
    return (request) => provider.request(request as never).catch(unwrap)
  if (typeof provider === 'object' && 'send' in provider)
    return ({ method, params = [] }) => provider.send(method, params as never).catch(unwrap)
  throw new InvalidInputError('The provider has neither a request nor a send method.', {
    remedy: "Pass a JSON-RPC provider, or leave it out to use the network's rpcUrl.",
  })
}

// ethers keeps only the top layer of an error, and ethers 5 has a revert's data further down.
function unwrap(error: unknown): never {
  throw rpcErrorIn(error) ?? error
}
