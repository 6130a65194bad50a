import { toQuantity, type ContractRunner, type TransactionRequest } from 'ethers'
import { callMany, callOne, type ViewCall } from '../rpc/multicall'
import { parseData, parseQuantity, type Block } from '../rpc/replies'
import { type Rpc, type RpcOptions, TENTATIVE } from '../rpc/rpc'
import { type Fees, feesFor, gasLimitFor, max, suggestedTip } from '../send/gas'

/**
 * A chain at one block, which by default is named by its hash, so that neither a reorganization nor a change of RPC
 * can mix two states. Unlike an ethers provider, it never follows a CCIP-read URL.
 */
export class Snapshot implements ContractRunner {
  readonly provider = null
  /** The block, as JSON-RPC names it. */
  readonly #name: unknown
  readonly #reads = new Map<string, Promise<unknown>>()

  constructor(
    private readonly rpc: Rpc,
    readonly block: Block,
    namedBy: 'hash' | 'number' = 'hash',
  ) {
    this.#name = namedBy === 'hash' ? { blockHash: block.hash } : toQuantity(block.number)
  }

  /** Runs `read` once for each key, and gives every caller the same result. */
  share<T>(key: string, read: () => Promise<T>): Promise<T> {
    const reading = (this.#reads.get(key) as Promise<T> | undefined) ?? read()
    this.#reads.set(key, reading)
    return reading
  }

  /** @param request Has a `gasLimit` if it runs a stranger's contract. */
  call(request: TransactionRequest): Promise<string> {
    return this.share(keyOf(request), () => callOne(this.rpc, request, this.#name))
  }

  /** Starts to read many views in one request, or in a few. `call` then gives each one's result, or throws its revert. */
  prefetch(calls: readonly ViewCall[]): void {
    const unread = [...new Map(calls.map((call) => [keyOf(call), call]))].filter(([key]) => !this.#reads.has(key))
    const reading = callMany(
      this.rpc,
      unread.map(([, call]) => call),
      this.#name,
    )
    for (const [at, [key]] of unread.entries()) {
      const answer = reading.then((answers) => {
        if (answers[at] instanceof Error) throw answers[at]
        return answers[at]
      })
      // A revert that nobody asks for must not become an unhandled rejection.
      answer.catch(() => undefined)
      this.#reads.set(key, answer)
    }
  }

  /** @param block Another block than this one, as JSON-RPC names it. A URL that lacks it is not counted as failing. */
  async balanceOf(address: string, block?: unknown): Promise<bigint> {
    const options = block === undefined ? {} : TENTATIVE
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

  get baseFee(): bigint {
    return this.block.baseFeePerGas ?? 0n
  }

  tip(): Promise<bigint> {
    return this.share('tip', () => suggestedTip(this.rpc, this.baseFee))
  }

  /** What a transaction should offer after this block. */
  async fees(leastTip = 0n, cap?: bigint): Promise<Fees> {
    return feesFor(this.baseFee, max(await this.tip(), leastTip), cap)
  }

  #read(method: string, subject: unknown, options?: RpcOptions, block?: unknown): Promise<unknown> {
    const params = [subject, block ?? this.#name]
    return this.share(method + JSON.stringify(params), () => this.rpc.send(method, params, options))
  }
}

function keyOf({ from, to, data, gasLimit }: TransactionRequest): string {
  return JSON.stringify([from, to, data, Number(gasLimit ?? 0)])
}
