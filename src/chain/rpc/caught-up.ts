import { toQuantity } from 'ethers'
import { PATIENCE_MS } from './failover'
import { RpcRejectionError, RpcUnavailableError } from './faults'
import type { Rpc, SendOptions } from './rpc'

/** Methods that read state, and take their block second. */
const STATE_READS = /^eth_(call|estimateGas|getBalance|getCode|getTransactionCount)$/
/** A client that has read nothing for this long need not fear a lag, and saves the extra call. */
const IDLE_MS = 60_000
const LONGEST_LAG_MS = 30_000

interface Mined {
  readonly hash: string
  readonly block: number
}

/**
 * Never reads a state from before a receipt that it has seen. Behind a load balancer each call may reach another
 * server, so waiting for the head would not do: from a receipt on, reads name their block, and a server that lacks it
 * fails and is asked again.
 */
export class CaughtUpRpc implements Rpc {
  #mined: Mined | undefined
  #newest = 0
  #usedAt = -Infinity

  constructor(private readonly rpc: Rpc) {}

  async send(method: string, params: readonly unknown[], options?: SendOptions): Promise<unknown> {
    const at = method === 'eth_getBlockByNumber' ? 0 : STATE_READS.test(method) ? 1 : -1
    const tag = at < 0 ? undefined : (params[at] ?? 'latest')
    const asked = (): Promise<unknown> => this.rpc.send(method, params, options)
    const named = (block: number, patienceMs: number): Promise<unknown> => {
      const pinned = Object.assign([...params], { [at]: toQuantity(block) })
      return this.rpc.send(method, pinned, { ...options, patienceMs, mustExist: true })
    }

    if (performance.now() - this.#usedAt < IDLE_MS) {
      if (method === 'eth_blockNumber') return toQuantity(Math.max(await this.#head(), this.#newest))
      if (tag === 'latest') return this.#readNewest(named, asked)
      if (tag === 'pending' && method === 'eth_getTransactionCount') {
        const counts = await Promise.all([asked(), this.#readNewest(named, asked)])
        return toQuantity(Math.max(...counts.map(Number)))
      }
    }
    const result = await asked()
    if (method === 'eth_getTransactionReceipt') this.#note(String(params[0]), result)
    return result
  }

  #note(hash: string, receipt: unknown): void {
    const block = blockOf(receipt)
    if (block === 0) return
    if (block >= (this.#mined?.block ?? 0)) this.#mined = { hash, block }
    this.#newest = Math.max(this.#newest, block)
    this.#usedAt = performance.now()
  }

  async #readNewest(
    named: (block: number, patienceMs: number) => Promise<unknown>,
    asked: () => Promise<unknown>,
  ): Promise<unknown> {
    const deadline = (this.#usedAt = performance.now()) + LONGEST_LAG_MS
    for (;;) {
      const head = await this.#head()
      const block = (this.#newest = Math.max(head, this.#newest))
      try {
        return await named(block, head < block ? PATIENCE_MS : 2 * PATIENCE_MS)
      } catch (error) {
        if (!mayBeLag(error)) throw error
        // The endpoint has had the block for seconds, so it may be one that takes no block in this method.
        if (head >= block) return await asked()
        if (!(await this.#isAwaited(head))) this.#newest = 0
        else if (performance.now() > deadline) throw error
      }
    }
  }

  /** Whether our receipt is from a block above `head`, and stands. If not, blocks were undone and will not come. */
  async #isAwaited(head: number): Promise<boolean> {
    if (!this.#mined || this.#mined.block <= head) return false
    const receipt = await this.rpc
      .send('eth_getTransactionReceipt', [this.#mined.hash], { mustExist: true, patienceMs: PATIENCE_MS / 4 })
      .catch(() => null)
    if (blockOf(receipt) > head) return true
    this.#mined = undefined
    return false
  }

  async #head(): Promise<number> {
    return Number(await this.rpc.send('eth_blockNumber', [])) || 0
  }
}

function blockOf(receipt: unknown): number {
  return Number((receipt as { blockNumber?: unknown } | null)?.blockNumber) || 0
}

function mayBeLag(error: unknown): boolean {
  if (error instanceof RpcRejectionError) return error.revertData === undefined
  return error instanceof RpcUnavailableError && error.faults.some(({ kind }) => kind === 'passing')
}
