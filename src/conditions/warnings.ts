// This finds likely mistakes in a condition that is valid.
import { addressIn } from '../common/address'
import type { Warning } from '../common/warnings'
import { SURELY_MILLISECONDS } from './checks/time'
import type { Condition } from './condition'
import { outline } from './explain'
import { hiddenBranches } from './hidden-branches'
import { canonicalJson } from './values/json'

/** @param condition As `parseCondition` returned it. */
export function warningsOn(condition: Condition): Warning[] {
  return [
    ...mistypedAddresses(condition),
    ...hiddenBranches(condition),
    ...outline(condition).flatMap(({ condition: part, path }) => doubtsOn(part, path)),
  ]
}

function mistypedAddresses(condition: Condition): Warning[] {
  return [...new Set(canonicalJson(condition).match(/\b0x[0-9a-fA-F]{40}\b/g))]
    .filter((address) => addressIn(address) === undefined)
    .map((address) => ({
      code: 'mistyped-address',
      message: `The capitals of ${address} do not match its checksum, so it may be mistyped.`,
    }))
}

function doubtsOn(part: Condition, path: string): Warning[] {
  if (part.conditionType === 'time' && Number(part.returnValueTest.value) >= SURELY_MILLISECONDS) {
    const message = `The time in ${path} looks like milliseconds, but a chain counts seconds.`
    return [{ code: 'time-in-milliseconds', message }]
  }
  if (part.conditionType === 'jwt' && part.expectedAudience === undefined) {
    const message = `${path} admits a token that its issuer gave to any application. Name yours in expectedAudience.`
    return [{ code: 'any-audience', message }]
  }
  return []
}
