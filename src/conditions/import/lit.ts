import type { Condition } from '../condition'
import { LIMITS } from '../limits'
import type { Field } from '../parsing/field'
import { isList } from '../values/values'
import { checksIn, flattened, type Formula, group, isGroup, merged } from './formula'
import { joined, type Operator, termsOf } from './infix'
import { convertCheck } from './lit-check'
import type { Importing } from './options'

export function convertLit(field: Field, importing: Importing): unknown {
  const fitting = (formula: Formula): Formula =>
    checksIn(formula) <= LIMITS.checks
      ? formula
      : field.fail(
          `A condition may have at most ${LIMITS.checks} checks, and this one would need ${checksIn(formula)}.`,
          'Let a contract of your own make these checks, and call it in a contract condition.',
        )
  const formula = read(field, importing, 0)
  const short = checksIn(formula) > LIMITS.checks ? fitting(merged(formula)) : formula
  // Lit's node goes on after a revert only in this kind of list. Elsewhere we do so only for a token that is missing.
  const mayRevert = field.path === 'evmContractConditions' ? isCall : isOwnerOf
  return write(fitting(flattened(short, LIMITS.depth)), mayRevert)
}

/** Lit's node folds a list from the left: neither operator binds tighter. */
function read(field: Field, importing: Importing, depth: number): Formula {
  if (!isList(field.raw)) return convertCheck(field, importing)
  let run: Formula[] = []
  let joinedBy: Operator = 'or'
  let turns = 0
  for (const { operator, operand } of termsOf(field, depth, 'and')) {
    if (operator !== joinedBy) {
      // Each turn adds a level and a check that nothing can merge.
      if (++turns > LIMITS.checks) field.fail(`A condition may have at most ${LIMITS.checks} checks.`)
      run = [group(joinedBy, run)]
      joinedBy = operator
    }
    run.push(read(operand, importing, depth + 1))
  }
  return group(joinedBy, run)
}

/** @param hasAlternative Whether a later operand of an `or` could still admit a reader whom this part fails. */
function write(formula: Formula, mayRevert: (check: Condition) => boolean, hasAlternative = false): unknown {
  if (!isGroup(formula)) return hasAlternative && mayRevert(formula) ? { ...formula, revertIsFalse: true } : formula
  const { joinedBy, parts } = formula
  return joined(
    joinedBy,
    parts.map((part, at) => write(part, mayRevert, hasAlternative || (joinedBy === 'or' && at < parts.length - 1))),
  )
}

const isCall = (check: Condition): boolean => check.conditionType === 'contract'
const isOwnerOf = (check: Condition): boolean => check.conditionType === 'contract' && check.method === 'ownerOf'
