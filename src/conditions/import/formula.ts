// A formula is checks joined by `and` and `or`. Each rewriting fits it to a node's limits, and admits the same readers.
import { groupsOf } from '../../common/lists'
import type { ContractCondition } from '../checks/contract'
import type { Condition } from '../condition'
import { LIMITS } from '../limits'
import { canonicalJson } from '../values/json'
import { isAddress } from '../values/values'
import type { Operator } from './infix'

export type Formula = Condition | Group
export interface Group {
  readonly joinedBy: Operator
  readonly parts: readonly Formula[]
}

export const isGroup = (formula: Formula): formula is Group => 'joinedBy' in formula

/** Leaves out brackets that change nothing. */
export function group(joinedBy: Operator, members: readonly Formula[]): Formula {
  const parts = members.flatMap((member) => (isGroup(member) && member.joinedBy === joinedBy ? member.parts : [member]))
  const [first] = parts
  return first && parts.length === 1 ? first : { joinedBy, parts }
}

export const checksIn = (formula: Formula): number =>
  isGroup(formula) ? formula.parts.reduce((sum, part) => sum + checksIn(part), 0) : 1

/** The depth counts compounds, and a group with too many operands takes several. */
function depthOf(formula: Formula): number {
  if (!isGroup(formula)) return 0
  const levelOf = (index: number): number =>
    1 + Math.floor(Math.min(index, formula.parts.length - 2) / (LIMITS.operands - 1))
  return Math.max(...formula.parts.map((part, index) => levelOf(index) + depthOf(part)))
}

/** Makes one check of the alternatives that differ only in an address, or in the id of an ERC-1155 token. */
export function merged(formula: Formula): Formula {
  if (!isGroup(formula)) return formula
  const parts = formula.parts.map(merged)
  if (formula.joinedBy === 'and') return group('and', parts)
  // A part of no kind gets a key of its own, and so stays alone.
  return group('or', groupsOf(parts, (part) => kindOf(part) ?? Symbol()).flatMap(asOne))
}

function kindOf(part: Formula): string | undefined {
  if (isGroup(part)) return undefined
  if (part.conditionType === 'context-variable') {
    const { comparator, value } = part.returnValueTest ?? {}
    return comparator === '==' && isAddress(value) ? part.contextVariable : undefined
  }
  const isBalance =
    part.conditionType === 'contract' && part.standardContractType === 'ERC1155' && part.method === 'balanceOf'
  if (!isBalance || !/^[<>]/.test(part.returnValueTest.comparator)) return undefined
  return canonicalJson([part.chain, part.contractAddress.toLowerCase(), part.returnValueTest])
}

function asOne(alike: readonly Formula[]): readonly Formula[] {
  const [first] = alike
  if (!first || isGroup(first) || alike.length === 1) return alike
  const checks = alike as readonly ContractCondition[]
  if (first.conditionType === 'context-variable') {
    return [
      { ...first, returnValueTest: { comparator: 'in', value: checks.map((each) => each.returnValueTest.value) } },
    ]
  }
  const { returnValueTest: test, ...call } = first as ContractCondition
  const parameters = [0, 1].map((at) => checks.map((each) => each.parameters?.[at] ?? null))
  const operations = [{ operation: test.comparator.startsWith('>') ? 'max' : 'min' } as const]
  return [{ ...call, method: 'balanceOfBatch', parameters, returnValueTest: { ...test, operations } }]
}

/**
 * Trades depth for repeated checks. Take a part that is shallow enough: the whole holds if it holds without that part,
 * or if the part holds along with all that an `and` above it requires.
 */
export function flattened(formula: Formula, room: number): Formula {
  const depth = depthOf(formula)
  if (depth <= room || room < 3) return formula
  const { part, required, rest } = cut(formula, depth - (room - 2))
  const withPart = group(
    'and',
    [part, ...required].map((each) => flattened(each, room - 2)),
  )
  if (rest === undefined) return withPart
  // What is flattened becomes an `or`, which joins this one and so takes no level of its own.
  return group('or', [withPart, flattened(rest, depthOf(rest) > room ? room : room - 1)])
}

/** `rest` is the formula with `part` taken as false, or undefined if that makes all of it false. */
function cut(formula: Formula, levels: number): { part: Formula; required: Formula[]; rest?: Formula | undefined } {
  if (levels === 0 || !isGroup(formula)) return { part: formula, required: [] }
  const depths = formula.parts.map(depthOf)
  const deepest = depths.indexOf(Math.max(...depths))
  const others = formula.parts.filter((_, index) => index !== deepest)
  const { part, required, rest } = cut(formula.parts[deepest] ?? formula, levels - 1)
  if (formula.joinedBy === 'or') return { part, required, rest: group('or', rest ? [rest, ...others] : others) }
  return { part, required: [...required, ...others], rest: rest && group('and', [rest, ...others]) }
}
