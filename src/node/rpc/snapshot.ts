import { toQuantity, type ContractRunner, type TransactionRequest } from 'ethers'
import { parseData, parseQuantity, type Block } from './replies'

export interface SendOptions {
  /** A condition or a reader named the block, so it is no fault of a URL not to have it. */
  readonly anyBlock?: boolean
}

export interface Rpc {
  send(method: string, params: readonly unknown[], options?: SendOptions): Promise<unknown>
}

/**
 * A chain at one block, named by its hash, so that neither a reorganization nor a change of RPC can mix two states.
 * It is also a runner for contract bindings, and unlike an ethers provider it never follows a CCIP-read URL.
 */
export class Snapshot implements ContractRunner {
  readonly provider = null
  readonly #reads = new Map<string, Promise<unknown>>()

  constructor(
    private readonly rpc: Rpc,
    readonly block: Block,
  ) {}

  /** Does `read` once for all who hold this snapshot. */
  share<T>(key: string, read: () => Promise<T>): Promise<T> {
    const reading = (this.#reads.get(key) as Promise<T> | undefined) ?? read()
    this.#reads.set(key, reading)
    return reading
  }

  async call({ to, data, gasLimit }: Pick<TransactionRequest, 'to' | 'data' | 'gasLimit'>): Promise<string> {
    return parseData(await this.#read('eth_call', { to, data, gas: gasLimit ? toQuantity(gasLimit) : undefined }))
  }

  /** @param block Another block than this one, as JSON-RPC names it. */
  async balanceOf(address: string, block?: unknown): Promise<bigint> {
    return parseQuantity(await this.#read('eth_getBalance', address, block))
  }

  async nonceOf(address: string): Promise<number> {
    return Number(parseQuantity(await this.#read('eth_getTransactionCount', address)))
  }

  async codeAt(address: string): Promise<string> {
    return parseData(await this.#read('eth_getCode', address))
  }

  #read(method: string, subject: unknown, block?: unknown): Promise<unknown> {
    const params = [subject, block ?? { blockHash: this.block.hash }]
    const options = { anyBlock: block !== undefined }
    return this.share(method + JSON.stringify(params), () => this.rpc.send(method, params, options))
  }
}
