import { toQuantity, type ContractRunner, type TransactionRequest } from 'ethers'
import { parseData, parseQuantity, type Block } from '../rpc/replies'
import type { Rpc, SendOptions } from '../rpc/rpc'
import { gasLimitFor, suggestedTip } from '../send/gas'

/**
 * A chain at one block, which by default is named by its hash, so that neither a reorganization nor a change of RPC
 * can mix two states.
 * It is also a runner for contract bindings, and unlike an ethers provider it never follows a CCIP-read URL.
 */
export class Snapshot implements ContractRunner {
  readonly provider = null
  readonly #reads = new Map<string, Promise<unknown>>()

  constructor(
    private readonly rpc: Rpc,
    readonly block: Block,
    private readonly namedBy: 'hash' | 'number' = 'hash',
  ) {}

  /** Does `read` once for all who hold this snapshot. */
  share<T>(key: string, read: () => Promise<T>): Promise<T> {
    const reading = (this.#reads.get(key) as Promise<T> | undefined) ?? read()
    this.#reads.set(key, reading)
    return reading
  }

  /** @param request Has a `gasLimit` if it runs a stranger's contract. */
  async call(request: TransactionRequest): Promise<string> {
    return parseData(await this.#read('eth_call', callParameterOf(request), { isSuspect: Boolean(request.gasLimit) }))
  }

  /** @param block Another block than this one, as JSON-RPC names it. It is no fault of a URL not to have that. */
  async balanceOf(address: string, block?: unknown): Promise<bigint> {
    const options = block === undefined ? {} : { isSuspect: true, patienceMs: 0 }
    return parseQuantity(await this.#read('eth_getBalance', address, options, block))
  }

  async nonceOf(address: string): Promise<number> {
    return Number(parseQuantity(await this.#read('eth_getTransactionCount', address)))
  }

  async codeAt(address: string): Promise<string> {
    return parseData(await this.#read('eth_getCode', address))
  }

  /** The gas limit for a transaction. Not every client takes a block's hash here, so this goes by its number. */
  async gasFor(transaction: { from: string; to: string; data: string }): Promise<bigint> {
    const estimate = await this.rpc.send('eth_estimateGas', [transaction, toQuantity(this.block.number)])
    return gasLimitFor(parseQuantity(estimate), this.block.gasLimit)
  }

  tip(): Promise<bigint> {
    return this.share('tip', () => suggestedTip(this.rpc, this.block.baseFeePerGas ?? 0n))
  }

  #read(method: string, subject: unknown, options?: SendOptions, block?: unknown): Promise<unknown> {
    const own = this.namedBy === 'hash' ? { blockHash: this.block.hash } : toQuantity(this.block.number)
    const params = [subject, block ?? own]
    return this.share(method + JSON.stringify(params), () => this.rpc.send(method, params, options))
  }
}

/** A call as JSON-RPC takes it. */
export function callParameterOf({ from, to, data, gasLimit }: TransactionRequest): object {
  return { ...(from && { from }), to, data, ...(gasLimit ? { gas: toQuantity(gasLimit) } : {}) }
}
