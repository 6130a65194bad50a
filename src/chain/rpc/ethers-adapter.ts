import { dataLength, toQuantity } from 'ethers'
import { messageOf } from '../../common/errors'
import { revertDataOf } from '../errors'

/** A provider of ethers 6 or 5 that takes no JSON-RPC requests, such as a `FallbackProvider`. */
export interface EthersProvider {
  getBlockNumber(): Promise<number>
  call(transaction: never): Promise<string>
}

type Fields = Record<string, unknown>

/** Answers a JSON-RPC request by the provider's own methods, so that its quorum and its order of endpoints hold. */
export async function requestThrough(
  provider: EthersProvider,
  method: string,
  [first, second]: readonly unknown[],
): Promise<unknown> {
  const isVersion5 = '_isProvider' in provider
  const ask = <T = unknown>(name: string, ...args: unknown[]): Promise<T> =>
    (provider as unknown as Record<typeof name, (...args: unknown[]) => Promise<T>>)[name]?.(...args) as Promise<T>
  const transaction = (): Fields => {
    const { gas, ...rest } = first as Fields
    return gas === undefined ? rest : { ...rest, gasLimit: gas }
  }
  const call = async (): Promise<string> => {
    if (!isVersion5) return ask('call', { ...transaction(), blockTag: second })
    const data = await callVersion5(provider, [transaction(), second])
    // ethers 5 returns a revert's data as if it were the result, which is whole words and has no selector.
    if (dataLength(data) % 32 === 4) throw rpcError(3, 'execution reverted', data)
    return data
  }

  switch (method) {
    case 'eth_chainId':
      return toJson((await ask<Fields>('getNetwork')).chainId)
    case 'eth_blockNumber':
      return toJson(await ask('getBlockNumber'))
    case 'eth_call':
      return call()
    case 'eth_estimateGas':
      return ask('estimateGas', transaction()).then(toJson, async (error: unknown) => {
        // The failure is confirmed by a call, since an estimate takes no block here and ethers 5 drops its revert's data.
        await call()
        throw revertDataOf(error) === undefined ? error : rpcError(-32000, 'the estimate lags behind the chain')
      })
    case 'eth_getBalance':
    case 'eth_getCode':
    case 'eth_getTransactionCount':
      return toJson(await ask(method.slice('eth_'.length), first, second))
    case 'eth_getLogs':
      return toJson(
        await ask('getLogs', first).catch((error: unknown) => Promise.reject(rpcError(-32000, messageOf(error)))),
      )
    case 'eth_getTransactionReceipt':
      return toJson(await ask('getTransactionReceipt', first))
    case 'eth_getTransactionByHash':
      return toJson(await ask('getTransaction', first))
    case 'eth_getBlockByNumber': {
      const block = await (isVersion5
        ? ask<Fields | null>(second ? 'getBlockWithTransactions' : 'getBlock', first)
        : ask<Fields | null>('getBlock', first, second))
      return toJson(block && !isVersion5 && second ? { ...block, transactions: block.prefetchedTransactions } : block)
    }
    case 'eth_gasPrice':
      return toJson((await ask<Fields>('getFeeData')).gasPrice)
    case 'eth_maxPriorityFeePerGas':
      return toJson((await ask<Fields>('getFeeData')).maxPriorityFeePerGas ?? 0)
    case 'eth_sendRawTransaction':
      return (await ask<Fields>(isVersion5 ? 'sendTransaction' : 'broadcastTransaction', first)).hash
    default:
      throw rpcError(-32601, `This kind of provider has no ${method}`)
  }
}

interface Provider5 {
  call(...args: unknown[]): Promise<string>
  readonly quorum?: number
  readonly providerConfigs?: readonly {
    readonly provider: Provider5
    readonly priority: number
    readonly weight: number
  }[]
}

/**
 * The `FallbackProvider` of ethers 5 takes a call to a dead endpoint for a revert, and at a named block it can wait for
 * that endpoint for ever. So where its members make a quorum alone, they are asked here, in its order.
 */
async function callVersion5(provider: Provider5, args: unknown[]): Promise<string> {
  const { providerConfigs = [], quorum = 1 } = provider
  const members = providerConfigs.filter(({ weight }) => weight >= quorum).sort((a, b) => a.priority - b.priority)
  const last = members.pop()?.provider ?? provider
  for (const member of members) {
    try {
      return await member.provider.call(...args)
    } catch (error) {
      if (revertDataOf(error) !== undefined) throw error
    }
  }
  return last.call(...args)
}

/** Writes ethers' numbers as JSON-RPC does. Its names for fields can stay, since ethers reads either. */
function toJson(value: unknown): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return toQuantity(value)
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(toJson)
  if ('_isBigNumber' in value && '_hex' in value) return toQuantity(String(value._hex))
  // `logs`, `transactions` and `signature` are named, because ethers 6 has them as getters, which a spread skips.
  const { provider, confirmations, logs, transactions, signature, ...rest } = value as Fields
  const fields = Object.entries({ ...rest, logs, transactions }).map(([name, field]) => [name, toJson(field)])
  return { ...Object.fromEntries(fields), signature } as Fields
}

function rpcError(code: number, message: string, data?: string): Error {
  return Object.assign(new Error(message), { code, data })
}
