import type { SeatedMember } from '../../chain/read/roster'
import { inLanes, zip } from '../../common/lists'
import { pause } from '../../common/async/waiting'
import { DETAILED_VERDICTS, MAX_BATCH_RESPONSE_SIZE, openVerdicts, sealBatch, type Verdict } from '../../wire/batch'
import { type KitRequest, openResponse, sealRequest } from '../../wire/decryption'
import { shareInReceipt } from '../../threshold/receipt'
import type { Session, SessionKey } from '../../threshold/session'
import { type BareShare, decodeShare } from '../../threshold/share'
import { type Fetch, NodeError, nodeRefusal, postToNode } from '../../wire/node-request'

/** What nodes ask for in `Retry-After`. */
const RETRY_MS = 1000
const ONE_BY_ONE_LANES = 8
const REMEMBERED_MS = 60_000
const LIMIT_CODES = ['rate-limited', 'busy']
/** From a node that has no route for batches, or a proxy that lets none through, or none so large. */
const NO_BATCH_CODES = ['not-found', 'http-error', 'too-large']

export type Outcome = { readonly share: BareShare } | { readonly error: unknown }

/** One kit that one node is asked about. */
export interface Question {
  readonly request: KitRequest
  /** False once the kit has been settled without this node. */
  isOpen(): boolean
  /** The node is at a limit, and will be asked again. */
  postpone(error: NodeError): void
  settle(outcome: Outcome): void
}

export interface Errand {
  readonly member: SeatedMember
  readonly ritualId: number
  readonly sessionKey: SessionKey
  readonly signal: AbortSignal
}

type Trip = Errand & { readonly session: Session }

/** Gets shares from one node, by whichever route it serves and at the pace that it allows. */
export class ShareCourier {
  /** When each URL last took kits one by one, after it had turned a batch away. */
  readonly #oneByOne = new Map<string, number>()

  constructor(private readonly fetch: Fetch | undefined) {}

  /** Settles every question that stays open, unless the signal ends it. It never rejects. */
  async ask(errand: Errand, questions: readonly Question[]): Promise<void> {
    let left = questions
    try {
      const trip = { ...errand, session: errand.sessionKey.sessionWith(errand.member.sessionKey) }
      while (left.length > 0) {
        const postponed: Question[] = []
        await this.#askOnce(trip, left, (question, outcome) => {
          if ('share' in outcome || !hasCode(outcome.error, LIMIT_CODES)) {
            question.settle(outcome)
          } else {
            postponed.push(question)
            question.postpone(outcome.error)
          }
        })
        if (postponed.length > 0) await pause(RETRY_MS, errand.signal)
        left = postponed.filter((question) => question.isOpen())
      }
    } catch (error) {
      for (const question of left) question.settle({ error })
    }
  }

  async #askOnce(
    trip: Trip,
    questions: readonly Question[],
    hear: (question: Question, outcome: Outcome) => void,
  ): Promise<void> {
    const { url } = trip.member
    const takesBatches = performance.now() - (this.#oneByOne.get(url) ?? -Infinity) > REMEMBERED_MS
    // For one kit the first route is the better one: every node has it, and it spares the reader a pairing for each node.
    if (questions.length > 1 && takesBatches) {
      try {
        const outcomes = await this.#askForAll(trip, questions)
        for (const [question, outcome] of zip(questions, outcomes)) hear(question, outcome)
        return
      } catch (error) {
        if (!hasCode(error, NO_BATCH_CODES)) {
          for (const question of questions) hear(question, { error })
          return
        }
        this.#oneByOne.set(url, performance.now())
      }
    }

    // What is no verdict on one kit would meet the others too.
    let setback: Outcome | undefined
    await inLanes(questions, ONE_BY_ONE_LANES, async (question) => {
      if (!question.isOpen()) return
      const outcome = setback ?? (await this.#askForOne(trip, question).catch((error: unknown) => ({ error })))
      if ('error' in outcome && hasCode(outcome.error, [...LIMIT_CODES, 'unreachable'])) setback = outcome
      hear(question, outcome)
    })
  }

  async #askForOne({ member: { url }, ritualId, session, signal }: Trip, { request }: Question): Promise<Outcome> {
    const body = sealRequest({ ...request, ritualId }, session)
    const response = await postToNode({ url, route: 'decrypt', body, signal, fetch: this.fetch })
    return { share: decodeShare(openResponse(response, ritualId, session)) }
  }

  async #askForAll(
    { member: { url }, ritualId, session, signal }: Trip,
    questions: readonly Question[],
  ): Promise<Outcome[]> {
    const body = sealBatch({ ritualId, kits: questions.map(({ request }) => request) }, session)
    const maxAnswerSize = MAX_BATCH_RESPONSE_SIZE
    const response = await postToNode({
      url,
      route: 'decrypt-batch',
      body,
      signal,
      fetch: this.fetch,
      maxAnswerSize,
      accept: DETAILED_VERDICTS,
    })
    return openVerdicts(response, body, questions.length, session).map(outcomeOf)
  }
}

function outcomeOf(verdict: Verdict): Outcome {
  if (!(verdict instanceof Uint8Array)) return { error: nodeRefusal(verdict) }
  try {
    return { share: shareInReceipt(verdict) }
  } catch (error) {
    return { error }
  }
}

function hasCode(error: unknown, codes: readonly string[]): error is NodeError {
  return error instanceof NodeError && codes.includes(error.code)
}
