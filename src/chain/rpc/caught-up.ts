import { toQuantity } from 'ethers'
import { poll } from '../../common/async/backoff'
import { UnavailableError } from '../../common/errors'
import { ContractError } from '../errors'
import { PATIENCE_MS } from './failover'
import { RpcUnavailableError } from './faults'
import { multicall, type ViewCall } from './multicall'
import { parseBlock } from './replies'
import { type Rpc, type RpcOptions, TENTATIVE } from './rpc'

/** These methods read state, and take their block as the second parameter. */
const STATE_READS = /^eth_(call|estimateGas|getBalance|getCode|getTransactionCount)$/
/** Once a client has read nothing for this long, every server is taken to have caught up with its last write. */
const IDLE_MS = 60_000
const LONGEST_LAG_MS = 30_000
/** How long a server gets to catch up with a block that another one behind the same URL has shown. */
const CATCHING_UP_MS = 4 * PATIENCE_MS

/** How far a client has seen the chain go. It is empty until the first receipt. */
export interface ChainProgress {
  receipt?: { readonly hash: string; readonly block: number } | undefined
  /** The highest block seen since then. It has no time if it is known only from a receipt. */
  newest?: { readonly number: number; readonly timestamp?: number }
  usedAt?: number
}

/**
 * Never reads a state from before a receipt that it has seen. Behind a load balancer each call may reach another
 * server, so waiting for the head once would not do: an answer has to show its block, or the read has to name one, so
 * that a server that lacks it fails and is asked again.
 */
export class CaughtUpRpc implements Rpc {
  constructor(
    private readonly rpc: Rpc,
    private readonly progress: ChainProgress,
  ) {}

  async send(method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown> {
    const block = STATE_READS.test(method) ? (params[1] ?? 'latest') : undefined
    if (block !== undefined && block !== 'latest' && block !== 'pending') {
      return this.rpc.send(method, params, { patienceMs: CATCHING_UP_MS, ...options })
    }
    if (this.#mayLag()) {
      if (method === 'eth_blockNumber') return toQuantity(parseBlock(await this.#head()).number)
      if (method === 'eth_getBlockByNumber' && params[0] === 'latest') return this.#head(params[1])
      if (block === 'latest') {
        const answer = method === 'eth_call' ? await this.#callWithTime(params[0]) : undefined
        return answer ?? this.#readNewest(method, params[0], options)
      }
      if (block === 'pending' && method === 'eth_getTransactionCount') {
        const counts = [this.rpc.send(method, params, options), this.#readNewest(method, params[0], options)]
        return toQuantity(Math.max(...(await Promise.all(counts)).map(Number)))
      }
    }
    const result = await this.rpc.send(method, params, options)
    if (method === 'eth_getTransactionReceipt') this.#note(String(params[0]), blockOf(result))
    return result
  }

  #mayLag(): boolean {
    const isInUse = performance.now() - (this.progress.usedAt ?? -Infinity) < IDLE_MS
    if (isInUse) this.progress.usedAt = performance.now()
    return isInUse
  }

  #note(hash: string, block: number): void {
    if (block === 0) return
    const { progress } = this
    if (block >= (progress.receipt?.block ?? 0)) progress.receipt = { hash, block }
    if (block > (progress.newest?.number ?? 0)) progress.newest = { number: block }
    progress.usedAt = performance.now()
  }

  /**
   * Calls a view at the server's own newest block, in a multicall, which tells that block's time. So the head need not
   * be asked for first. It gives nothing unless the call succeeds, at a block that is no older than what has been seen.
   */
  async #callWithTime(request: unknown): Promise<string | undefined> {
    const { to, data, ...rest } = request as Partial<ViewCall>
    const { number, timestamp = Infinity } = this.progress.newest ?? {}
    if (!to || !data || Object.keys(rest).length > 0) return undefined
    const seen = await multicall(this.rpc, [{ to, data }], 'latest')
    const [answer] = seen && (seen.number === number || seen.timestamp > timestamp) ? seen.answers : []
    return typeof answer === 'string' ? answer : undefined
  }

  /** Reads at the block last seen while it asks for the head, and reads again only if the head has moved. */
  async #readNewest(method: string, subject: unknown, options?: RpcOptions): Promise<unknown> {
    const readAt = (block: number, how: RpcOptions): Promise<unknown> =>
      this.rpc.send(method, [subject, toQuantity(block)], { ...options, ...how })
    const seen = this.progress.newest?.number ?? 0
    const early = Promise.allSettled([readAt(seen, TENTATIVE)])
    const { number } = parseBlock(await this.#head())
    const [result] = number === seen ? await early : []
    if (result?.status === 'fulfilled') return result.value
    if (result?.reason instanceof ContractError) throw result.reason
    try {
      return await readAt(number, { patienceMs: 2 * PATIENCE_MS })
    } catch (error) {
      if (!(error instanceof RpcUnavailableError && error.faults.some(({ kind }) => kind === 'error'))) throw error
      // After seconds of tries this is no lag. The endpoint may take no block number in this method, so it gets none.
      return this.rpc.send(method, method === 'eth_estimateGas' ? [subject] : [subject, 'latest'], options)
    }
  }

  /** Waits for a head that is no lower than what has been seen, unless those blocks were undone. */
  async #head(withTransactions: unknown = false): Promise<unknown> {
    const { progress } = this
    const [wanted, since] = [progress.newest?.number ?? 0, performance.now()]
    let shown = 0
    const caughtUp = await poll({ firstMs: 25, longestMs: PATIENCE_MS / 4, timeoutMs: LONGEST_LAG_MS }, async () => {
      const reply = await this.rpc.send('eth_getBlockByNumber', ['latest', withTransactions], { mustExist: true })
      const head = parseBlock(reply)
      shown = head.number
      const isUndone = shown < wanted && performance.now() - since > PATIENCE_MS && !(await this.#isAwaited(head))
      if (isUndone || shown >= (progress.newest?.number ?? 0)) progress.newest = head
      return isUndone || shown >= wanted ? reply : undefined
    })
    if (caughtUp) return caughtUp
    throw new UnavailableError(`The RPC lags: its newest block is ${shown}, and it has shown ${wanted}.`, {
      remedy: 'Try again later, or use another RPC endpoint.',
    })
  }

  /** Whether our receipt still exists, in a block above `head`. If not, the missing blocks were undone and will not come. */
  async #isAwaited(head: { readonly number: number }): Promise<boolean> {
    const { receipt } = this.progress
    if (!receipt || receipt.block <= head.number) return false
    const again = await this.rpc
      .send('eth_getTransactionReceipt', [receipt.hash], { mustExist: true, patienceMs: PATIENCE_MS / 4 })
      .catch(() => null)
    if (blockOf(again) > head.number) return true
    if (this.progress.receipt === receipt) this.progress.receipt = undefined
    return false
  }
}

function blockOf(receipt: unknown): number {
  return Number((receipt as { blockNumber?: unknown } | null)?.blockNumber) || 0
}
