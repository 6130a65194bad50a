import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { isFinallyDue, isOpen, type OrderRecord, type ServingCohort } from '../../chain/read/cohorts'
import { describeOrder, type Handover, readHandoverContext } from '../../chain/read/handovers'
import type { Member } from '../../chain/read/members'
import { readBlock } from '../../chain/rpc/blocks'
import type { Call } from '../../chain/send/draft'
import { emits } from '../../chain/send/effects'
import { RefusedError } from '../../common/errors'
import { zip } from '../../common/lists'
import { recoverSigner } from '../../common/receipts'
import type { Progress, Question } from '../../quorum/collect'
import type { Fault } from '../../quorum/failures'
import { G2 } from '../../threshold/curve'
import type { Entry } from '../../threshold/finish'
import {
  acceptanceDigest,
  type HandoverContext,
  handoverDigest,
  type HandoverStatement,
  handoverStatementOf,
  type Leaver,
} from '../../threshold/handover'
import { findWrongHandoverDealings, type HandoverDealing, prepareHandover } from '../../threshold/resharing'
import { transcriptSize } from '../../threshold/transcript'
import { handoverEvidence } from '../../verify/evidence'
import { DEALING_OVERHEAD, decodeAcceptance, decodeReshared, encodeHandoverRequest } from '../../wire/dealing'
import { type Fetch, NodeError, postToNode } from '../../wire/node-request'
import { UnfinishedHandoverError } from './errors'
import {
  type FinishedRitual,
  type Finisher,
  type FinishOptions,
  type Gather,
  SPARE_BYTES,
  type Stage,
} from './finisher'
import { readActiveRitualInfo, readRitual } from './ritual'

/** A handover waits for the `notice` and for `finality`, then collects `acceptances` and `dealings`. */
export type HandoverProgress = { readonly ritualId: number; readonly handover: Handover } & (
  | { readonly step: 'notice' | 'finality' }
  | ({ readonly step: 'acceptances' | 'dealings'; readonly needed: number } & Progress)
)

export interface HandoverFinishOptions extends Omit<FinishOptions, 'onProgress' | 'graceMs'> {
  /** Called at each step, and whenever a member answers or fails in a new way. */
  readonly onProgress?: ((progress: HandoverProgress) => void) | undefined
  /** How long to wait for the other members, once enough have answered. Defaults to 3,000. One that has not accepted by then has to join by itself. */
  readonly graceMs?: number | undefined
}

export interface FinishedHandover extends FinishedRitual {
  readonly handover: Handover
  /** What the order's payer can take back now: the pay of seats that were paid already, or are empty and past joining. */
  readonly refundable: bigint
}

/** Names one order of a transferable ritual. */
export interface OrderReference {
  readonly ritualId: number
  readonly number: number
}

export interface Parties {
  readonly context: HandoverContext
  readonly serving: ServingCohort
  readonly leavers: readonly (Member & Leaver)[]
  readonly next: readonly Member[]
}

type Acceptance = Omit<Entry, 'body'>
type Dealt = HandoverDealing & { readonly statement: HandoverStatement }

/** Takes one order from its notice to its finish. */
export async function finishHandover(
  finisher: Finisher,
  reference: OrderReference,
  { onProgress }: HandoverFinishOptions,
): Promise<FinishedHandover> {
  const { chain } = finisher.connection
  const { ritualId, number } = reference
  let reported: string | undefined

  async function look(): Promise<Stage> {
    const [view, finalized] = await Promise.all([chain.view(), readBlock(chain.rpc, 'finalized')])
    const order = await view.order(ritualId, number)
    if (order.state === 'finished') return { state: 'finished' }
    if (isFinallyDue(order, finalized))
      return { state: 'open', convicted: 0, prepare: (gather) => prepare(view, order, gather) }
    if (!isOpen(order)) throw endedError(ritualId, number, order)
    const step = order.state === 'due' ? 'finality' : 'notice'
    if (step !== reported) onProgress?.({ ritualId, step, handover: await describeOrder(view.registry, order) })
    reported = step
    return {
      state: 'waiting',
      subject: `Handover ${number} of ritual ${ritualId} is past its notice`,
      until: new Date(1000 * order.dueAt),
    }
  }

  async function prepare(view: ChainView, order: OrderRecord, gather: Gather): Promise<Call> {
    const [{ publicKey }, parties, handover] = await Promise.all([
      readActiveRitualInfo(view, ritualId),
      readParties(view, ritualId, order),
      describeOrder(view.registry, order),
    ])
    const { context, serving } = parties
    const stepOf = (step: 'acceptances' | 'dealings', needed: number) => ({
      noun: step,
      needed,
      onProgress: (progress: Progress) => onProgress?.({ ritualId, handover, step, needed, ...progress }),
    })
    // Acceptances come first: a dealing cannot be taken back, so none is asked for before the next cohort is ready.
    const accepted = await gather({
      ...acceptancesOf(parties, finisher.fetch),
      ...stepOf('acceptances', context.threshold),
    })
    const dealt = await gather({
      ...dealingsOf(chain, parties, finisher.fetch),
      ...stepOf('dealings', serving.threshold),
    })
    const holding = { publicKey, delta: serving.delta }
    const { dealers, acceptances, keysAndDelta, sharing } = await prepareHandover(
      context,
      holding,
      dealt.right.slice(0, serving.threshold),
      accepted.right,
    )
    return chain.contracts.Coordinator.finishHandover.populateTransaction(
      ritualId,
      dealers,
      acceptances,
      keysAndDelta,
      sharing,
    )
  }

  const finish = await finisher.run({
    look,
    effect: emits(chain.contracts.Coordinator, 'HandoverFinished', () => ({ ritualId, number })),
    unfinished: (...why) => new UnfinishedHandoverError(ritualId, ...why),
  })
  const view = await chain.view()
  const order = await view.order(ritualId, number)
  const [{ ritual }, handover, refundable] = await Promise.all([
    readRitual(view, ritualId),
    describeOrder(view.registry, order),
    view.escrow.refundable(order.depositId),
  ])
  return { ritualId, ritual, handover, refundable, ...finish }
}

export async function readParties(view: ChainView, ritualId: number, order: OrderRecord): Promise<Parties> {
  const [context, serving, old, next] = await Promise.all([
    readHandoverContext(view, ritualId, order),
    view.cohortOf(ritualId),
    view.ritual(ritualId).then((ritual) => view.members(ritual)),
    view.members(order),
  ])
  return {
    context,
    serving,
    leavers: zip(old, serving.seats).map(([member, { publicShare }]) => ({ ...member, publicShare })),
    next,
  }
}

function acceptancesOf({ context, next }: Parties, fetch?: Fetch): Question<Member, Acceptance> {
  return {
    members: next,
    async ask({ index, url, recordId, stamp }, signal) {
      const request = { url, route: 'handover-accept', body: encodeHandoverRequest(context), signal, fetch }
      const signature = decodeAcceptance(await postToNode(request))
      if (recoverSigner(acceptanceDigest(context, recordId), signature) === stamp) return { index, signature }
      throw new NodeError('bad-signature', 'Its answer is no acceptance of this order.')
    },
  }
}

function dealingsOf(chain: Chain, parties: Parties, fetch?: Fetch): Question<Member & Leaver, Dealt> {
  const { context, leavers } = parties
  const maxAnswerSize =
    DEALING_OVERHEAD + G2.uncompressedSize + transcriptSize(context.threshold, context.keys.length) + SPARE_BYTES
  const domain = { chainId: context.chainId, adjudicator: chain.network.contracts.Adjudicator }
  return {
    members: leavers,
    async ask(member, signal) {
      const { index, url, provider, publicShare, stamp } = member
      const request = { url, route: 'handover-deal', body: encodeHandoverRequest(context), maxAnswerSize }
      const reshared = decodeReshared(await postToNode({ ...request, signal, fetch }))
      const statement = handoverStatementOf(context, member, reshared)
      if (recoverSigner(handoverDigest(context, statement), reshared.signature) === stamp) {
        return { ...reshared, index, dealer: provider, publicShare, statement }
      }
      throw new NodeError('bad-signature', 'Its answer is no dealing signed for this order.')
    },
    async verify(answers) {
      const faults = new Map<Dealt, Fault>()
      for (const [dealt, { reason, member = 0 }] of await findWrongHandoverDealings(context, answers)) {
        faults.set(dealt, { code: 'wrong-dealing', reason, evidence: handoverEvidence(domain, context, dealt, member) })
      }
      return faults
    },
  }
}

function endedError(ritualId: number, number: number, { state, closed }: OrderRecord): RefusedError {
  const what = state === 'none' ? 'is no longer on the chain' : state === 'lapsed' ? 'has lapsed' : 'was cancelled'
  const refund =
    state === 'lapsed' && !closed ? ` \`quorate ritual handover ${ritualId} --cancel\` returns its deposit.` : ''
  return new RefusedError(`Handover ${number} of ritual ${ritualId} ${what}.`, {
    remedy: `Its authority can order another.${refund}`,
  })
}
