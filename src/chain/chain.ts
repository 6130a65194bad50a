import type { JsonRpcApiProvider, TransactionRequest } from 'ethers'
import { connectContracts, type Contracts } from './contracts'
import { missingContract } from './errors'
import { absentContract } from './addresses'
import type { Network } from './network'
import { ChainView } from './read/chain-view'
import { type Ritual, ritualOf } from './read/ritual'
import { Snapshot } from './read/snapshot'
import { readBlock } from './rpc/blocks'
import { callOne } from './rpc/multicall'
import { type AnyProvider, openRpc, RpcProvider } from './rpc/provider'
import { parseData } from './rpc/replies'
import type { Rpc } from './rpc/rpc'

/**
 * Connects a client to a deployment's contracts. Whatever fails, it throws a `QuorateError` that names the cause.
 *
 * An operation that makes several reads takes a `view`, so that they are all of one block. One that makes a single call
 * uses `contracts`, and does not have to wait for the head first.
 * @example
 * const chain = new Chain(network)
 * const count = await chain.contracts.Coordinator.ritualCount()
 * const view = await chain.view()
 * const members = await view.members(await view.ritual(1))
 */
export class Chain {
  /** Each call is made at the block that is then the newest. */
  readonly contracts: Contracts
  readonly rpc: Rpc
  /** The same connection as `rpc`, for those parts of ethers that need a provider, such as signers and receipts. */
  readonly provider: JsonRpcApiProvider
  readonly #withCode = new Set<string>()
  readonly #isGiven: boolean

  /** @param provider Replaces the network's URLs. */
  constructor(
    readonly network: Network,
    provider?: AnyProvider,
  ) {
    this.#isGiven = provider !== undefined
    this.rpc = openRpc(network, provider)
    this.provider = new RpcProvider(this.rpc, network.chainId)
    this.contracts = connectContracts(network, { provider: this.provider, call: (request) => this.call(request) })
  }

  /** @throws {InvalidInputError} If the network has none. */
  get groupRegistry(): NonNullable<Contracts['GroupRegistry']> {
    if (!this.contracts.GroupRegistry) throw absentContract('GroupRegistry')
    return this.contracts.GroupRegistry
  }

  /** The contracts at the newest block. */
  async view(): Promise<ChainView> {
    // A given provider reads by the block's number, since not all wallets and libraries pass on a hash (EIP-1898).
    const snapshot = new Snapshot(this.rpc, await readBlock(this.rpc, 'latest'), this.#isGiven ? 'number' : 'hash')
    return new ChainView(snapshot, this.network)
  }

  /** Runs `eth_call` at the newest block. */
  async call(request: TransactionRequest): Promise<string> {
    const answer = await callOne(this.rpc, request, 'latest')
    if (answer === '0x' && typeof request.to === 'string') await this.requireCode(request.to)
    return answer
  }

  /** A ritual at the newest block. One that does not exist has the state `none`. */
  async ritual(id: number): Promise<Ritual> {
    return ritualOf(id, await this.contracts.Coordinator.getRitual(id))
  }

  /** @throws {MissingContractError} If nothing is deployed at `address`. */
  async requireCode(address: string): Promise<void> {
    if (this.#withCode.has(address)) return
    const code = parseData(await this.rpc.send('eth_getCode', [address, 'latest']))
    if (code === '0x') throw missingContract(this.network, address)
    this.#withCode.add(address)
  }
}
