import { concat } from 'ethers'
import { G1 } from '../../threshold/curve'
import { dealerCommitment } from '../../threshold/transcript'
import { type TranscriptEvidence, transcriptEvidence } from '../../verify/evidence'
import { contextOf, type RitualFacts } from '../../verify/ritual-facts'
import { verifyAggregate, verifyTranscript } from '../../verify/threshold'
import type { Invalid, Verdict } from '../../verify/verdict'
import type { Chain } from '../chain'
import { type Handover, readHandovers } from '../read/handovers'
import type { RitualState } from '../read/ritual-state'
import { readRitualFacts, type RitualReading } from './facts'
import { auditFinish, type FinishAudit, verifyKeySum } from './finish'
import { readRitualLogs, type RitualLogs } from './logs'

export interface MemberAudit {
  readonly index: number
  readonly provider: string
  /**
   * A member that has not dealt is `awaited` for as long as it still can, and `absent` after that. In a direct ritual,
   * whose transcripts are not on chain, one that has dealt is `signed`.
   */
  readonly transcript: 'right' | 'wrong' | 'signed' | 'absent' | 'awaited'
  /** Whether its transcript is part of the ritual's key. */
  readonly chosen: boolean
  /** Whether the Adjudicator has convicted it in this ritual, for a transcript or for a share. */
  readonly convicted: boolean
  /** What is wrong with a wrong transcript. */
  readonly fault?: Pick<Invalid, 'check' | 'reason'>
  /** Is present for a wrong transcript that has not been punished yet. */
  readonly evidence?: TranscriptEvidence
}

export interface RitualAudit {
  /** Whether every transcript, and the aggregate if there is one, is right. Absence is no fault. */
  readonly valid: boolean
  readonly state: RitualState
  readonly ritual: RitualFacts
  readonly members: readonly MemberAudit[]
  /** Absent until the ritual is active. */
  readonly aggregate: Verdict | undefined
  /** What the chain's data did not allow to check, as sentences. Empty for a posted ritual. */
  readonly unchecked: readonly string[]
  /** Whether its authority can hand the key over, and after how many seconds of notice. Absent if it never could. */
  readonly transfer: { readonly transferable: boolean; readonly notice: number } | undefined
  /** Each cohort that a transferable ritual has had or ordered. `members` are those of the one that serves. */
  readonly handovers: readonly Handover[]
}

/**
 * Checks a ritual from chain data alone: every transcript, the stored shares, and that the key is the sum of the chosen
 * dealers' parts. It asks no node, so of a direct ritual it checks the signatures and proofs in place of the transcripts.
 * @throws {InvalidInputError} If there is no such ritual.
 * @throws {UnavailableError} If the chain or the ritual's logs cannot be read.
 * @example
 * const { members } = await auditRitual(chain, 7)
 * for (const { evidence } of members) if (evidence) await submitChallenge(chain, account, evidence)
 */
export async function auditRitual(chain: Chain, ritualId: number): Promise<RitualAudit> {
  const reading = await readRitualFacts(chain, ritualId)
  const { facts, ritual, view, direct, serving } = reading
  // The handovers are read first, since the search for logs can take longer than an RPC keeps the view's state.
  const handovers = serving ? await readHandovers(view, ritualId, serving) : []
  // After a handover the logs are not read, since they are of the first cohort.
  const logs: RitualLogs = serving?.number
    ? { transcripts: new Map(), chosen: [] }
    : await readRitualLogs(chain, reading)
  const { state } = ritual
  const finish = direct && logs.activation ? await auditFinish(chain, facts, direct, logs.activation) : undefined
  const signedBy = direct ? [...ritual.dealt, ...logs.chosen] : []

  const members: MemberAudit[] = []
  for (const [index, { provider }] of facts.members.entries()) {
    const convicted = ritual.convicted.includes(index)
    const member = { index, provider, chosen: logs.chosen.includes(index), convicted }
    const transcript = logs.transcripts.get(index)
    if (transcript) members.push({ ...member, ...(await auditTranscript(chain, facts, member, transcript)) })
    else if (signedBy.includes(index)) members.push({ ...member, transcript: 'signed' })
    else members.push({ ...member, transcript: state === 'awaiting-transcripts' && !convicted ? 'awaited' : 'absent' })
  }
  const aggregate = await auditAggregate(reading, logs, finish)
  const valid = aggregate?.valid !== false && members.every(({ transcript }) => transcript !== 'wrong')
  const transfer = serving && direct && { transferable: serving.transferable, notice: direct.terms.notice }
  return {
    valid,
    state,
    ritual: facts,
    members,
    aggregate,
    unchecked: uncheckedIn(reading, finish),
    transfer,
    handovers,
  }
}

function uncheckedIn({ direct, serving, facts, ritual }: RitualReading, finish: FinishAudit | undefined): string[] {
  if (!direct) return []
  if (serving?.number) {
    return [
      "The signatures and proofs behind the key and each handover, which the Coordinator has checked. The serving cohort's shares are checked, and that they and Δ make up the key.",
    ]
  }
  if (facts.publicKey === undefined)
    return ['Who has answered: nothing of it is on chain until the ritual is finished.']
  const transcripts =
    'The single transcripts, which are not on chain. The shares that were summed from them are checked.'
  if (!finish) {
    const rest = "The dealers' signatures and proofs, and that the key is the sum of their parts: only the Coordinator"
    return [transcripts, `${rest} has checked them, since the transaction that brought them cannot be read.`]
  }
  const late = ritual.dealt.filter((index) => !finish.signedBy.includes(index))
  const signatures = `The signatures that came after the finish (member ${late.join(', ')}), which are no part of the key.`
  return late.length > 0 ? [transcripts, signatures] : [transcripts]
}

async function auditTranscript(
  { contracts: { Adjudicator } }: Chain,
  facts: RitualFacts,
  { index, provider }: Pick<MemberAudit, 'index' | 'provider'>,
  transcript: Uint8Array,
): Promise<Pick<MemberAudit, 'transcript' | 'fault' | 'evidence'>> {
  const verdict = await verifyTranscript({ ...contextOf(facts), dealer: provider, transcript })
  if (verdict.valid) return { transcript: 'right' }
  const { check, reason, member: memberIndex } = verdict
  const { ritualId } = facts
  const wrong = { transcript: 'wrong', fault: { check, reason } } as const
  const isPunished = await Adjudicator.isConvicted(await Adjudicator.transcriptFaultId(ritualId, index))
  if (isPunished || memberIndex === undefined) return wrong
  return { ...wrong, evidence: transcriptEvidence(facts, { ritualId, dealerIndex: index, memberIndex, transcript }) }
}

async function auditAggregate(
  { facts, seats, direct }: RitualReading,
  logs: RitualLogs,
  finish: FinishAudit | undefined,
): Promise<Verdict | undefined> {
  const { publicKey } = facts
  if (publicKey === undefined) return undefined
  const aggregate = concat([...seats.map((seat) => seat.publicShare), ...seats.map((seat) => seat.encryptedShare)])
  const verdict = await verifyAggregate({ ...contextOf(facts), publicKey, aggregate, delta: facts.delta })
  if (!verdict.valid) return verdict
  if (direct) return finish?.verdict ?? verdict

  const parts = logs.chosen.flatMap((index) => {
    const transcript = logs.transcripts.get(index)
    return (transcript && G1.decode(dealerCommitment(transcript))) ?? []
  })
  const sum = verifyKeySum(facts, parts)
  return sum.valid ? verdict : sum
}
