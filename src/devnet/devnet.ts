import { JsonRpcProvider, Wallet } from 'ethers'
import { deployDevelopment } from '../chain/deploy/development'
import type { DeployedContracts } from '../chain/deploy/plan'
import { type CheckedNetwork, type Network, parseNetwork } from '../chain/network'
import { startGateway } from '../gateway'
import { devAccount, ownerAccount, providerAccounts, USER_ACCOUNTS, type DevAccount } from './accounts'
import { mineAtRealTime, startAnvil, type Anvil } from './anvil'
import { type DevnetNode, ManagedNode, portIfFree, portOf } from './devnet-node'
import { isActive, runRitual } from './first-ritual'
import { DevnetFolder } from './folder'
import { measure } from './meter'
import { launchOf, parametersOf, shapeOf, type DevnetOptions, type Shape } from './options'
import { stakeNodes } from './stakes'

/** A devnet's network file. */
export interface DevnetNetwork extends CheckedNetwork {
  readonly version: 1
  readonly gatewayUrl: string
  /** An active ritual of all the nodes. */
  readonly ritualId: number
  readonly threshold: number
  readonly nodes: readonly { readonly provider: string; readonly url: string }[]
  /** Ten accounts with ether. The first is the ritual's authority and only encryptor, and alone holds the token. */
  readonly accounts: readonly [DevAccount, DevAccount, DevAccount, DevAccount, ...DevAccount[]]
}

export interface Devnet {
  /** What a client needs, and what `quorate devnet --json` prints. */
  readonly network: DevnetNetwork
  /** The nodes, in the order of the ritual's members. */
  readonly nodes: readonly DevnetNode[]
  /** Owns the contracts. */
  readonly owner: DevAccount
  /** Resolves when the chain has ended, by `stop()` or otherwise. */
  readonly ended: Promise<void>
  /** Makes one JSON-RPC call to the chain, such as `evm_increaseTime`. */
  send(method: string, params?: readonly unknown[]): Promise<unknown>
  /** Stops the gateway, the nodes and the chain. */
  stop(): Promise<void>
}

/**
 * Starts a chain, the contracts, staked nodes and a gateway on loopback, and resolves once a ritual is active.
 * All its keys are public knowledge.
 * @example
 * const devnet = await startDevnet({ nodes: 3, threshold: 2 })
 * const { rpcUrl, contracts, ritualId, accounts } = devnet.network
 * await devnet.stop()
 */
export async function startDevnet(options: DevnetOptions = {}): Promise<Devnet> {
  const undo: Undo[] = []
  let stopping: Promise<void> | undefined
  const stop = (): Promise<void> => (stopping ??= unwind(undo))
  try {
    const folder = await DevnetFolder.open(options.dataDir)
    undo.push(() => folder.close())
    return { ...(await new DevnetStarter(options, folder, undo).run()), stop }
  } catch (error) {
    await stop()
    throw error
  }
}

type Undo = () => unknown

/** Undoes the steps from the last to the first, and goes on if one fails. */
async function unwind(undo: Undo[]): Promise<void> {
  try {
    await undo.at(-1)?.()
  } finally {
    if (undo.length > 1) await unwind(undo.slice(0, -1))
  }
}

/** One start of a devnet. Whatever it starts, it first notes in `undo`. */
class DevnetStarter {
  private readonly shape: Shape
  private readonly absent: ReadonlySet<number>
  /** The chain starts this far in the past, so that skipping the wait for absent members ends at the real time. */
  private readonly clockLag: number

  constructor(
    private readonly options: DevnetOptions,
    private readonly folder: DevnetFolder,
    private readonly undo: Undo[],
  ) {
    this.shape = shapeOf(options, folder.saved)
    this.absent = new Set(options.absent)
    this.clockLag = this.absent.size > 0 && !folder.saved ? parametersOf(this.shape, options).dealingWindow : 0
  }

  async run(): Promise<Omit<Devnet, 'stop'>> {
    const { options, folder, shape } = this
    const { saved } = folder
    const began = performance.now()
    const chain = await this.startChain()
    const provider = new JsonRpcProvider(chain.rpcUrl, chain.chainId, PROVIDER_OPTIONS)
    this.undo.push(() => provider.destroy())
    const description = saved ? 'Resumed the chain' : 'Started the chain'
    options.onStep?.({ description, gasUsed: 0n, milliseconds: performance.now() - began })

    const step = async <T>(what: string, work: () => Promise<T>): Promise<T> => {
      options.signal?.throwIfAborted()
      const { result, ...cost } = await measure(provider, work)
      options.onStep?.({ description: what, ...cost })
      return result
    }

    const owner = new Wallet(ownerAccount().privateKey, provider)
    const contracts =
      (saved?.contracts as DeployedContracts | undefined) ??
      (await step('Deployed the contracts behind their Dispatchers', () =>
        deployDevelopment(owner, parametersOf(shape, options)),
      ))
    const base: CheckedNetwork = parseNetwork({ chainId: chain.chainId, rpcUrl: chain.rpcUrl, contracts })

    const nodes = await step(`${saved ? 'Started' : 'Staked and started'} ${shape.nodes} nodes`, async () => {
      const started = await this.startNodes(base)
      await stakeNodes(chain, base, owner, started)
      await Promise.all(started.filter((_, index) => this.absent.has(index)).map((node) => node.stop()))
      return started
    })

    const authority = new Wallet(devAccount(0).privateKey, provider)
    const plan = { ...shape, providers: nodes.map((node) => node.provider), absent: this.absent.size }
    const ritualId =
      saved && (await isActive(base, saved.ritualId))
        ? saved.ritualId
        : await step(describeRitual(shape, this.absent.size), () =>
            runRitual(chain, base, authority, { ...plan, signal: options.signal }),
          )

    const port = options.gatewayPort ?? (await portIfFree(saved?.ports.gateway))
    const gateway = await startGateway({ network: base, listen: { port }, allow: ['loopback'] })
    this.undo.push(() => gateway.stop())

    const network: DevnetNetwork = {
      version: 1,
      ...base,
      gatewayUrl: gateway.url,
      ritualId,
      threshold: shape.threshold,
      nodes: nodes.map(({ provider: address, url }) => ({ provider: address, url })),
      accounts: Array.from({ length: USER_ACCOUNTS }, (_, i) => devAccount(i)) as unknown as DevnetNetwork['accounts'],
    }
    const ports = { rpc: portOf(chain.rpcUrl), gateway: gateway.port, nodes: nodes.map(({ url }) => portOf(url)) }
    await folder.save({ ...shape, contracts, ritualId, ports }, network)
    return { network, nodes, owner: ownerAccount(), ended: chain.ended, send: (...call) => chain.send(...call) }
  }

  private async startChain(): Promise<Anvil> {
    const { options, folder, shape } = this
    const chain = await startAnvil({
      port: options.rpcPort ?? (await portIfFree(folder.saved?.ports.rpc)),
      chainId: shape.chainId,
      // Every block is kept in the folder, empty or not.
      blockTime: options.blockTime ?? (folder.isKept ? 15 : 2),
      accounts: USER_ACCOUNTS + 1 + shape.nodes,
      clockLag: this.clockLag,
      stateFile: folder.chainFile,
    })
    this.undo.push(() => chain.stop())
    await folder.shareLockWith(chain.pid)
    if (folder.saved) await mineAtRealTime(chain)
    return chain
  }

  /** Absent nodes start too, for a moment: that is how each gets a port to register. */
  private async startNodes(network: Network): Promise<ManagedNode[]> {
    const { options, folder, shape } = this
    const nodes = await Promise.all(
      providerAccounts(shape.nodes).map(async (account, index) => {
        const launch = launchOf(options, {
          network,
          account,
          size: shape.nodes,
          clockLag: this.clockLag,
          ...folder.placeOfNode(index),
        })
        const port = await portIfFree(folder.saved?.ports.nodes[index])
        return new ManagedNode(account, launch, options.processes ?? false, port)
      }),
    )
    this.undo.push(() => Promise.all(nodes.map((node) => node.stop())))
    await Promise.all(nodes.map((node) => node.start()))
    return nodes
  }
}

/** These suit a chain that mines at once: nothing is cached, held back for a batch, or polled slowly. */
export const PROVIDER_OPTIONS = { staticNetwork: true, cacheTimeout: -1, batchMaxCount: 1, pollingInterval: 50 }

function describeRitual({ threshold, nodes }: Shape, absent: number): string {
  const without = absent === 0 ? '' : `, with ${absent === 1 ? 'one node' : `${absent} nodes`} switched off`
  return `Ran a ${threshold}-of-${nodes} ritual, verified on chain${without}`
}
