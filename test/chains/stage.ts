import { setTimeout as sleep } from 'node:timers/promises'
import { JsonRpcProvider, Network as EthersNetwork, parseEther, toQuantity, Wallet } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { parseNetwork, type Network } from '../../src/chain/network'
import { Quorate } from '../../src/client'
import { nodeSeed, providerAccounts } from '../../src/devnet/accounts'
import { PROVIDER_OPTIONS } from '../../src/devnet/devnet'
import { ManagedNode } from '../../src/devnet/devnet-node'
import { launchOf } from '../../src/devnet/options'
import { operatorOf } from '../../src/node'
import { copyCheckout, type Checkout } from '../faults/deployment/checkout'
import { tempFolder } from '../support/folders'
import { RpcProxy, type Interceptor } from '../support/rpc-proxy'

export const MEMBERS = 4

export interface StageOptions {
  /** The file in networks/ whose chain this stands for. */
  readonly network: string
  readonly startChain: (checkout: Checkout, chainId: number) => Promise<{ rpcUrl: string; stop(): Promise<void> }>
  /** What the endpoint in front of the chain does to every call of the scripts, the nodes and the clients. */
  readonly frontEnd?: Interceptor
  /** For how long at most that endpoint hides a block. */
  readonly lagMs?: number
}

/** A chain behind an endpoint, funded accounts, and a checkout that is set up to deploy there. Nothing is deployed. */
async function openStage({ network: name, startChain, frontEnd, lagMs = 0 }: StageOptions, undo: (() => unknown)[]) {
  const checkout = await copyCheckout()
  const shipped = checkout.json(`networks/${name}.json`)
  const backEnd = await startChain(checkout, shipped.chainId)
  undo.push(() => backEnd.stop())
  const endpoint = await RpcProxy.start(backEnd.rpcUrl, frontEnd)
  undo.push(() => endpoint.stop())
  // For a chain that it knows by its id, ethers would ask third parties about fees.
  const direct = new JsonRpcProvider(backEnd.rpcUrl, new EthersNetwork(name, shipped.chainId), PROVIDER_OPTIONS)
  undo.push(() => direct.destroy())

  const [deployer, reporter] = [Wallet.createRandom(), Wallet.createRandom()]
  const providers = providerAccounts(MEMBERS)
  const operators = providers.map(({ address }) => operatorOf(nodeSeed(address)))
  const fund = (address: string, amount = parseEther('100')) =>
    direct.send('hardhat_setBalance', [address, toQuantity(amount)])
  for (const { address } of [deployer, reporter, ...providers, ...operators]) await fund(address)
  await direct.send('evm_mine', [])

  const parameters = { ...shipped, owner: deployer.address, publicRpcUrl: endpoint.url }
  checkout.write(`networks/${name}.json`, JSON.stringify(parameters))
  const settings = {
    [`${name.toUpperCase().replace('-', '_')}_RPC_URL`]: endpoint.url,
    QUORATE_PRIVATE_KEY: deployer.privateKey,
  }
  const run = (...args: string[]) => checkout.hardhat([...args, '--network', name], settings)
  const network = (): Network => parseNetwork(checkout.read(`deployments/${name}.network.json`))
  const settle = () => sleep(lagMs)
  const nodes: ManagedNode[] = []
  undo.push(() => Promise.all(nodes.map((node) => node.stop())))

  return {
    checkout,
    endpoint,
    /** The chain itself, past the endpoint. */
    direct,
    deployer,
    reporter,
    nodes,
    /** For the manual's table of chains. They are printed at the end. */
    figures: {} as Record<string, number>,
    fund,
    run,
    network,
    /** A client reads its own writes. This waits until it would read another's. */
    settle,
    /** Like `run`, for a task that must succeed. Gives what it printed. */
    async hardhat(...args: string[]) {
      const { status, stdout, stderr } = await run(...args)
      if (status !== 0) throw new Error(`hardhat ${args.join(' ')} failed:\n${stdout}${stderr}`.slice(0, 4_000))
      await settle()
      return stdout
    },
    chain: () => new Chain(network()),
    clientOf: ({ privateKey }: { privateKey: string }) =>
      new Quorate({ network: network(), signer: new Wallet(privateKey) }),
    async startNodes() {
      for (const account of providers) {
        const seat = {
          network: network(),
          account,
          size: MEMBERS,
          clockLag: 0,
          dataDir: tempFolder(),
          logFile: undefined,
        }
        const launch = launchOf({ nodeOptions: { pollIntervalMs: 1_000, turnSeconds: 3, threads: 0 } }, seat)
        nodes.push(new ManagedNode(account, launch, false, 0))
      }
      await Promise.all(nodes.map((node) => node.start()))
    },
  }
}

export type Stage = Awaited<ReturnType<typeof openStage>>

/** One stage for the enclosing `describe`, whose tests build on each other. */
export function useStage(suite: Mocha.Suite, options: StageOptions) {
  const stage = {} as Stage
  const undo: (() => unknown)[] = []
  suite.timeout(900_000).bail(true)
  before(async () => void Object.assign(stage, await openStage(options, undo)))
  after(async () => {
    for (const step of undo.reverse()) await step()
    console.log(`Figures for ${options.network}: ${JSON.stringify(stage.figures)}`)
  })
  return stage
}
