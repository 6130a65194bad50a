import type { Network } from '../../chain/network'
import type { Warning } from '../../common/warnings'
import { groupChecksIn } from '../../conditions/building/group'
import { type RevocationCheck, revocationChecksIn } from '../../conditions/building/revocable'
import type { Condition } from '../../conditions/condition'

type GroupCheck = ReturnType<typeof groupChecksIn>[number]

/** Warns of each scope and group that shuts readers out under the `old` condition of a rewrapped kit, and not under the `next`. */
export function warningsOnDroppedChecks(old: Condition, next: Condition, { chainId, contracts }: Network): Warning[] {
  const scopesIn = (condition: Condition): RevocationCheck[] =>
    revocationChecksIn(condition, chainId, contracts.RevocationRegistry)
  const groupsIn = (condition: Condition): GroupCheck[] => groupChecksIn(condition, chainId, contracts.GroupRegistry)
  return [
    ...scopesIn(old).flatMap((check) => scopeWarning(check, scopesIn(next)) ?? []),
    ...groupsIn(old).flatMap((check) => groupWarning(check, groupsIn(next)) ?? []),
  ]
}

function scopeWarning(old: RevocationCheck, next: readonly RevocationCheck[]): Warning | undefined {
  const { scope, issuer, perReader, isBinding } = old
  const same = next.filter((check) => check.scope === scope && check.issuer === issuer)
  if (same.some((check) => (check.perReader || !perReader) && (check.isBinding || !isBinding))) return undefined
  const [option, flag] = perReader ? ['', ''] : [', perReader: false', ' --no-per-reader']
  return {
    code: 'scope-dropped',
    message:
      `The new condition ${same.length === 0 ? 'lacks' : 'has only a part of'} the scope ${scope} of the issuer ${issuer}, ` +
      `so a reader who is revoked there may open the new kit. To carry it over, wrap the new condition in ` +
      `revocable(condition, { scope, issuer${option} }), or rewrap with --revocable ${scope} --issuer ${issuer}${flag}.`,
  }
}

function groupWarning({ id, isBinding }: GroupCheck, next: readonly GroupCheck[]): Warning | undefined {
  const same = next.find((check) => check.id === id)
  if (same && (same.isBinding || !isBinding)) return undefined
  return {
    code: 'group-dropped',
    message:
      `The new condition ${same ? 'can be met without' : 'lacks'} the group ${id}, so a reader who is banned or removed ` +
      'there may open the new kit. To carry it over, join the new condition with and(group.condition(), condition), ' +
      `or rewrap with --group ${id}.`,
  }
}
