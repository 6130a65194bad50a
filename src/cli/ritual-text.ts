import { STATE_PHRASES } from '../chain/ritual-state'
import type { RevocationStatus, Ritual, RitualMember } from '../client'
import { table } from './output'

/** A ritual's facts, and then its members. */
export function describeRitual(ritual: Ritual, revocation: RevocationStatus = 'clear'): string {
  const { id, state, threshold, members } = ritual
  const facts = Object.entries({
    Ritual: `${id}, ${threshold} of ${members.length}`,
    State: state,
    Revoked: { clear: undefined, revoked: 'yes', final: 'for good' }[revocation],
    'Public key': ritual.publicKey,
    Authority: ritual.authority,
    'Offered to': ritual.pendingAuthority,
    Authorizer: ritual.authorizer,
    Started: ritual.startedAt.toISOString(),
    Ends: ritual.endsAt?.toISOString(),
  })
  return [
    table(facts.flatMap(([name, value]) => (value === undefined ? [] : [[name, value]]))),
    table(members.map((member) => [member.provider, standingOf(member), member.url])),
  ].join('\n\n')
}

/** A ritual's line in a list. */
export function rowOf({ id, state, threshold, members, authority, endsAt }: Ritual): string[] {
  return [String(id), state, `${threshold} of ${members.length}`, authority, endsAt?.toISOString() ?? '']
}

export function describeProgress({ id, state, members, dealingEndsAt }: Ritual): string {
  const dealt = `${members.filter((member) => member.dealt).length} of ${members.length} have dealt`
  const until = state === 'awaiting-transcripts' ? `, and the rest have until ${dealingEndsAt.toISOString()}` : ''
  return `Ritual ${id} ${STATE_PHRASES[state]}: ${dealt}${until}.`
}

function standingOf({ dealt, convicted }: RitualMember): string {
  if (convicted) return 'convicted'
  return dealt ? 'dealt' : 'has not dealt'
}
