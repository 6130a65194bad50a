import { readEarnings, readStake, stakeOf, type Stake } from '../../chain/money/staking'
import { formatAmount, readToken, type Token } from '../../chain/money/token'
import { Cache } from '../../common/async/cache'
import { zip } from '../../common/lists'
import { isoTimeOf, unixTimeOf } from '../../common/time'
import { packageVersion } from '../../host/version'
import type { ChainView, Ritual } from '../../chain/read/chain-view'
import type { Attendance } from '../../chain/read/roll-call'
import type { Follower } from '../duties/follower'
import type { Keyring } from '../keys/keyring'
import type { Watchlist } from '../duties/watchlist'
import type { Transactions } from '../duties/transactions'
import type { Chains, NodeWarning } from '../rpc/chains'
import type { Metrics } from './metrics'
import { chainUnavailable, type NodeProblem } from './standing'
import type { UrlCheck } from './url-check'

const MAX_RITUALS = 50
const MAX_PEERS = 100
/** `/status` is public and takes many RPC calls, so one reading serves for this many polling intervals. */
const REUSE_POLLS = 5
/** Earnings take a call for each deposit of the network, so they are read more seldom, and only up to a point. */
const REUSE_EARNINGS_POLLS = 75
const MAX_DEPOSITS = 500

export interface NodeHealth {
  readonly healthy: boolean
  readonly problems: readonly NodeProblem[]
}

export interface StakeStatus {
  /** The stake in the token's smallest unit. */
  readonly amount: string
  /** The stake in whole tokens, with their symbol. */
  readonly display: string
  readonly eligible: boolean
  readonly lockedUntil: string | null
  readonly withdrawableAt: string | null
}

export interface RitualStatus {
  readonly id: number
  readonly state: Ritual['state']
  readonly threshold: number
  readonly size: number
  /** Whether this node dealt. */
  readonly dealt: boolean
  /** Whether this node was convicted. */
  readonly convicted: boolean
  readonly endsAt: string | null
}

/** Where the provider stands in roll call. The totals include an open summons and a present absence. */
export interface RollCallStatus {
  /** The summons that is not answered yet. */
  readonly summons: { readonly summonedAt: string | null; readonly deadline: string | null } | null
  /** While this is set, the provider earns nothing. */
  readonly absentSince: string | null
  /** When the provider last answered. */
  readonly answeredAt: string | null
  readonly summonses: number
  readonly absences: number
  readonly absentSeconds: number
}

/** What `/status` answers. Times are ISO 8601, and `null` stands for what does not exist or could not be read. */
export interface NodeStatus extends NodeHealth {
  /** What the operator should know, and what does not make the node unhealthy. */
  readonly warnings: readonly NodeWarning[]
  /** The version of the `quorate` package. */
  readonly version: string
  /** The URL that the provider has published. */
  readonly url: string | null
  /** The ids of the chains that conditions can read. */
  readonly servedChains: readonly number[]
  readonly operator: string
  readonly provider: string | null
  /** The operator's balance, in wei. */
  readonly balance: string | null
  readonly recordIds: readonly number[]
  readonly pendingTransactions: number
  readonly chain: {
    readonly id: number
    readonly head: number | null
    readonly headAgeSeconds: number | null
    /** Blocks that the node has not yet searched for rituals. */
    readonly lagBlocks: number | null
  }
  /** The token in which stakes and earnings are counted. */
  readonly token: Token | null
  readonly stake: StakeStatus | null
  /** What the provider could claim, in the token's smallest unit. It may be some minutes old. */
  readonly earnings: string | null
  /** It is `null` where roll call is off and the provider has never been summoned. */
  readonly rollCall: RollCallStatus | null
  /** The newest 50 rituals that the node is a member of. A node that only serves shares lists none. */
  readonly rituals: readonly RitualStatus[]
  /** Up to 100 other providers. A URL is whatever text its operator registered. */
  readonly peers: readonly { readonly provider: string; readonly url: string; readonly stake: StakeStatus }[]
}

export interface StatusSources {
  readonly chains: Chains
  readonly urlCheck: UrlCheck
  readonly pollIntervalMs: number
  readonly look: () => Promise<ChainView>
  readonly follower: Follower
  readonly keyring: Keyring
  /** A node that only serves shares has no watchlist and no transactions. */
  readonly watchlist?: Watchlist
  readonly transactions?: Transactions
}

export class StatusReporter {
  readonly #recent: Cache<'status', Promise<NodeStatus>>
  readonly #earningsByProvider: Cache<string, Promise<string | null>>
  readonly #version = packageVersion()

  constructor(private readonly sources: StatusSources) {
    this.#recent = new Cache({ maxEntries: 1, lifetimeMs: REUSE_POLLS * sources.pollIntervalMs })
    this.#earningsByProvider = new Cache({ maxEntries: 1, lifetimeMs: REUSE_EARNINGS_POLLS * sources.pollIntervalMs })
  }

  get operator(): string {
    return this.sources.keyring.operator.address
  }

  /** Gives what the follower found in its last round, and so asks no RPC. */
  health(): NodeHealth {
    const { problems } = this.sources.follower
    return { healthy: problems.length === 0, problems }
  }

  measure(metrics: Metrics): void {
    const { healthy, chain, pendingTransactions, rollCall } = this.#known()
    metrics.healthy.set(Number(healthy))
    metrics.pending.set(pendingTransactions)
    if (chain.headAgeSeconds !== null) metrics.headAge.set(chain.headAgeSeconds)
    if (chain.lagBlocks !== null) metrics.lag.set(chain.lagBlocks)

    const { standing } = this.sources.follower
    if (!standing) return
    metrics.balance.set(Number(standing.balance))
    metrics.balanceNeeded.set(Number(standing.balanceNeeded))
    metrics.summoned.set(rollCall?.summons ? 1 : 0)
    metrics.absent.set(rollCall?.absentSince ? 1 : 0)
    for (const total of ['summonses', 'absences', 'absentSeconds'] as const) metrics[total].set(rollCall?.[total] ?? 0)
  }

  recent(): Promise<NodeStatus> {
    return this.#recent.load('status', () => this.read())
  }

  /** Reads the status afresh. If the chain cannot be read, it gives what the node last knew. */
  async read(): Promise<NodeStatus> {
    try {
      const chain = await this.sources.look()
      const [standing, token] = await Promise.all([
        this.sources.follower.readStanding(chain),
        readToken(chain.network, chain.snapshot),
      ])
      const { provider, url, problems } = standing
      const [stake, earnings, urlProblems, rituals, peers] = await Promise.all([
        provider ? readStake(chain.staking, provider) : null,
        provider ? this.#earningsByProvider.load(provider, () => earningsOf(chain, provider).catch(() => null)) : null,
        this.sources.urlCheck.problemsOf(url),
        this.#rituals(chain),
        readPeers(chain, provider, token),
      ])
      const all = [
        ...this.health().problems.filter(({ code }) => code === 'chain-unavailable'),
        ...problems,
        ...this.sources.chains.problems,
        ...urlProblems,
      ]
      return {
        ...this.#known(chain.block, standing),
        healthy: all.length === 0,
        problems: all,
        warnings: this.sources.chains.warnings(await this.#isAnyTransferable(rituals, chain)),
        token,
        earnings,
        stake: stake && present(stake, token),
        rituals,
        peers,
      }
    } catch (error) {
      return { ...this.#known(), healthy: false, problems: [chainUnavailable(error), ...this.sources.chains.problems] }
    }
  }

  /** The part of the status that takes no RPC call. */
  #known(head = this.sources.follower.head, standing = this.sources.follower.standing): NodeStatus {
    const { chains, watchlist, transactions } = this.sources
    const position = watchlist?.position
    return {
      ...this.health(),
      version: this.#version,
      url: standing?.url ?? null,
      warnings: chains.warnings(false),
      servedChains: chains.ids,
      operator: this.operator,
      provider: standing?.provider ?? null,
      balance: standing ? String(standing.balance) : null,
      recordIds: standing?.recordIds ?? [],
      pendingTransactions: transactions?.pending.length ?? 0,
      chain: {
        id: chains.home.chainId,
        head: head?.number ?? null,
        headAgeSeconds: head ? Math.max(0, unixTimeOf() - head.timestamp) : null,
        lagBlocks: head && position !== undefined ? Math.max(0, head.number - position) : null,
      },
      token: null,
      stake: null,
      earnings: null,
      rollCall: standing?.attendance ? presentAttendance(standing.attendance) : null,
      rituals: [],
      peers: [],
    }
  }

  /** The answer matters only to a node that depends on one stranger's URL, so no other pays for the reads. */
  async #isAnyTransferable(rituals: readonly RitualStatus[], chain: ChainView): Promise<boolean> {
    if (!this.sources.chains.hasOneRemoteUrl) return false
    const served = rituals.filter(({ state }) => state === 'active')
    await chain.prefetch(
      chain.coordinator.getTerms,
      served.map(({ id }) => [id]),
    )
    return (await Promise.all(served.map(({ id }) => chain.termsOf(id)))).some((direct) => direct?.terms.transferable)
  }

  async #rituals(chain: ChainView): Promise<RitualStatus[]> {
    const { watchlist, keyring } = this.sources
    const statuses = (await chain.rituals(watchlist?.newest(MAX_RITUALS) ?? [])).map(async (ritual) => {
      const member = await keyring.membership(ritual, chain)
      if (!member) return []
      const { id, state, threshold, recordIds, dealt, convicted, endTimestamp } = ritual
      const own = { dealt: dealt.includes(member.index), convicted: convicted.includes(member.index) }
      return [{ id, state, threshold, size: recordIds.length, ...own, endsAt: isoTimeOf(endTimestamp) }]
    })
    return (await Promise.all(statuses)).flat()
  }
}

async function earningsOf(chain: ChainView, provider: string): Promise<string | null> {
  if ((await chain.escrow.depositCount()) > MAX_DEPOSITS) return null
  return String((await readEarnings(chain, provider)).total)
}

async function readPeers(chain: ChainView, self: string | undefined, token: Token): Promise<NodeStatus['peers']> {
  const peers = Array.from(await chain.staking.getProviders(0, MAX_PEERS), stakeOf).filter(
    ({ provider }) => provider !== self,
  )
  const urls = await chain.registeredUrlsOf(peers.map(({ provider }) => provider))
  return zip(peers, urls).map(([stake, url]) => ({ provider: stake.provider, url, stake: present(stake, token) }))
}

function presentAttendance(attendance: Attendance): RollCallStatus {
  const { summons, absentSince = 0, answeredAt = 0, summonses, absences, absentSeconds } = attendance
  return {
    summons: summons ? { summonedAt: isoTimeOf(summons.summonedAt), deadline: isoTimeOf(summons.deadline) } : null,
    absentSince: isoTimeOf(absentSince),
    answeredAt: isoTimeOf(answeredAt),
    summonses,
    absences,
    absentSeconds,
  }
}

function present({ amount, eligible, lockedUntil, withdrawableAt }: Stake, token: Token): StakeStatus {
  const times = { lockedUntil: isoTimeOf(lockedUntil), withdrawableAt: isoTimeOf(withdrawableAt) }
  return { amount: String(amount), display: formatAmount(amount, token), eligible, ...times }
}
