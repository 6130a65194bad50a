import type { JsonRpcApiProvider, TransactionRequest } from 'ethers'
import { QuorateError } from '../common/errors'
import { connectContracts, type Contracts } from './contracts'
import { failureOf, MissingContractError, revertDataOf, WrongChainError } from './errors'
import type { Network } from './network'
import { type AnyProvider, openRpc, providerOf } from './rpc/provider'
import type { Rpc } from './rpc/rpc'
import { explainRevert } from './send/reverts'

const CHECK_THE_RPC = 'Check the RPC URL, and that the chain is running.'

/**
 * Reads a deployment's contracts. Whatever fails, it throws a `QuorateError` that names the cause.
 * @example
 * const chain = new Chain(network)
 * const { Coordinator } = chain.contracts
 * await Coordinator.getRitual(1)
 */
export class Chain {
  /** For views, `staticCall` and `populateTransaction`. */
  readonly contracts: Contracts
  /** Its errors are ethers' own: use it inside `read`. */
  readonly provider: JsonRpcApiProvider
  /** What `provider` sends through. */
  readonly rpc: Rpc
  readonly #withCode = new Set<string>()
  #isRightChain = false

  /** @param provider Replaces the network's `rpcUrl`. */
  constructor(
    readonly network: Network,
    provider?: AnyProvider,
  ) {
    this.rpc = openRpc(network, provider)
    this.provider = providerOf(this.rpc, network.chainId)
    this.contracts = connectContracts(network, { provider: this.provider, call: (request) => this.call(request) })
  }

  /** Runs `look` with typed errors. The first time, it checks the endpoint's chain id alongside. */
  async read<T>(look: (provider: JsonRpcApiProvider) => Promise<T>): Promise<T> {
    const [chain, result] = await Promise.allSettled([this.#requireRightChain(), look(this.provider)])
    if (chain.status === 'rejected') throw this.#explain(chain.reason)
    if (result.status === 'rejected') throw this.#explain(result.reason)
    return result.value
  }

  /** `eth_call` at the newest block. */
  async call(request: TransactionRequest): Promise<string> {
    const answer = await this.read((provider) => provider.call(request))
    if (answer === '0x' && typeof request.to === 'string') await this.requireCode(request.to)
    return answer
  }

  /** @throws {MissingContractError} If nothing is deployed at `address`. */
  async requireCode(address: string): Promise<void> {
    if (this.#withCode.has(address)) return
    if ((await this.read((provider) => provider.getCode(address))) === '0x') {
      const [name = 'a contract'] = Object.entries(this.network.contracts).find(([, at]) => at === address) ?? []
      throw new MissingContractError(name, address, this.network.chainId)
    }
    this.#withCode.add(address)
  }

  async #requireRightChain(): Promise<void> {
    if (this.#isRightChain) return
    const chainId = Number(await this.provider.send('eth_chainId', []))
    if (chainId !== this.network.chainId) throw new WrongChainError('The RPC endpoint', chainId, this.network.chainId)
    this.#isRightChain = true
  }

  #explain(error: unknown, what = `Chain ${this.network.chainId} could not be read`): QuorateError {
    const data = error instanceof QuorateError ? undefined : revertDataOf(error)
    return data === undefined ? failureOf(error, what, CHECK_THE_RPC) : explainRevert(data)
  }
}
