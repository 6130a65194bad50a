// A token that is not valid is an error and never "false", so a jwt check can hide what follows it.
import type { Warning } from '../common/warnings'
import { branchesOf } from './catalog'
import type { JwtCondition } from './checks/jwt'
import type { Condition } from './condition'
import { needed } from './containers/compound'
import { readPublicKey } from './parts/public-key'

interface TokenCheck {
  readonly path: string
  readonly condition: JwtCondition
}

/** The jwt checks that have passed on every way to a place. Undefined if no way leads there. */
type Way = readonly TokenCheck[] | undefined

interface Endings {
  readonly passed?: Way
  readonly failed?: Way
}

const REMEDY = "An issuer's changing keys take one check with jwksUri, and several audiences one with a list."

/** Warns of each part of a parsed condition at which an earlier part's error stops the readers that it is meant for. */
export function hiddenBranches(root: Condition): Warning[] {
  const messages: string[] = []

  function follow(condition: Condition, path: string, way: Way): Endings {
    if (!way) return {}
    if (condition.conditionType === 'jwt') {
      const rival = way.find((earlier) => areRivals(earlier.condition, condition))
      if (rival) {
        messages.push(
          `Only a token that has passed ${rival.path} reaches ${path}, which expects another key, issuer or audience.`,
        )
      }
      return { passed: [...way, { path, condition }] }
    }
    const branches = branchesOf(condition).map((branch) => (wayIn: Way): Endings => {
      const at = `${path}.${branch.path}`
      if (!wayIn) messages.push(`${at} is never reached: what comes before it settles the answer, or is an error.`)
      return follow(branch.condition, at, wayIn)
    })
    const [first, second, third] = branches
    if (!first) return { passed: way, failed: isUntested(condition) ? undefined : way }
    if (condition.conditionType === 'if-then-else') {
      const choice = first(way)
      const fixed = condition.elseCondition === true ? { passed: choice.failed } : { failed: choice.failed }
      const [chosen = {}, other = fixed]: (Endings | undefined)[] = [second?.(choice.passed), third?.(choice.failed)]
      return { passed: either(chosen.passed, other.passed), failed: either(chosen.failed, other.failed) }
    }
    if (condition.conditionType !== 'compound' || condition.operator === 'and') return followAll(branches, way)
    if (condition.operator !== 'not') return followSome(branches, needed(condition), way)
    const { passed, failed } = first(way)
    return { passed: failed, failed: passed }
  }

  follow(root, 'condition', [])
  return messages.map((message) => ({
    code: 'hidden-branch',
    message: `${message} A missing or refused token ends the evaluation, even under "or". ${REMEDY}`,
  }))
}

type Follow = (way: Way) => Endings

function followAll(branches: readonly Follow[], way: Way): Endings {
  let endings: Endings = { passed: way }
  for (const follow of branches) {
    const { passed, failed } = follow(endings.passed)
    endings = { passed, failed: either(endings.failed, failed) }
  }
  return endings
}

function followSome(branches: readonly Follow[], threshold: number, way: Way): Endings {
  let endings: Endings = { failed: way }
  let missing = threshold
  for (const follow of branches) {
    const { passed, failed } = follow(endings.failed)
    endings = { passed: either(endings.passed, passed), failed: missing > 1 ? either(passed, failed) : failed }
    if (!failed) missing--
  }
  return endings
}

const either = (one: Way, other: Way): Way =>
  one && other ? one.filter((check) => other.includes(check)) : (one ?? other)

/** A step that only reads a value cannot fail either. */
const isUntested = (check: Condition): boolean => check.conditionType !== 'ecdsa' && !('returnValueTest' in check)

/** Whether two checks read the same token, and expect different things of it. */
function areRivals(one: JwtCondition, other: JwtCondition): boolean {
  const [ours, theirs] = [expectationsOf(one), expectationsOf(other)]
  const differ = (values: readonly string[], at: number): boolean =>
    values.length > 0 && theirs[at]?.length !== 0 && !values.some((value) => theirs[at]?.includes(value))
  return one.jwtToken === other.jwtToken && ours.some(differ)
}

/** For each thing that a check can expect, the values that it takes. */
function expectationsOf({ publicKey, jwksUri, expectedIssuer, expectedAudience }: JwtCondition): string[][] {
  const key = publicKey && readPublicKey(publicKey).spki.join()
  return [key, jwksUri, expectedIssuer, expectedAudience].map((values) => [values ?? []].flat())
}
