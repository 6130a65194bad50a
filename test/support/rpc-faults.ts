// What hosted RPC endpoints do to their users, for an `RpcProxy`. `inSeries` combines them.
import { id, toQuantity, Transaction } from 'ethers'
import { rejection, type Forward, type Interceptor, type RpcCall } from './rpc-proxy'

/** Where each method that reads state takes its block. */
const BLOCK_PARAMETER: Record<string, number | undefined> = {
  eth_call: 1,
  eth_estimateGas: 1,
  eth_getBalance: 1,
  eth_getCode: 1,
  eth_getTransactionCount: 1,
  eth_getStorageAt: 2,
  eth_feeHistory: 1,
}

const isNumber = (block: unknown): block is string => typeof block === 'string' && /^0x[\da-f]{1,16}$/i.test(block)
const headOf = async (forward: Forward) => Number((await forward({ method: 'eth_blockNumber', params: [] })).result)
const withParameter = ({ method, params }: RpcCall, index: number, value: unknown) => ({
  method,
  params: Object.assign([...params], { [index]: value }),
})

/** The number of a block that is named by number or by hash. Nothing for a tag, or an unknown hash. */
async function numberOf(block: any, forward: Forward) {
  if (isNumber(block?.blockNumber ?? block)) return Number(block?.blockNumber ?? block)
  if (!block?.blockHash) return undefined
  const { result } = await forward({ method: 'eth_getBlockByHash', params: [block.blockHash, false] })
  return result ? Number(result.number) : undefined
}

/** Answers as a server would whose newest block is `head`, except that it has every receipt. */
export async function answerAt(head: number, call: RpcCall, forward: Forward): Promise<any> {
  const { method, params } = call
  const isNewest = (block: unknown) => block === undefined || block === 'latest' || block === 'pending'
  if (method === 'eth_blockNumber') return { result: toQuantity(head) }
  if (method === 'eth_getBlockByNumber' || method === 'eth_getBlockByHash') {
    const reply = await forward(isNewest(params[0]) ? withParameter(call, 0, toQuantity(head)) : call)
    return Number(reply.result?.number) > head ? { result: null } : reply
  }
  if (method === 'eth_getLogs') {
    const reply = await forward(call)
    return reply.result ? { result: reply.result.filter((log: any) => Number(log.blockNumber) <= head) } : reply
  }
  const index = BLOCK_PARAMETER[method]
  if (index === undefined) return forward(call)
  if (isNewest(params[index])) return forward(withParameter(call, index, toQuantity(head)))
  return ((await numberOf(params[index], forward)) ?? 0) > head ? rejection('header not found') : forward(call)
}

/**
 * Shows each block `ms` after it was mined, and its receipts at once.
 * @param isBehind Picks the calls that the lagging server answers.
 */
export function lagging(ms: number, isBehind: (call: RpcCall) => boolean = () => true): Interceptor {
  const sightings: { head: number; at: number }[] = []
  return async (call, forward) => {
    const head = await headOf(forward)
    if (head > (sightings.at(-1)?.head ?? -1)) sightings.push({ head, at: Date.now() })
    while (sightings.length > 1 && sightings[1].at <= Date.now() - ms) sightings.shift()
    return isBehind(call) && sightings[0].head < head ? answerAt(sightings[0].head, call, forward) : undefined
  }
}

/** A load balancer that gives half of all calls, in no rhythm, to a server that is `ms` behind. */
export function flapping(ms: number): Interceptor {
  let calls = 0
  return lagging(ms, () => BigInt(id(String(calls++))) % 2n === 0n)
}

/** Answers 429 with `Retry-After: 1` beyond `perSecond` calls in a second. */
export function rateLimited(perSecond: number): Interceptor {
  let [since, calls] = [0, 0]
  return () => {
    if (Date.now() - since >= 1000) [since, calls] = [Date.now(), 0]
    return ++calls > perSecond ? { status: 429, headers: { 'retry-after': '1' }, body: 'Slow down' } : undefined
  }
}

/** Keeps the state of the newest `stateBlocks` blocks, and serves the logs of `logRange` blocks at a time. */
export function pruning({ stateBlocks = 128, logRange = 10 } = {}): Interceptor {
  return async ({ method, params }, forward) => {
    if (method === 'eth_getLogs') {
      const isTooWide = params[0].toBlock - params[0].fromBlock >= logRange
      return isTooWide ? rejection(`Your plan allows ${logRange} blocks at a time`) : undefined
    }
    const block = await numberOf(params[BLOCK_PARAMETER[method] ?? -1], forward)
    const isGone = block !== undefined && block <= (await headOf(forward)) - stateBlocks
    return isGone ? rejection(`No state available for block ${block}`) : undefined
  }
}

/** Suggests a tip that its own pool refuses, by default in geth's words. */
export function tipFloor({
  floor,
  suggested,
  words,
}: {
  floor: bigint
  suggested: bigint
  words?: string
}): Interceptor {
  return ({ method, params }) => {
    if (method === 'eth_maxPriorityFeePerGas') return { result: toQuantity(suggested) }
    const tip = method === 'eth_sendRawTransaction' ? Transaction.from(params[0]).maxPriorityFeePerGas! : floor
    if (tip >= floor) return undefined
    return rejection(words ?? `transaction gas price below minimum: gas tip cap ${tip}, minimum needed ${floor}`)
  }
}

/**
 * Numbers blocks `offset` higher than the EVM's `block.number`, as Arbitrum does. The blocks below are empty, and four
 * of them share a second.
 */
export function renumbered(offset: number): Interceptor {
  const inward = (block: any): any => {
    if (block?.blockNumber) return { blockNumber: inward(block.blockNumber) }
    return isNumber(block) ? toQuantity(Math.max(0, Number(block) - offset)) : block
  }
  const outward = (value: any, key = ''): any => {
    if (/^(number|blockNumber|oldestBlock)$/.test(key) && isNumber(value)) return toQuantity(Number(value) + offset)
    if (typeof value !== 'object' || value === null) return value
    if (Array.isArray(value)) return value.map((item) => outward(item))
    return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, outward(field, name)]))
  }

  return async (call, forward) => {
    const { method, params } = call
    if (method === 'eth_blockNumber') return { result: toQuantity((await headOf(forward)) + offset) }
    if (method === 'eth_getLogs') {
      const { fromBlock, toBlock } = params[0]
      return outward(
        await forward(withParameter(call, 0, { ...params[0], fromBlock: inward(fromBlock), toBlock: inward(toBlock) })),
      )
    }
    const index = method === 'eth_getBlockByNumber' ? 0 : BLOCK_PARAMETER[method]
    if (index === undefined || params[index] === undefined) return outward(await forward())
    const reply = outward(await forward(withParameter(call, index, inward(params[index]))))
    if (index !== 0 || !isNumber(params[0]) || Number(params[0]) >= offset) return reply
    const number = Number(params[0])
    const timestamp = toQuantity(reply.result.timestamp - Math.ceil((offset - number) / 4))
    return { result: { ...reply.result, number: params[0], timestamp, hash: id(String(number)) } }
  }
}
