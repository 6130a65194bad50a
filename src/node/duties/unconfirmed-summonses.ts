import { ZeroAddress } from 'ethers'
import { DEFAULT_ROLL_CALL } from '../../chain/deploy/plan'
import type { Network } from '../../chain/network'
import { ChainView } from '../../chain/read/chain-view'
import { nowAfter } from '../../chain/read/renewal'
import type { Summons } from '../../chain/read/roll-call'
import { Snapshot } from '../../chain/read/snapshot'
import { pause } from '../../common/async/waiting'
import type { ChainRpc, SingleUrl } from '../rpc/chain-rpc'
import type { Metrics } from '../status/metrics'
import { ANSWER_GAS_RESERVE } from '../status/gas-needs'
import { type Agreed, type RollCallTables, rollCallTablesOf } from '../store/roll-call-tables'
import type { Store } from '../store/store'
import { Attempts } from './attempts'
import { answerCallFor, type RollCallTools } from './roll-call'

/** The agreed view is read for a summons twice in this many polling intervals, so it comes first whenever it works. */
const POLLS_PER_CHECK = 16
const CHECKS_PER_NOTE = 8

export interface UnconfirmedTools extends RollCallTools {
  readonly network: Network
  readonly home: ChainRpc
  readonly look: () => Promise<ChainView>
  readonly store: Store
  readonly metrics: Metrics
}

/**
 * Asks each URL by itself for a summons, so that no other can hide one, and answers what stays open. The URL may be
 * lying, so its word is good for one nonce in a quiet period, at a price that is not its to name. This runs beside the
 * follower, which does nothing while the URLs disagree.
 */
export class UnconfirmedSummonses {
  readonly #tables: RollCallTables
  readonly #stopping = new AbortController()
  #running: Promise<unknown> | undefined

  constructor(private readonly tools: UnconfirmedTools) {
    this.#tables = rollCallTablesOf(tools.store)
  }

  /** @param lastProvider Gives the provider that the node last knew, for an operator that is no longer bonded. */
  start(lastProvider: () => string | undefined): void {
    const { singleUrls } = this.tools.home
    // What an only URL shows is the agreed view.
    if (singleUrls.length === 1) return
    this.#running = Promise.all([
      this.#noteAgreed().catch(() => undefined),
      this.#every(POLLS_PER_CHECK * CHECKS_PER_NOTE, () => this.#noteAgreed()),
      ...singleUrls.map((url) => this.#every(POLLS_PER_CHECK, this.#checkOf(url, lastProvider))),
    ])
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await this.#running
  }

  async #every(polls: number, work: () => Promise<unknown>): Promise<void> {
    const { signal } = this.#stopping
    for (;;) {
      await pause(polls * this.tools.pollIntervalMs, signal).catch(() => undefined)
      if (signal.aborted) return
      // The RPC layer has logged a URL that fails.
      await work().catch(() => undefined)
    }
  }

  /** A summons must show in two checks in a row, so that a URL which is merely ahead or behind causes nothing. */
  #checkOf(url: SingleUrl, lastProvider: () => string | undefined): () => Promise<void> {
    const { network, keyring } = this.tools
    const attempts = new Attempts({ message: 'answering a summons failed', fields: { rpc: url.position } }, this.tools)
    let seen: { readonly blockHash: string; readonly since: number } | undefined
    return async () => {
      const chain = new ChainView(await url.snapshot(), network)
      // A URL may answer a read from the next block while it mines that, and the nonce would then be past a true answer.
      // So it is read on both sides of the summons, and the lower counts.
      const readNonce = (): Promise<number> => new Snapshot(url, chain.block).nonceOf(keyring.operator.address)
      const nonceBefore = seen ? await readNonce() : Infinity
      const bondedTo = await chain.staking.providerOf(keyring.operator.address)
      const provider = bondedTo === ZeroAddress ? lastProvider() : bondedTo
      const summons = provider === undefined ? undefined : (await chain.attendanceOf([provider]))[0]?.summons
      if (!summons || summons.blockHash !== seen?.blockHash) {
        seen = summons && { blockHash: summons.blockHash, since: performance.now() }
      } else if (!(await this.#mayBeYetToCome(summons, seen.since))) {
        await attempts.run('answer', async () =>
          this.#answer(summons, Math.min(nonceBefore, await readNonce()), chain, url),
        )
      }
    }
  }

  /**
   * A summons names the block before its own, so one that names a URL's newest block may be a guess at the next true
   * one. That holds only until such a head is stale, or a liar could hide a summons by showing the block before it.
   */
  async #mayBeYetToCome({ blockHash }: Summons, seenSince: number): Promise<boolean> {
    const { singleUrls, maxHeadAgeSeconds } = this.tools.home
    if (performance.now() - seenSince > 1000 * maxHeadAgeSeconds) return false
    const heads = await Promise.allSettled(singleUrls.map((url) => url.snapshot()))
    return heads.some((head) => head.status === 'fulfilled' && head.value.block.hash.toLowerCase() === blockHash)
  }

  async #answer(summons: Summons, nonce: number, chain: ChainView, url: SingleUrl): Promise<void> {
    const { keyring, transactions, logger, metrics } = this.tools
    const agreed = await this.#noteAgreed()
    const spent = this.#tables.spent.get(url.digest)
    // The time that this URL shows never counts.
    const now = nowAfter({ timestamp: agreed.time ?? 0 })
    // A new deployment's quiet period stands in for one that the node's URLs have not agreed on.
    const isDue = !spent || now >= spent.at + (agreed.quietPeriod || DEFAULT_ROLL_CALL.quietPeriod)
    // The same nonce can be signed again, as after a reorganization, since a nonce is paid for only once.
    if (!isDue && nonce !== spent.nonce) return

    const call = await answerCallFor(summons, chain, keyring)
    const balance = await chain.snapshot.balanceOf(transactions.sender)
    const fees = agreed.fees ?? (await chain.snapshot.fees())
    const purpose = `answer the summons that RPC ${url.position} shows`
    // The URL is not asked for an estimate. Where gas also pays for data, one that is too low would block the nonce.
    const answer = { ...call, ...fees, purpose, nonce, gasLimit: ANSWER_GAS_RESERVE }
    await transactions.submitUnconfirmed(answer, balance, async () => {
      if (!isDue) return
      await this.#tables.spent.put(url.digest, { nonce, at: now })
      metrics.unconfirmedAnswers.add({ rpc: url.position })
      logger.warn({ rpc: url.position, summons: summons.number }, 'answering a summons that too few RPCs show')
    })
  }

  /** Reads afresh whatever the URLs still agree on, and keeps the rest as it was. */
  async #noteAgreed(): Promise<Agreed> {
    const looking = this.tools.look()
    const readings = await Promise.allSettled([
      looking.then(async (chain): Promise<Agreed> => ({
        fees: await chain.snapshot.fees(),
        time: chain.block.timestamp,
      })),
      looking.then(async (chain): Promise<Agreed> => ({ quietPeriod: (await chain.rollCall()).quietPeriod })),
    ])
    let agreed = this.#tables.agreed.get('roll call') ?? {}
    for (const reading of readings) if (reading.status === 'fulfilled') agreed = { ...agreed, ...reading.value }
    await this.#tables.agreed.put('roll call', agreed)
    return agreed
  }
}
