import { hexlify } from 'ethers'
import type { RitualDetails, SeatedMember } from '../../chain/read/ritual-details'
import { Pacer } from '../../common/async/waiting'
import { UnavailableError } from '../../common/errors'
import { zip } from '../../common/lists'
import type { ReceiptDomain } from '../../common/receipts'
import { collectEach } from '../../quorum/collect'
import type { NodeHistory } from '../../quorum/history'
import type { Kit } from '../../threshold/kit'
import type { SessionKey } from '../../threshold/session'
import { RitualNotActiveError } from '../errors'
import { type DecryptionReport, KitOpener, type ShareAnswer } from './kit-opener'
import type { ShareRequest, ShareRequests } from './share-requests'

/** Further nodes are asked once the first have taken this long, which grows with each further kit. */
const HEDGE_MS = 1000
const HEDGE_PER_KIT_MS = 50
/** After so many batches in a row have run out of time, the rest fail unasked, since each would wait as long again. */
const MAX_TIMEOUTS = 4
/** These failures do not suggest that the node has left the cohort. */
const SILENCES = ['unreachable', 'timeout']

export type Result = PromiseSettledResult<DecryptionReport>

export interface BatchOptions {
  readonly domain: ReceiptDomain
  readonly requests: ShareRequests
  readonly history: NodeHistory
  /** Reads the ritual's members from the chain anew. */
  readonly readAgain: () => Promise<RitualDetails>
  /** How long a batch waits while no kit of this ritual is settled. */
  readonly timeoutMs: number
  readonly checkAll: boolean
  readonly signal: AbortSignal | undefined
}

/**
 * Opens the batches of one call under one ritual. It follows the ritual to other members or URLs, so that a handover,
 * or a reorganization that undoes one, fails no reader and accuses no node.
 */
export class BatchOpener {
  readonly #pace = { settledAt: -Infinity }
  #timeouts = 0

  constructor(
    private details: RitualDetails,
    private readonly options: BatchOptions,
  ) {}

  /**
   * Gives a result for each kit, and rejects only with the signal's reason.
   * @param tried The cohorts that have been asked about these kits. None is asked again, so that an RPC which
   * alternates between two cannot cause a loop.
   */
  async open(
    kits: readonly (Kit & ShareRequest)[],
    sessionKey: SessionKey,
    tried: readonly string[] = [],
  ): Promise<Result[]> {
    const { details } = this
    const asked = [...tried, fingerprintOf(details)]
    const hasMoved = (): boolean => !asked.includes(fingerprintOf(this.details))
    const isOutdated = async (): Promise<boolean> => hasMoved() || this.#readAgain().then(hasMoved)

    const results = await this.#collect(kits, sessionKey, details, isOutdated)
    if (!results.some(isDoubtful) || !(details.cohort === undefined ? hasMoved() : await isOutdated())) return results

    const doubtful = zip(kits, results).flatMap(([kit, result]) => (isDoubtful(result) ? [kit] : []))
    const again = await this.open(doubtful, sessionKey, asked)
    return results.map((first) => {
      const second = isDoubtful(first) ? again.shift() : undefined
      return second && (second.status === 'fulfilled' || first.status === 'rejected') ? second : first
    })
  }

  async #collect(
    kits: readonly (Kit & ShareRequest)[],
    sessionKey: SessionKey,
    details: RitualDetails,
    isOutdated: () => Promise<boolean>,
  ): Promise<Result[]> {
    const { domain, requests, history, timeoutMs, checkAll, signal } = this.options
    const { ritualId, members, threshold } = details
    const items = kits.map((kit) => ({ kit, opener: new KitOpener(kit, details, domain, checkAll) }))
    const { settledAt } = this.#pace
    const collected = await collectEach<SeatedMember, (typeof items)[number], ShareAnswer>({
      members,
      items,
      needed: threshold,
      ask: (member, some, ended) =>
        requests
          .send(
            { member, ritualId, sessionKey, signal: ended },
            some.map(({ kit }) => kit),
          )
          .map(async (share) => ({ ...member, share: await share })),
      verify: (answers, { opener }) => opener.verify(answers),
      ...(checkAll ? { graceMs: 'deadline' } : { hedgeAfterMs: HEDGE_MS + HEDGE_PER_KIT_MS * (kits.length - 1) }),
      timeoutMs: this.#timeouts < MAX_TIMEOUTS ? timeoutMs : 0,
      pace: this.#pace,
      isOutdated: async (failures) => failures.length > 0 && isOutdated(),
      history,
      signal,
    })
    const isStuck = this.#pace.settledAt === settledAt && !collected.some(({ right }) => right.length >= threshold)
    this.#timeouts = isStuck ? this.#timeouts + 1 : 0

    const pacer = new Pacer(signal)
    const results = []
    for (const [{ opener }, answers] of zip(items, collected)) {
      results.push(...(await Promise.allSettled([opener.conclude(answers)])))
      await pacer.giveWay()
    }
    return results
  }

  async #readAgain(): Promise<void> {
    // If the chain gives no active ritual, the old members stay, since their own reasons tell the reader more.
    this.details = await this.options.readAgain().catch((error: unknown) => {
      if (error instanceof UnavailableError || error instanceof RitualNotActiveError) return this.details
      throw error
    })
  }
}

function fingerprintOf({ members }: RitualDetails): string {
  return JSON.stringify(members.map(({ recordId, url, encryptedShare }) => [recordId, url, hexlify(encryptedShare)]))
}

function isDoubtful(result: Result): boolean {
  return result.status === 'rejected' || result.value.failures.some(({ code }) => !SILENCES.includes(code))
}
