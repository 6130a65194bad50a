import { formatAmount, type Token } from '../chain/money/token'
import { STATE_PHRASES } from '../chain/read/ritual-state'
import type { DealingProgress, FinishedRitual, RevocationStatus, Ritual, RitualCheck, RitualMember } from '../client'
import type { Renewed } from '../client/rituals/renewal'
import { nextStepOf } from '../client/rituals/warnings'
import { describeSpan } from '../common/time'
import { describeHandovers, describeTransferability } from './handover-text'
import { table } from './output'

const MOST_NAMED = 5

/** A ritual's facts, and then its members. */
export function describeRitual(ritual: Ritual, revocation: RevocationStatus = 'clear'): string {
  const { id, state, threshold, members } = ritual
  const facts = Object.entries({
    Ritual: `${id}, ${threshold} of ${members.length}`,
    State: state,
    'Next step': nextStepOf(ritual),
    Kind: ritual.direct ? 'direct' : 'posted',
    Transferable: describeTransferability(ritual.transferable, ritual.notice),
    Revoked: { clear: undefined, revoked: 'yes', final: 'for good' }[revocation],
    'Public key': ritual.publicKey,
    Authority: ritual.authority,
    'Offered to': ritual.pendingAuthority,
    Renewer: ritual.renewer,
    Authorizer: ritual.authorizer,
    Started: ritual.startedAt.toISOString(),
    Ends: ritual.endsAt?.toISOString(),
    Renewable: ritual.endsAt && describeRenewable(ritual),
    Deposits: describeIds(ritual.depositIds),
  })
  return [
    table(facts.flatMap(([name, value]) => (value === undefined ? [] : [[name, value]]))),
    table(
      members.map((member) => [
        member.provider,
        [standingOf(member, ritual), ...attendanceOf(member)].join(', '),
        member.url,
      ]),
    ),
    ...describeHandovers(ritual.handovers),
  ].join('\n\n')
}

/** The margins, and then each member. */
export function describeCheck(check: RitualCheck, token: Token): string {
  const { id, state, threshold, members, secondsLeft, endsAt, spare, nextRenewal: next } = check
  const facts = [
    ['Ritual', `${id}, ${threshold} of ${members.length}, ${state}`],
    ['Time left', secondsLeft > 0 ? `${describeSpan(secondsLeft)}, until ${endsAt?.toISOString()}` : 'none'],
    ['Next renewal', next ? `${formatAmount(next.fee, token)} for ${describeSpan(next.duration)}` : 'not possible'],
    ['Spare members', spare],
    ['Transferable', describeTransferability(check.transferable, check.notice)],
  ]
  const rows = members.map((member) => [
    member.provider,
    member.answers ? 'answers' : 'does not answer',
    member.stays ? 'stays' : 'does not stay',
    [member.convicted ? 'convicted' : 'unconvicted', ...attendanceOf(member)].join(', '),
    member.failure?.reason ?? '',
  ])
  return `${table(facts)}\n\n${table(rows)}`
}

export function describeRenewal(id: number, renewal: Omit<Renewed, 'receipt'>, token: Token): string {
  const { endsAt, fee, depositId, gapDepositIds } = renewal
  const deposits = `${gapDepositIds.length === 0 ? 'deposit' : 'deposits'} ${[depositId, ...gapDepositIds].join(', ')}`
  return `Ritual ${id} now ends at ${endsAt.toISOString()}, for ${formatAmount(fee, token)} in ${deposits}.`
}

/** A ritual's line in a list. */
export function rowOf({ id, state, threshold, members, authority, endsAt, transferable }: Ritual): string[] {
  const end = endsAt?.toISOString() ?? ''
  return [String(id), state, `${threshold} of ${members.length}`, authority, end, transferable ? 'transferable' : '']
}

export function describeGathering({ ritualId, threshold, answered, missing }: DealingProgress): string {
  const count = `${answered.length} of ${answered.length + missing.length} have answered, and it takes ${threshold}`
  const named = missing
    .slice(0, MOST_NAMED)
    .map(({ provider, code }) => (code === 'awaited' ? provider : `${provider} (${code})`))
  if (missing.length > MOST_NAMED) named.push(`${missing.length - MOST_NAMED} more`)
  return `Ritual ${ritualId}: ${count}.${missing.length > 0 ? ` Missing: ${named.join(', ')}.` : ''}`
}

/** A line for each member that gave no right answer. */
export function describeFailures(finished: FinishedRitual): string[] {
  const { failures, convictions } = finished
  const noun = 'handover' in finished ? 'answer' : 'transcript'
  return failures.map(({ provider, reason }) => {
    const isConvicted = convictions.some((conviction) => conviction.provider === provider)
    return `${provider} gave no right ${noun}. ${reason}${isConvicted ? ' It has been convicted.' : ''}`
  })
}

export function describeProgress({ id, state, direct, members, dealingEndsAt }: Ritual): string {
  if (direct && state === 'awaiting-transcripts') {
    return `Ritual ${id} waits until ${dealingEndsAt.toISOString()} for someone to run \`quorate ritual finish ${id}\`.`
  }
  const dealt = `${members.filter((member) => member.dealt).length} of ${members.length} have dealt`
  const until = state === 'awaiting-transcripts' ? `, and the rest have until ${dealingEndsAt.toISOString()}` : ''
  return `Ritual ${id} ${STATE_PHRASES[state]}: ${dealt}${until}.`
}

function describeRenewable({ renewable, renewer, state }: Ritual): string {
  if (!renewable) return 'no'
  return renewer && state === 'active' ? 'yes, by its authority or its renewer' : 'yes, by its authority'
}

function attendanceOf({ answerBy, absentSince }: RitualMember): string[] {
  if (absentSince) return [`absent since ${absentSince.toISOString()}`]
  return answerBy ? [`summoned until ${answerBy.toISOString()}`] : []
}

function describeIds(ids: readonly number[]): string {
  const newest = ids.slice(-MOST_NAMED).join(', ')
  return ids.length > MOST_NAMED ? `${newest}, and ${ids.length - MOST_NAMED} earlier ones` : newest
}

function standingOf({ dealt, convicted, stays }: RitualMember, { endsAt }: Ritual): string {
  if (convicted) return 'convicted'
  if (!dealt) return 'has not dealt'
  return endsAt && !stays ? 'dealt, does not stay' : 'dealt'
}
