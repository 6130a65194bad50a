import type { Chain } from '../../chain/chain'
import { type ServingMember, withConvictions } from '../../chain/read/members'
import type { RitualState } from '../../chain/read/ritual-state'
import { emits } from '../../chain/send/effects'
import { throwIfAborted } from '../../common/async/waiting'
import { InvalidInputError, messageOf, QuorateError } from '../../common/errors'
import type { Question } from '../../quorum/collect'
import type { Fault } from '../../quorum/failures'
import { findWrongDealings } from '../../threshold/aggregate'
import { G1 } from '../../threshold/curve'
import {
  type DealingStatement,
  type DirectContext,
  hashTerms,
  recoverDealer,
  statementOf,
} from '../../threshold/dealing'
import { DEALING_OVERHEAD, decodeDealing, encodeDealRequest } from '../../wire/dealing'
import { prepareFinish, type SignedDealing } from '../../threshold/finish'
import { transcriptDigest, transcriptSize } from '../../threshold/transcript'
import { dealingEvidence } from '../../verify/evidence'
import { NodeError, postToNode } from '../../wire/node-request'
import { RitualNotActiveError } from '../errors'
import { RitualReplacedError, UnfinishedRitualError } from './errors'
import { type FinishedRitual, type Finisher, type FinishOptions, SPARE_BYTES, type Stage } from './finisher'
import type { RitualPlan } from './proposals'
import { readRitual, readRitualInfo } from './ritual'

/** A direct ritual as the chain shows it now. */
export interface DirectRitual {
  readonly state: RitualState
  readonly context: DirectContext
  readonly members: readonly ServingMember[]
}

interface Dealt extends SignedDealing {
  readonly statement: DealingStatement
}

/**
 * @returns Nothing for a posted ritual.
 * @throws {RitualNotActiveError} If there is no such ritual.
 */
export async function readDirectRitual(chain: Chain, ritualId: number): Promise<DirectRitual | undefined> {
  const view = await chain.view()
  const [info, direct] = await Promise.all([readRitualInfo(view, ritualId), view.termsOf(ritualId)])
  if (!direct) return undefined
  const members = await view.members(info)
  const domain = { chainId: chain.network.chainId, coordinator: chain.network.contracts.Coordinator, ritualId }
  return {
    state: info.state,
    context: { ...domain, ...direct, threshold: info.threshold, keys: members.map(({ blsKey }) => blsKey) },
    members: withConvictions(members, info),
  }
}

/**
 * Takes one direct ritual from its initiation to its key.
 * @param plan What the id must still name once the ritual is active. Defaults to what the chain shows at first.
 */
export async function finishRitual(
  finisher: Finisher,
  ritualId: number,
  { onProgress, signal }: FinishOptions,
  plan?: RitualPlan,
): Promise<FinishedRitual> {
  const { chain } = finisher.connection
  let expected = plan && fingerprintOf(plan)
  let seen: readonly ServingMember[] | undefined

  async function look(): Promise<Stage> {
    const ritual = await readDirectRitual(chain, ritualId).catch((error: unknown) => {
      if (expected === undefined || !(error instanceof RitualNotActiveError)) throw error
      return undefined
    })
    const found =
      ritual && fingerprintOf({ ...ritual.context, providers: ritual.members.map(({ provider }) => provider) })
    expected ??= found
    if (expected === undefined) {
      throw new InvalidInputError(`Ritual ${ritualId} is a posted one, which its members finish themselves.`, {
        remedy: `Wait for it: \`quorate ritual wait ${ritualId}\`.`,
      })
    }
    if (!ritual || found !== expected) throw new RitualReplacedError(ritualId)
    seen = ritual.members
    if (ritual.state === 'active') return { state: 'finished' }
    if (ritual.state !== 'awaiting-transcripts') throw new RitualNotActiveError(ritualId, ritual.state)

    const { context, members } = ritual
    return {
      state: 'open',
      convicted: members.filter(({ convicted }) => convicted).length,
      async prepare(gather) {
        const { right, wrong } = await gather({
          ...transcriptsOf(ritual, finisher),
          noun: 'transcripts',
          needed: context.threshold,
          onProgress: (progress) => onProgress?.({ ritualId, threshold: context.threshold, ...progress }),
        })
        const { dealers, others, sharing } = await prepareFinish(context, right, wrong)
        return chain.contracts.Coordinator.finishRitual.populateTransaction(ritualId, dealers, others, sharing)
      },
    }
  }

  try {
    const finish = await finisher.run({
      look,
      effect: emits(chain.contracts.Coordinator, 'EndRitual', () => ({ ritualId, successful: true })),
      unfinished: (...why) => new UnfinishedRitualError(ritualId, ...why),
    })
    const { ritual } = await readRitual(chain, ritualId, seen)
    return { ritualId, ritual, ...finish }
  } catch (error) {
    throwIfAborted(signal)
    const namesId = [UnfinishedRitualError, RitualReplacedError, RitualNotActiveError].some(
      (type) => error instanceof type,
    )
    if (namesId || expected === undefined) throw error
    // The ritual is paid for, so its id must reach the caller whatever went wrong, be it in `onProgress`.
    const kind = error instanceof QuorateError ? error.kind : 'unavailable'
    throw new UnfinishedRitualError(ritualId, kind, messageOf(error), [], error)
  }
}

function transcriptsOf(
  { context, members }: DirectRitual,
  { connection, fetch }: Finisher,
): Question<ServingMember, Dealt> {
  const { ritualId, threshold } = context
  const maxAnswerSize = DEALING_OVERHEAD + transcriptSize(threshold, members.length) + SPARE_BYTES
  const domain = { chainId: context.chainId, adjudicator: connection.chain.network.contracts.Adjudicator }
  return {
    members,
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
    async verify(answers) {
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

function fingerprintOf({ providers, threshold, terms }: RitualPlan): string {
  return [hashTerms(terms), threshold, ...providers].join()
}
