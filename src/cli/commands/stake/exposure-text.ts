import { UNLIMITED, type LockLimits } from '../../../chain/read/exposure'
import type { Retirement } from '../../../chain/read/older-releases'
import { describeSpan, isoTimeOf } from '../../../common/time'

/** What can lock a stake, and what can cost it. */
export interface Exposure {
  readonly limits: LockLimits
  readonly records: readonly Retirement[]
}

export function exposureRows({ limits, records }: Exposure): string[][] {
  const idsByStanding = new Map<string, number[]>()
  for (const record of records) {
    const standing = standingOf(record)
    idsByStanding.set(standing, [...(idsByStanding.get(standing) ?? []), record.id])
  }
  return [
    ['Renewals may lock', describeLimit(limits.forRenewals)],
    ['Policies may lock', describeLimit(limits.forPolicies)],
    ...[...idsByStanding].map(([standing, ids]) => ['Key records', `${ids.join(', ')}: ${standing}`]),
  ]
}

export function exposureJson({ limits, records }: Exposure): object {
  const times = ({ liableUntil, backedUntil }: Retirement): object => ({
    liableUntil: isoTimeOf(liableUntil),
    backedUntil: isoTimeOf(backedUntil),
  })
  return { limits, records: records.map((record) => ({ ...record, ...times(record) })) }
}

/** Advises a provider that has changed its operator to retire its earlier records, unless it has done so. */
export function retirementAdvice(earlier: readonly Retirement[]): string | undefined {
  const newest = earlier.findLast(({ retired }) => !retired)?.id
  if (newest === undefined) return undefined
  return [
    `warning: Whoever holds the seed of key record ${newest}, or of an earlier one, can still lose the whole stake.`,
    `To bound that, run: quorate stake retire ${newest}`,
    'To keep serving their rituals, list the old keystore under "formerKeystores" on the new node.',
  ].join('\n')
}

function describeLimit(seconds: number): string {
  if (seconds === 0) return 'not at all'
  return seconds === UNLIMITED ? 'without limit' : `up to ${describeSpan(seconds)} ahead`
}

function standingOf({ retired, liableUntil, backedUntil }: Retirement): string {
  if (!retired) return 'not retired'
  const renewals = backedUntil === 0 ? 'in no renewal' : `in renewals that end by ${isoTimeOf(backedUntil)}`
  return `retired, liable once until ${isoTimeOf(liableUntil)}, ${renewals}`
}
