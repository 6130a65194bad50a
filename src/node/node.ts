import { pino, type Logger } from 'pino'
import { z } from 'zod'
import type { Network } from '../chain/network'
import { LogReader } from '../chain/rpc/logs'
import { requireObject } from '../common/errors'
import { Dialler } from '../host/dialler'
import { startHttpServer, type HttpLimits } from '../host/http-server'
import { Listen, parseSettings, Tuning } from './config/settings'
import { Conditions } from './routes/conditions'
import { Shares } from './routes/shares'
import { Dealer } from './routes/dealer'
import { ChainView } from '../chain/read/chain-view'
import { Follower, type Duty } from './duties/follower'
import { HandoverRoutes } from './routes/handovers'
import { Keyring } from './keys/keyring'
import { ReencryptionProxy } from './routes/reencryption'
import { RollCallDuty } from './duties/roll-call'
import { Sweeper } from './duties/sweeper'
import { UnconfirmedSummonses } from './duties/unconfirmed-summonses'
import { Watchlist } from './duties/watchlist'
import { RitualWorker } from './duties/worker'
import { answerCounter, routesOf } from './routes/routes'
import type { ChainRpc } from './rpc/chain-rpc'
import { Chains } from './rpc/chains'
import { Transactions } from './duties/transactions'
import { describeRequestFailure } from './status/logging'
import { Metrics } from './status/metrics'
import { StatusReporter, type NodeStatus } from './status/status'
import { UrlCheck } from './status/url-check'
import { kfragTableOf, Store } from './store/store'
import { ThreadPool } from './threads/pool'
import { TimeSlices } from './threads/time-slices'

export interface NodeOptions {
  readonly network: Network
  /** The 32 secret bytes from which all of the node's keys derive. */
  readonly seed: Uint8Array
  /** The seeds of the provider's earlier nodes, whose rituals this one then serves too, retired or not. */
  readonly formerSeeds?: readonly Uint8Array[]
  /** The folder of its database, which `serveOnly` never touches. */
  readonly dataDir: string
  /**
   * Releases decryption shares and does nothing else: it sends no transaction and serves no policy. Any number of these
   * can run on the seed of one main node.
   */
  readonly serveOnly?: boolean
  /** The most worker threads for pairings. Defaults to one for each core, up to 8. With 0 the main thread does them. */
  readonly threads?: number
  readonly listen?: {
    /** The address to listen on. Defaults to 127.0.0.1. */
    readonly host?: string
    /** The port to listen on. Defaults to a free one. */
    readonly port?: number
    /** The certificate chain and its key, as PEM texts. */
    readonly tls?: { readonly cert: string; readonly key: string }
    /** How many reverse proxies stand in front. */
    readonly proxies?: number
  }
  readonly limits?: Partial<HttpLimits>
  /** Which rituals the node deals in, and so lets lock its provider's stake. By default, all that name it. */
  readonly dealing?: {
    /** The longest first term. Renewals go by the provider's limits on chain. */
    readonly maxDays?: number
    /** The only accounts whose rituals it joins. With an empty list it joins none. */
    readonly payers?: readonly string[]
  }
  /**
   * RPC URLs by chain id, in order of preference. Conditions can read these chains and the network's own. An entry for
   * the network's chain replaces the URL of the network file.
   */
  readonly chains?: Readonly<Record<number, readonly string[]>>
  /**
   * By chain id, how many of the chain's URLs must give the same answer to every read that decides a share, a capsule
   * fragment or a dealing. Defaults to 1, which believes the first URL that answers.
   */
  readonly agree?: Readonly<Record<number, number>>
  /** These settings are for conditions that ask an HTTPS endpoint. */
  readonly endpoints?: {
    /** What may be dialled besides public addresses: `loopback`, `private`, IP addresses, CIDR ranges. */
    readonly allow?: readonly string[]
    /** PEM texts to trust besides the usual authorities. */
    readonly trustedCertificates?: readonly string[]
  }
  /** Whether the node keeps calling its published URL, to tell if readers can reach it. Defaults to true. */
  readonly checkUrl?: boolean
  /** Whether blocks from the future make the node unhealthy. Defaults to true. */
  readonly checkClock?: boolean
  /** The pause between two looks at the chain. Defaults to 4,000. */
  readonly pollIntervalMs?: number
  /** An RPC URL that takes longer to answer counts as failed. Defaults to 5,000. */
  readonly rpcTimeoutMs?: number
  /** An RPC whose newest block is older is not believed. Give one number, or one by chain id. Defaults to 60. */
  readonly maxHeadAgeSeconds?: number | Readonly<Record<number, number>>
  /** How long each member gets to aggregate or report before the next one does. Defaults to 60. */
  readonly turnSeconds?: number
  /** How long a transaction may stay pending before its fee is raised. Defaults to 45. */
  readonly resendSeconds?: number
  /** The most to pay for a unit of gas. Defaults to 500. */
  readonly maxFeeGwei?: number
  /** Without a logger, the node logs nothing. */
  readonly logger?: Logger
}

export interface RunningNode {
  /** The URL at which the node listens. */
  readonly url: string
  readonly port: number
  /** What `/status` answers, read afresh. */
  status(): Promise<NodeStatus>
  /** Finishes running requests and releases everything. Pending transactions resume at the next start. */
  stop(): Promise<void>
}

const Settings = Tuning.extend({ dataDir: z.string().min(1), listen: Listen.loose().prefault({}) })

/**
 * Starts a node, and resolves once it listens. It waits by itself for a chain that is down, and for its registration.
 * @example
 * const node = await startNode({ network, seed, dataDir: 'data' })
 * await registerNode({ network, seed, url: node.url, provider: wallet })
 */
export async function startNode(options: NodeOptions): Promise<RunningNode> {
  requireObject(options)
  const { network, seed, endpoints, logger = pino({ enabled: false }, { write: () => undefined }) } = options
  const { chainId } = network
  const settings = { ...parseSettings(Settings, options, () => 'of the node'), logger, metrics: new Metrics() }
  const { metrics, pollIntervalMs, serveOnly } = settings

  const keyring = new Keyring(seed, network, options.formerSeeds)
  const chains = new Chains(network, settings)
  const { home } = chains
  const dialler = new Dialler({ allow: endpoints?.allow, certificates: endpoints?.trustedCertificates })
  const look = async (): Promise<ChainView> => new ChainView(await home.snapshot(), network)

  const slices = new TimeSlices()
  const threads = new ThreadPool(slices, settings)
  const main = serveOnly
    ? undefined
    : await openMainParts({ ...settings, network, home, look, keyring, slices, threads })
  const urlCheck = new UrlCheck(keyring.operator.address, settings)
  const watchUrl: Duty = (_, { url }) => {
    urlCheck.watch(url)
    return Promise.resolve()
  }
  const follower = new Follower(look, chains, keyring, [watchUrl, ...(main?.duties ?? [])], settings)

  const shares = new Shares(look, keyring, new Conditions(chains, dialler.request), threads, metrics)
  const reporter = new StatusReporter({ ...main, chains, urlCheck, pollIntervalMs, look, follower, keyring })
  const onError = (error: unknown): void => logger.error(describeRequestFailure(error), 'request failed')
  const { proxy, dealer, handovers } = main ?? {}
  const routes = routesOf({ shares, proxy, dealer, handovers, reporter, metrics, onError })

  const release = async (): Promise<void> => {
    const stopped = [follower.stop(), main?.unconfirmed.stop()]
    for (const connection of [chains, dialler, urlCheck]) connection.close()
    await Promise.all([...stopped, threads.close()])
    await main?.store.close()
  }
  const server = await startHttpServer(routes, {
    ...settings.listen,
    limits: settings.limits,
    cors: true,
    onAnswer: answerCounter(routes, metrics),
    onError,
  }).catch(async (error: unknown) => {
    await release()
    throw error
  })
  logger.info({ url: server.url, operator: keyring.operator.address, chain: chainId, serveOnly }, 'listening')
  follower.start()
  main?.unconfirmed.start(() => follower.standing?.provider)

  let stopping: Promise<void> | undefined
  return {
    url: server.url,
    port: server.port,
    status: () => reporter.read(),
    stop: () => (stopping ??= server.close().then(release)),
  }
}

interface Surroundings extends Omit<z.infer<typeof Settings>, 'threads'> {
  readonly network: Network
  readonly home: ChainRpc
  readonly look: () => Promise<ChainView>
  readonly keyring: Keyring
  readonly slices: TimeSlices
  readonly threads: ThreadPool
  readonly logger: Logger
  readonly metrics: Metrics
}

interface MainParts {
  readonly store: Store
  readonly transactions: Transactions
  readonly watchlist: Watchlist
  readonly proxy: ReencryptionProxy
  readonly dealer: Dealer
  readonly handovers: HandoverRoutes
  readonly unconfirmed: UnconfirmedSummonses
  readonly duties: readonly Duty[]
}

/** Opens the parts that keep state or spend gas. Only one of a provider's processes may run them. */
async function openMainParts(surroundings: Surroundings): Promise<MainParts> {
  const { network, dataDir, home, look, keyring, slices, logger } = surroundings
  const store = await Store.open(dataDir, deploymentOf(network))
  const transactions = new Transactions(home, keyring.operator, store, surroundings)
  const watchlist = new Watchlist(home, keyring, store)
  const dealer = new Dealer({ ...surroundings, store, transactions })
  const handovers = new HandoverRoutes({ ...surroundings, store, transactions, watchlist })
  const rituals = new RitualWorker(watchlist, { ...surroundings, transactions, dealer, logs: new LogReader(home) })
  const kfrags = kfragTableOf(store)
  const sweeper = new Sweeper(home, kfrags, logger)
  const rollCall = new RollCallDuty({ ...surroundings, transactions })
  const unconfirmed = new UnconfirmedSummonses({ ...surroundings, store, transactions })
  // An absent provider earns nothing, so the answer to a summons comes before all else. Settling comes after all that
  // sends: an RPC may answer for the nonce from the next block, and work that is mined would then look undone.
  const duties: Duty[] = [
    (chain, standing) => rollCall.step(chain, standing),
    (chain) => rituals.step(chain),
    (chain) => transactions.settle(chain.snapshot),
    (chain) => sweeper.step(chain),
  ]
  const policyDomain = { chainId: network.chainId, policyManager: network.contracts.PolicyManager }
  const proxy = new ReencryptionProxy(policyDomain, look, keyring, kfrags, slices)
  return { store, transactions, watchlist, proxy, dealer, handovers, unconfirmed, duties }
}

/** The name by which a database remembers the network that it was made for. */
export function deploymentOf({ chainId, contracts }: Network): string {
  return `Coordinator ${contracts.Coordinator.toLowerCase()} on chain ${chainId}`
}
