import { InvalidInputError, messageOf } from '../../common/errors'
import { isWalletRejection, revertDataOf, rpcErrorIn, WalletRejectedError, withoutUrls } from '../errors'
import type { Eip1193Provider } from '../send/account'
import { type EthersProvider, requestThrough } from './ethers-adapter'
import { EndpointFault, faultOf } from './faults'
import type { Endpoint } from './rpc'

/** A provider of ethers 6 or 5, a client of viem, or an EIP-1193 provider. */
export type AnyProvider = Eip1193Provider | { send(method: string, params: never): Promise<unknown> } | EthersProvider

/** @throws {InvalidInputError} If `provider` is none of the kinds that we know. */
export function endpointOf(provider: AnyProvider): Endpoint {
  const ask = askerOf(provider)
  return {
    async send(method, params) {
      try {
        return await ask(method, params)
      } catch (error) {
        throw faultIn(method, error)
      }
    },
  }
}

function askerOf(provider: AnyProvider): Endpoint['send'] {
  // Only an object is probed. On a string `in` throws an error that quotes it, and it may be a URL with an API key.
  if (typeof provider === 'object') {
    if ('request' in provider) return (method, params) => provider.request({ method, params } as never)
    if ('send' in provider) return (method, params) => provider.send(method, params as never)
    if ('getBlockNumber' in provider) return (method, params) => requestThrough(provider, method, params)
  }
  throw new InvalidInputError('The provider has neither a request nor a send method.', {
    remedy: "Pass a provider of ethers, viem or a wallet, or leave it out to use the network's rpcUrl.",
  })
}

function faultIn(method: string, error: unknown): EndpointFault | WalletRejectedError {
  const answer = rpcErrorIn(error)
  const message = withoutUrls(answer?.message ?? messageOf(error))
  if (isWalletRejection(error)) return new WalletRejectedError()
  const data = revertDataOf(error)
  if (data !== undefined) return faultOf(method, { code: 3, message, data })
  // An endpoint that gives no answer is not asked again, since the library has its own retries.
  if (!answer) return new EndpointFault('broken', message.replace(/\.$/, ''))
  return faultOf(method, { code: answer.code, message, data: answer.data })
}
