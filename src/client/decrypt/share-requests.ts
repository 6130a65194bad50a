import type { SeatedMember } from '../../chain/read/ritual-details'
import { Cache } from '../../common/async/cache'
import { throwIfAborted } from '../../common/async/waiting'
import { groupsOf } from '../../common/lists'
import { retryCauseOf } from '../../quorum/failures'
import { shareInReceipt } from '../../threshold/receipt'
import type { Session, SessionKey } from '../../threshold/session'
import { type BareShare, decodeShare } from '../../threshold/share'
import { DETAILED_VERDICTS, MAX_BATCH_RESPONSE_SIZE, openVerdicts, sealBatch, type Verdict } from '../../wire/batch'
import { type KitRequest, openResponse, sealRequest } from '../../wire/decryption'
import { type Fetch, NodeError, nodeRefusal, postToNode } from '../../wire/node-request'

/** A kit's verdict in a batch has no `Retry-After`, so this stands in with the value that nodes send in that header. */
const VERDICT_RETRY_MS = 1000
const SINGLE_REQUESTS_AT_ONCE = 8
/** These come from a node that has no route for batches, or from a proxy that lets none through, or none so large. */
const NO_BATCH_CODES = ['not-found', 'http-error', 'too-large']

export interface ShareRequest extends KitRequest {
  /**
   * A node answers a batch only once it has judged all of it. So only kits of one group travel together, and a group is
   * the kits that wait for the same third parties.
   */
  readonly group: string
}

export interface Destination {
  readonly member: SeatedMember
  readonly ritualId: number
  readonly sessionKey: SessionKey
  readonly signal: AbortSignal
}

type Channel = Omit<Destination, 'sessionKey'> & { readonly session: Session }

/** Asks one node for shares, by whichever route it serves. */
export class ShareRequests {
  readonly #urlsWithoutBatches = new Cache<string, true>({ maxEntries: 4096, lifetimeMs: 60_000 })

  constructor(private readonly fetch: Fetch | undefined) {}

  /** Makes one try for each request. */
  send(destination: Destination, requests: readonly ShareRequest[]): Promise<BareShare>[] {
    // A registered key that is unusable fails this member's requests, and not the whole decryption.
    const opening = Promise.resolve(destination).then(({ sessionKey, ...to }) => ({
      ...to,
      session: sessionKey.sessionWith(to.member.sessionKey),
    }))
    const shares = new Map<ShareRequest, Promise<BareShare>>()
    for (const group of groupsOf(requests, ({ group }) => group)) {
      const sending = opening.then((channel) => this.#sendGroup(channel, group))
      for (const [at, request] of group.entries()) {
        shares.set(
          request,
          sending.then((outcomes) => outcomes[at] as Promise<BareShare>),
        )
      }
    }
    return requests.map((request) => shares.get(request) as Promise<BareShare>)
  }

  async #sendGroup(channel: Channel, kits: readonly KitRequest[]): Promise<Promise<BareShare>[]> {
    const { url } = channel.member
    // For one kit the single route is the better one: every node has it, and it spares the reader a pairing for each
    // node.
    if (kits.length > 1 && !this.#urlsWithoutBatches.get(url)) {
      try {
        return (await this.#sendBatch(channel, kits)).map((verdict) => Promise.resolve(verdict).then(shareIn))
      } catch (error) {
        if (retryCauseOf(error) || !(error instanceof NodeError && NO_BATCH_CODES.includes(error.code))) throw error
        this.#urlsWithoutBatches.set(url, true)
      }
    }

    // Once the node is down or at a limit, the remaining kits fail with it, unsent.
    let passingFailure: NodeError | undefined
    const queues: Promise<unknown>[] = []
    return kits.map((kit, at) => {
      const share = Promise.resolve(queues[at % SINGLE_REQUESTS_AT_ONCE]).then(() =>
        passingFailure ? Promise.reject(passingFailure) : this.#sendOne(channel, kit),
      )
      queues[at % SINGLE_REQUESTS_AT_ONCE] = share.catch((error: unknown) => {
        const kind = retryCauseOf(error)
        if (kind === 'down' || kind === 'limited') passingFailure = error as NodeError
      })
      return share
    })
  }

  async #sendOne({ member: { url }, ritualId, session, signal }: Channel, kit: KitRequest): Promise<BareShare> {
    throwIfAborted(signal)
    const body = sealRequest({ ...kit, ritualId }, session)
    const response = await postToNode({ url, route: 'decrypt', body, signal, fetch: this.fetch })
    return decodeShare(openResponse(response, ritualId, session))
  }

  async #sendBatch(
    { member: { url }, ritualId, session, signal }: Channel,
    kits: readonly KitRequest[],
  ): Promise<Verdict[]> {
    const body = sealBatch({ ritualId, kits }, session)
    const format = { maxAnswerSize: MAX_BATCH_RESPONSE_SIZE, accept: DETAILED_VERDICTS }
    const response = await postToNode({ url, route: 'decrypt-batch', body, signal, fetch: this.fetch, ...format })
    return openVerdicts(response, body, kits.length, session)
  }
}

function shareIn(verdict: Verdict): BareShare {
  if (verdict instanceof Uint8Array) return shareInReceipt(verdict)
  throw nodeRefusal(verdict, VERDICT_RETRY_MS)
}
