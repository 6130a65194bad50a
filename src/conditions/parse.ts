import { TYPES } from './catalog'
import type { Condition } from './condition'
import type { ConditionType } from './containers/condition-type'
import { LIMITS } from './limits'
import { Field } from './parsing/field'
import { ParseState } from './parsing/state'
import { canonicalJson, exceeds, parseValue, quote } from './values/json'
import { isRecord, own } from './values/values'
import { IDENTITY_VARIABLES, type IdentityVariable, type Variable } from './values/variables'

const VERSION = '1.0.0'
const TOO_LARGE = `A condition may take at most ${LIMITS.conditionBytes} bytes.`

/** What a condition may ask for. A branch that is not reached asks for nothing. */
export interface Requirements {
  /** The variables that take a sign-in. */
  readonly identity: readonly IdentityVariable[]
  /** The variables whose values the reader supplies. They prove nothing. */
  readonly variables: readonly Variable[]
  /** The chains that it reads. */
  readonly chains: readonly number[]
}

/**
 * Checks a condition and returns a copy with defaults filled in.
 * @param input A condition or its envelope, as an object or as JSON text.
 * @throws {InvalidConditionError} With the path of the first mistake.
 */
export function parseCondition(input: unknown): Condition {
  return parseWhole(input).condition
}

/**
 * Checks a condition and returns the text that is bound to a ciphertext: `{"condition":{…},"version":"1.0.0"}`.
 * @throws {InvalidConditionError} With the path of the first mistake.
 */
export function serializeCondition(condition: Condition | string): string {
  const text = canonicalJson({ condition: parseCondition(condition), version: VERSION })
  // The text is read back as a node will read it, since the limits on size and nesting apply to all of it.
  readJson(text)
  return text
}

/**
 * Lists what a condition needs from the reader and from the nodes.
 * @example requirementsOf(tokenBalance({ chain: 1, token })).identity // [':userAddress']
 */
export function requirementsOf(condition: Condition | string): Requirements {
  return requirementsIn(parseWhole(condition).found)
}

/** Says whom a node has to ask in order to judge a condition. */
export function thirdPartiesOf(condition: string): { chains: number[]; callsEndpoints: boolean } {
  const { chains, callsEndpoints } = parseWhole(condition).found
  return { chains: [...chains], callsEndpoints }
}

/** Checks a part of a condition, where a rule that depends on its surroundings cannot be applied yet. */
export function parseFragment(input: unknown, path?: string): Requirements & { condition: Condition } {
  const root = rootField(input, path)
  root.state.stepPaths.add(root.path)
  return { condition: readCondition(root), ...requirementsIn(root.state) }
}

function requirementsIn({ identity, supplied, chains }: ParseState): Requirements {
  return {
    identity: IDENTITY_VARIABLES.filter((name) => identity.has(name)),
    variables: [...supplied.keys()],
    chains: [...chains],
  }
}

export const rootField = (input: unknown, path = 'condition'): Field => new Field(input, path, new ParseState())

function parseWhole(input: unknown): { condition: Condition; found: ParseState } {
  const root = rootField(unwrap(typeof input === 'string' ? readJson(input) : input))
  const condition = readCondition(root)
  root.state.refuseStrayResults()
  return { condition, found: root.state }
}

function readJson(text: string): unknown {
  const root = rootField(text)
  if (exceeds(text, LIMITS.conditionBytes)) root.fail(TOO_LARGE)
  return root.checking(() => parseValue(text))
}

/** Takes a condition out of its envelope, if it is in one. */
export function unwrap(input: unknown): unknown {
  if (!isRecord(input) || 'conditionType' in input || !('condition' in input || 'version' in input)) return input
  const envelope = rootField(input, 'envelope')
  const version = envelope.get('version')
  const major = /^(\d+)\.\d+\.\d+/.exec(version.text())?.[1] ?? version.expected(`a version such as "${VERSION}"`)
  if (Number(major) > 1) version.fail(`Version ${quote(version.text())} is newer than ${VERSION}.`, 'Upgrade Quorate.')
  envelope.only(['condition', 'version'])
  return envelope.get('condition').raw
}

function readCondition(field: Field): Condition {
  const typeField = field.get('conditionType')
  const type =
    (typeof typeField.raw === 'string' ? own<ConditionType<Condition>>(TYPES, typeField.raw) : undefined) ??
    typeField.expected(
      `one of ${Object.keys(TYPES).join(', ')}`,
      typeField.present ? undefined : 'Convert an older TACo condition, or one of Lit Protocol, with importCondition.',
    )
  field.only(['conditionType', 'name', ...type.fields])
  if (!type.container) field.state.count('checks', field)
  const parse = (): Condition => type.parse(field, readCondition)
  const parsed = type.container ? field.state.inside(field, parse) : parse()
  const entries = Object.entries({ ...parsed, name: field.optional('name')?.text() })
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as unknown as Condition
}
