import type { Renewal } from '../../chain/read/renewal'
import type { Ritual } from '../../chain/read/ritual'
import { describeSpan } from '../../common/time'
import type { Warning } from '../../common/warnings'

/** A ritual's end counts as near when fewer seconds than this are left. */
export const NEAR_SECONDS = 14 * 86_400

/** A sign that an active ritual may stop serving, or something that its renewal left undone. */
export type RitualWarning = Warning & { readonly ritualId: number } & (
    | { readonly code: 'ritual-ends-soon'; readonly endsAt: Date }
    | { readonly code: 'too-few-stay'; readonly staying: number; readonly threshold: number }
    | { readonly code: 'approval-left' }
  )

export function warningsAbout(ritual: Ritual, renewal: Renewal): RitualWarning[] {
  const { id: ritualId, state, threshold, endTimestamp } = ritual
  if (state !== 'active') return []
  const warnings = stayWarnings(ritualId, renewal.staying.length, threshold, 'a renewal')
  const left = Math.max(0, endTimestamp - renewal.now)
  if (left >= NEAR_SECONDS) return warnings

  const endsAt = new Date(1000 * endTimestamp)
  const ending = `Ritual ${ritualId} ends in ${describeSpan(left)}, at ${endsAt.toISOString()}, and nodes then refuse its kits.`
  const message = `${ending} ${howToRenew(ritual, renewal)}`
  return [{ code: 'ritual-ends-soon', ritualId, endsAt, message }, ...warnings]
}

/** @param term What the members stay for, such as "a renewal". */
export function stayWarnings(ritualId: number, staying: number, threshold: number, term: string): RitualWarning[] {
  if (staying >= threshold) return []
  const message =
    `Of the members of ritual ${ritualId}, ${staying} ${staying === 1 ? 'stays' : 'stay'} for ${term}, and it takes ` +
    `${threshold} to decrypt. Nothing binds the others beyond their present locks: hand a transferable ritual over, or move the data to another.`
  return [{ code: 'too-few-stay', ritualId, staying, threshold, message }]
}

export function approvalWarning(ritualId: number): RitualWarning {
  const message = `Ritual ${ritualId} is renewed, but FeeEscrow may still be approved for more of your tokens. Set that allowance to 0.`
  return { code: 'approval-left', ritualId, message }
}

export function howToRenew({ id, authority }: Ritual, { renewable, staying }: Renewal): string {
  if (!renewable) {
    return 'It cannot be renewed: it was revoked for good, or it expired while these contracts made that final.'
  }
  const how = `Its authority, ${authority}, can renew it with \`quorate ritual extend ${id} --duration 90d\` or \`rituals.extend\``
  return staying.length > 0 ? `${how}.` : `${how}, once a member is willing to stay. At present none is.`
}

export function whoRenews({
  id,
  authority,
  renewer,
}: {
  id: number
  authority: string
  renewer: string | undefined
}): string {
  return `The authority of ritual ${id} is ${authority}, and ${renewer ? `its renewer is ${renewer}` : 'it has no renewer'}.`
}

/** Nobody finishes a direct ritual unasked, so to wait would only let its window close. */
export function howToFinish(ritualId: number, dealingEndsAt: Date | undefined): string {
  const deadline = dealingEndsAt?.toISOString() ?? 'the end of its dealing window'
  return `Anyone can make its key until ${deadline}, with \`quorate ritual finish ${ritualId}\` or \`rituals.finish\`.`
}

/** The step that a ritual waits for, if it is one that its members do not take themselves. */
export function nextStepOf(ritual: {
  id: number
  state: string
  direct: boolean
  dealingEndsAt: Date
}): string | undefined {
  return ritual.direct && ritual.state === 'awaiting-transcripts'
    ? howToFinish(ritual.id, ritual.dealingEndsAt)
    : undefined
}

/** No contract knows which kits have a scope, so every transfer gets this. */
export function scopesStayWarning(ritualId: number, newAuthority: string): Warning {
  return {
    code: 'scopes-stay-with-issuer',
    message:
      `Scopes stay with their issuer, and do not pass with ritual ${ritualId}. In another issuer's scope, revocations by ` +
      `${newAuthority} do nothing, and that issuer can still close the kits for good. Rewrap such kits with the new ` +
      'authority as their issuer, or under a group, which is transferred separately.',
  }
}
