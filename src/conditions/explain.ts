import { asGroupCheck } from './building/group'
import { branchesOf, typeOf } from './catalog'
import type { Condition } from './condition'
import { parseCondition, requirementsOf } from './parse'
import { asciiOnly } from './values/json'
import { BOUND_USER_ADDRESS, EXTERNAL_USER_ADDRESS, USER_ADDRESS } from './values/variables'

/** One line of the outline of a condition. */
export interface Line {
  readonly path: string
  readonly depth: number
  readonly text: string
  readonly condition: Condition
}

const IDENTITY_NOTES = {
  [USER_ADDRESS]: "the reader's address, proven by a sign-in",
  [EXTERNAL_USER_ADDRESS]: "the reader's address, proven by a sign-in to any application",
  [BOUND_USER_ADDRESS]: "the reader's address, proven by a sign-in that only its requester can use",
}

/**
 * Says in plain words what a condition requires: an indented outline, then what its variables stand for.
 * @example
 * explainCondition(after({ chain: 1, time: new Date('2030-01-01') }))
 * // the time on chain 1 is at least 1893456000 (2030-01-01T00:00:00Z)
 */
export function explainCondition(condition: Condition | string): string {
  const parsed = parseCondition(condition)
  const notes = notesOn(parsed)
  return [...outline(parsed).map(indented), ...(notes.length > 0 ? ['', ...notes] : [])].join('\n')
}

export const indented = ({ depth, text }: Pick<Line, 'depth' | 'text'>): string => '  '.repeat(depth) + text

/** Every part of a parsed condition, each before its branches. */
export function outline(condition: Condition, path = 'condition', depth = 0, label?: string): Line[] {
  const branches = branchesOf(condition)
  const heading = [label, condition.name && quoteName(condition.name)].filter(Boolean).join(' ')
  const text = `${heading && `${heading}: `}${describe(condition)}${branches.length > 0 ? ':' : ''}`
  return [
    { path, depth, text, condition },
    ...branches.flatMap((branch) => outline(branch.condition, `${path}.${branch.path}`, depth + 1, branch.label)),
  ]
}

/** The registry is named too, since any contract can have its function. */
function describe(condition: Condition): string {
  const group = asGroupCheck(condition)
  if (!group) return typeOf(condition).describe(condition)
  return `group ${group.id} of contract ${group.registry} on chain ${group.chain} admits ${group.reader}`
}

// A name stays readable in any script. Values are shown in ASCII, where look-alikes differ.
const quoteName = (name: string): string => JSON.stringify(name).replace(/[\p{C}\p{Z}]/gu, asciiOnly)

/** What the variables of a parsed condition stand for. */
function notesOn(condition: Condition): string[] {
  const { identity, variables } = requirementsOf(condition)
  return [
    ...identity.map((name) => `${name} is ${IDENTITY_NOTES[name]}.`),
    ...variables.map((name) => `${name} is whatever the reader supplies.`),
  ]
}
