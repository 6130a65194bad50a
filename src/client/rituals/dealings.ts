import type { Chain } from '../../chain/chain'
import type { RitualState } from '../../chain/read/ritual-state'
import { findWrongDealings } from '../../threshold/aggregate'
import { G1 } from '../../threshold/curve'
import {
  type DealingStatement,
  type DirectContext,
  recoverDealer,
  type KeyHolder,
  statementOf,
} from '../../threshold/dealing'
import { DEALING_OVERHEAD, decodeDealing, encodeDealRequest } from '../../wire/dealing'
import type { SignedDealing } from '../../threshold/finish'
import { transcriptDigest, transcriptSize } from '../../threshold/transcript'
import { dealingEvidence } from '../../verify/evidence'
import { type Fetch, NodeError, postToNode } from '../../wire/node-request'
import { readRitualInfo } from './ritual'
import type { Errand, Fault } from '../quorum/gatherer'

/** Room for a refusal, or for a signed transcript that is too long and convicts. */
const SPARE_BYTES = 4096

export interface DealingMember extends KeyHolder {
  readonly index: number
  readonly url: string
  readonly stamp: string
  readonly convicted: boolean
}

/** A direct ritual as the chain shows it now. */
export interface DirectRitual {
  readonly state: RitualState
  readonly context: DirectContext
  readonly members: readonly DealingMember[]
}

export interface Dealt extends SignedDealing {
  readonly statement: DealingStatement
}

/**
 * @returns Nothing for a posted ritual.
 * @throws {RitualNotActiveError} If there is no such ritual.
 */
export async function readDirectRitual(chain: Chain, ritualId: number): Promise<DirectRitual | undefined> {
  const view = await chain.view()
  const { chainId, contracts } = chain.network
  const [info, direct] = await Promise.all([readRitualInfo(view, ritualId), view.termsOf(ritualId)])
  if (!direct) return undefined
  const members = await view.members(info)
  const keys = members.map(({ blsKey }) => blsKey)
  return {
    state: info.state,
    context: {
      ...direct,
      chainId,
      coordinator: contracts.Coordinator,
      ritualId,
      threshold: info.threshold,
      keys,
    },
    members: members.map((member) => ({ ...member, convicted: info.convicted.includes(member.index) })),
  }
}

/** Getting each member's signed transcript. */
export function dealingErrand(
  chain: Chain,
  { context, members }: DirectRitual,
  fetch?: Fetch,
): Errand<DealingMember, Dealt> {
  const { ritualId, threshold } = context
  const maxAnswerSize = DEALING_OVERHEAD + transcriptSize(threshold, members.length) + SPARE_BYTES
  const domain = { chainId: context.chainId, adjudicator: chain.network.contracts.Adjudicator }
  return {
    members,
    needed: threshold,
    async ask(member, signal) {
      if (member.convicted) throw new NodeError('convicted', 'It has been convicted in this ritual.', 'refused')
      const request = { url: member.url, route: 'deal', body: encodeDealRequest(ritualId), maxAnswerSize }
      const { transcript, signature } = decodeDealing(await postToNode({ ...request, signal, fetch }))
      const statement = statementOf(context, member, transcriptDigest(transcript))
      if (transcript.length <= G1.uncompressedSize || recoverDealer(context, statement, signature) !== member.stamp) {
        throw new NodeError('bad-signature', "Its answer is no transcript signed for this ritual's cohort and terms.")
      }
      return { index: member.index, dealer: member.provider, transcript, signature, statement }
    },
    async findWrong(answers) {
      const faults = new Map<Dealt, Fault>()
      for (const [dealt, { reason, member = 0 }] of await findWrongDealings(context, answers)) {
        faults.set(dealt, {
          code: 'wrong-transcript',
          reason,
          evidence: dealingEvidence(domain, context, dealt, member),
        })
      }
      return faults
    },
  }
}
