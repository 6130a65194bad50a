import { toQuantity } from 'ethers'
import { Backoff } from '../../common/async/backoff'
import { UnavailableError } from '../../common/errors'
import { ContractError } from '../errors'
import { PATIENCE_MS } from './failover'
import { RpcUnavailableError } from './faults'
import { multicall, type ViewCall } from './multicall'
import { parseBlock } from './replies'
import type { Rpc, RpcOptions } from './rpc'

/** Methods that read state, and take their block second. */
const STATE_READS = /^eth_(call|estimateGas|getBalance|getCode|getTransactionCount)$/
/** A client that has read nothing for this long need not fear a lag. */
const IDLE_MS = 60_000
const LONGEST_LAG_MS = 30_000
/** How long a server gets to catch up with a block that another one behind the same URL has shown. */
const CATCHING_UP_MS = 4 * PATIENCE_MS

/** How far a client has seen the chain go. It is empty until the first receipt. */
export interface ChainProgress {
  receipt?: { readonly hash: string; readonly block: number } | undefined
  /** The highest block since then. A receipt does not tell its time. */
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
    if (this.#fearsLag()) {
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

  #fearsLag(): boolean {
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
    const early = Promise.allSettled([readAt(seen, { patienceMs: 0, isSuspect: true })])
    const { number } = parseBlock(await this.#head())
    const [result] = number === seen ? await early : []
    if (result?.status === 'fulfilled') return result.value
    if (result?.reason instanceof ContractError) throw result.reason
    try {
      return await readAt(number, { patienceMs: 2 * PATIENCE_MS })
    } catch (error) {
      if (!(error instanceof RpcUnavailableError && error.faults.some(({ kind }) => kind === 'error'))) throw error
      // The endpoint has had the block for seconds, so it may be one that takes no block in this method.
      return this.rpc.send(method, method === 'eth_estimateGas' ? [subject] : [subject, 'latest'], options)
    }
  }

  /** Waits for a head that is no lower than what has been seen, unless those blocks were undone. */
  async #head(withTransactions: unknown = false): Promise<unknown> {
    const { progress } = this
    const backoff = new Backoff({ firstMs: 25, longestMs: PATIENCE_MS / 4, timeoutMs: LONGEST_LAG_MS })
    const [wanted, since] = [progress.newest?.number ?? 0, performance.now()]
    for (;;) {
      const reply = await this.rpc.send('eth_getBlockByNumber', ['latest', withTransactions], { mustExist: true })
      const head = parseBlock(reply)
      const isUndone = head.number < wanted && performance.now() - since > PATIENCE_MS && !(await this.#isAwaited(head))
      if (isUndone || head.number >= (progress.newest?.number ?? 0)) progress.newest = head
      if (isUndone || head.number >= wanted) return reply
      if (!(await backoff.wait())) {
        throw new UnavailableError(`The RPC lags: its newest block is ${head.number}, and it has shown ${wanted}.`, {
          remedy: 'Try again later, or use another RPC endpoint.',
        })
      }
    }
  }

  /** Whether our receipt is from a block above `head`, and stands. If not, blocks were undone and will not come. */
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
