import type { Network } from '../../chain/network'
import type { Warning } from '../../common/warnings'
import { type RevocationCheck, revocationChecksIn } from '../../conditions/building/revocable'
import type { Condition } from '../../conditions/condition'

/** Warns of each revocation that holds under the `old` condition of a rewrapped kit, and would not under the `next`. */
export function warningsOnDroppedChecks(old: Condition, next: Condition, { chainId, contracts }: Network): Warning[] {
  const scopesIn = (condition: Condition): RevocationCheck[] =>
    revocationChecksIn(condition, chainId, contracts.RevocationRegistry)
  const carried = scopesIn(next)
  return scopesIn(old).flatMap((check) => scopeWarning(check, carried) ?? [])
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
