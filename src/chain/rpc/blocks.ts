import { toQuantity } from 'ethers'
import { parseBlock, type Block } from './replies'
import { type Rpc, type RpcOptions, TENTATIVE } from './rpc'

/** Reading the logs of this many blocks in vain costs no more than narrowing the search further. */
const CLOSE_ENOUGH = 16
const STRIDE_GROWTH = 32

type Moment = Pick<Block, 'number' | 'timestamp'>

/** Reads a block that is known to exist. */
export async function readBlock(
  rpc: Rpc,
  block: number | 'latest' | 'finalized',
  options?: RpcOptions,
): Promise<Block> {
  const name = typeof block === 'string' ? block : toQuantity(block)
  return parseBlock(await rpc.send('eth_getBlockByNumber', [name, false], { ...options, mustExist: true }))
}

/**
 * Finds the RPC's number of the block in which a contract noted `block.number` and `block.timestamp`, or of one shortly before.
 * On Arbitrum `block.number` is that of Ethereum, so there the block is found by its time.
 */
export async function locateBlock(rpc: Rpc, noted: Moment, head: Moment): Promise<number> {
  if (noted.number <= head.number) {
    const block = await readBlock(rpc, noted.number, TENTATIVE).catch(() => undefined)
    if (block?.timestamp === noted.timestamp) return noted.number
  }

  // The search goes backwards from the head, since an endpoint may have dropped blocks that are older than the one we want.
  let [low, high] = [head, head]
  for (let stride = CLOSE_ENOUGH; low.timestamp >= noted.timestamp; stride *= STRIDE_GROWTH) {
    if (low.number === 0) return 0
    high = low
    low = await readBlock(rpc, Math.max(0, high.number - stride))
  }

  // A guess by the pace of blocks is quick where that is steady. Halving takes over whenever it gains too little.
  for (let byPace = true; high.number - low.number > CLOSE_ENOUGH;) {
    const gap = high.number - low.number
    const share = byPace ? (noted.timestamp - 0.5 - low.timestamp) / (high.timestamp - low.timestamp) : 0.5
    const margin = CLOSE_ENOUGH / 2
    const block = await readBlock(rpc, low.number + Math.min(Math.max(Math.round(share * gap), margin), gap - margin))
    const missBefore = Math.min(noted.timestamp - low.timestamp, high.timestamp - noted.timestamp)
    if (block.timestamp < noted.timestamp) low = block
    else high = block
    const miss = Math.abs(block.timestamp - noted.timestamp)
    byPace = !byPace || 2 * (high.number - low.number) <= gap || 2 * miss < missBefore
  }
  return low.number + 1
}
