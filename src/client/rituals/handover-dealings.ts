// What a gatherer wants from the two cohorts of a handover.
import type { Chain } from '../../chain/chain'
import type { OrderRecord, ServingCohort } from '../../chain/read/cohorts'
import type { Member } from '../../chain/read/members'
import type { DirectTerms } from '../../chain/read/ritual'
import { zip } from '../../common/lists'
import { recoverSigner } from '../../common/receipts'
import { G2 } from '../../threshold/curve'
import { DEALING_OVERHEAD, decodeAcceptance, decodeReshared, encodeHandoverRequest } from '../../wire/dealing'
import type { Entry } from '../../threshold/finish'
import {
  acceptanceDigest,
  type HandoverContext,
  handoverDigest,
  type HandoverStatement,
  handoverStatementOf,
  type Leaver,
} from '../../threshold/handover'
import { findWrongHandoverDealings, type HandoverDealing } from '../../threshold/resharing'
import { transcriptSize } from '../../threshold/transcript'
import { handoverEvidence } from '../../verify/evidence'
import { type Fetch, NodeError, postToNode } from '../../wire/node-request'
import type { Errand, Fault } from '../quorum/gatherer'

/** Room for a refusal, or for a signed transcript that is too long and convicts. */
const SPARE_BYTES = 4096

export interface Parties {
  readonly context: HandoverContext
  readonly serving: ServingCohort
  readonly leavers: readonly (Member & Leaver)[]
  readonly next: readonly Member[]
}

export type Acceptance = Omit<Entry, 'body'>
export type Dealt = HandoverDealing & { readonly statement: HandoverStatement }

export async function readParties(
  chain: Chain,
  ritualId: number,
  direct: DirectTerms,
  order: OrderRecord,
): Promise<Parties> {
  const { chainId, contracts } = chain.network
  const view = await chain.view()
  const [serving, old, next] = await Promise.all([
    view.cohortOf(ritualId),
    view.ritual(ritualId).then((ritual) => view.members(ritual)),
    view.members(order),
  ])
  const { number, threshold, payer, duration } = order
  const domain = { chainId, coordinator: contracts.Coordinator, ritualId }
  return {
    context: { ...domain, ...direct, number, keys: next.map(({ blsKey }) => blsKey), threshold, payer, duration },
    serving,
    leavers: zip(old, serving.seats).map(([member, { publicShare }]) => ({ ...member, publicShare })),
    next,
  }
}

export function acceptanceErrand({ context, next }: Parties, fetch?: Fetch): Errand<Member, Acceptance> {
  return {
    members: next,
    needed: context.threshold,
    async ask({ index, url, recordId, stamp }, signal) {
      const request = { url, route: 'handover-accept', body: encodeHandoverRequest(context), signal, fetch }
      const signature = decodeAcceptance(await postToNode(request))
      if (recoverSigner(acceptanceDigest(context, recordId), signature) === stamp) return { index, signature }
      throw new NodeError('bad-signature', 'Its answer is no acceptance of this order.')
    },
    findWrong: () => Promise.resolve(new Map()),
  }
}

export function dealingErrand(chain: Chain, parties: Parties, fetch?: Fetch): Errand<Member & Leaver, Dealt> {
  const { context, serving, leavers } = parties
  const maxAnswerSize =
    DEALING_OVERHEAD + G2.uncompressedSize + transcriptSize(context.threshold, context.keys.length) + SPARE_BYTES
  const domain = { chainId: context.chainId, adjudicator: chain.network.contracts.Adjudicator }
  return {
    members: leavers,
    needed: serving.threshold,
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
    async findWrong(answers) {
      const faults = new Map<Dealt, Fault>()
      for (const [dealt, { reason, member = 0 }] of await findWrongHandoverDealings(context, answers)) {
        faults.set(dealt, { code: 'wrong-dealing', reason, evidence: handoverEvidence(domain, context, dealt, member) })
      }
      return faults
    },
  }
}
