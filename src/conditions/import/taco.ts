import { TYPES } from '../catalog'
import type { Field } from '../parsing/field'
import { parseNumber, quote } from '../values/json'
import { isList, isRecord, own } from '../values/values'
import { chainIdOf } from './chain-names'
import { pickFunction } from './function-abi'
import { joined, termsOf } from './infix'
import type { Importing } from './options'
import { MAX_NESTING } from './stored'

const BRANCHES = ['ifCondition', 'thenCondition', 'elseCondition']
const UNTYPED_RESULTS = ['json', 'json-api', 'json-rpc', 'context-variable']

/** Converts a branch of a container, which may be in either dialect. */
export type ConvertBranch = (branch: Field, depth: number) => unknown

export function convertTaco(field: Field, importing: Importing, convertBranch: ConvertBranch, depth: number): unknown {
  if (depth > MAX_NESTING) field.fail('The condition is nested too deeply.')
  if (isList(field.raw)) {
    // TACo's node gave a ConditionSet to Python to evaluate, where `and` binds tighter.
    const alternatives: unknown[][] = []
    for (const { operator, operand } of termsOf(field, depth)) {
      if (operator === 'or') alternatives.push([])
      alternatives.at(-1)?.push(convertTaco(operand, importing, convertBranch, depth + 1))
    }
    return joined(
      'or',
      alternatives.map((operands) => joined('and', operands)),
    )
  }

  const inner = (branch: Field): unknown =>
    typeof branch.raw === 'boolean' ? branch.raw : convertBranch(branch, depth + 1)
  const condition = withoutBlanks(field.record())
  const type = typeOf(field, condition)
  condition.conditionType = type
  if (own<{ fields: readonly string[] }>(TYPES, type)?.fields.includes('chain'))
    condition.chain = chainIdOf(field.get('chain'), importing)
  for (const key of BRANCHES) if (field.optional(key)) condition[key] = inner(field.get(key))
  if (field.optional('operands')) condition.operands = field.get('operands').items().map(inner)
  if (field.optional('conditionVariables')) {
    condition.conditionVariables = field
      .get('conditionVariables')
      .items()
      .map((step) => ({ ...step.record(), condition: inner(step.get('condition')) }))
  }
  if (typeof condition.operator === 'string') condition.operator = condition.operator.toLowerCase()
  if (typeof condition.standardContractType === 'string')
    condition.standardContractType = condition.standardContractType.toUpperCase()
  if (type === 'time' && condition.method === 'timelock') condition.method = 'blocktime'
  if (type === 'time' && isList(condition.parameters) && condition.parameters.length === 0) delete condition.parameters
  if (type === 'contract' && field.optional('functionAbi'))
    condition.functionAbi = pickFunction(field.get('functionAbi'), field.get('method'))
  if (UNTYPED_RESULTS.includes(type) && isRecord(condition.returnValueTest))
    condition.returnValueTest = withLiterals(field.get('returnValueTest'), importing)
  if (type === 'jwt' && importing.isForeign) condition.expectedAudience ??= audienceOf(field, importing)
  return type === 'address-allowlist' ? convertAllowlist(field) : condition
}

function withoutBlanks(record: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const isBlank = (key: string): boolean =>
    (key === 'contractAddress' || key === 'standardContractType') && (record[key] ?? '') === ''
  return Object.fromEntries(Object.entries(record).filter(([key]) => !isBlank(key)))
}

function typeOf(field: Field, { method, contractAddress, operands }: Readonly<Record<string, unknown>>): string {
  const stated = field.optional('conditionType')?.text().toLowerCase()
  if (stated !== undefined && /^(signing-|(abi-)?attribute$)/.test(stated)) {
    field.fail(
      `${quote(stated)} is for threshold signing, and has no equivalent in Quorate.`,
      'Test what the reader supplies with a json condition.',
    )
  }
  if (stated !== undefined) return stated
  if (method === 'timelock' || method === 'blocktime') return 'time'
  if (contractAddress !== undefined) return 'contract'
  if (typeof method === 'string' && method.startsWith('eth_')) return 'rpc'
  if (operands !== undefined) return 'compound'
  return field.fail(
    'This is no condition of Quorate, TACo or Lit.',
    `Give it a conditionType: ${Object.keys(TYPES).join(', ')}.`,
  )
}

/**
 * TACo's node reads a test's text as a Python literal, so that "5" is a number. Here it is text, which a condition
 * keeps unless it is said to be TACo's, or asks for an order that text does not have.
 */
function withLiterals(test: Field, { from }: Importing): unknown {
  const { comparator, value } = test.record()
  if (from !== 'taco' && !/^[<>]/.test(typeof comparator === 'string' ? comparator : '')) return test.raw
  const literal = (item: unknown): unknown => {
    if (item === 'True' || item === 'False') return item === 'True'
    const isNumber = typeof item === 'string' && /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(item)
    return isNumber ? test.get('value').checking(() => parseNumber(item)) : item
  }
  const isMembership = isList(value) && (comparator === 'in' || comparator === '!in')
  return { ...test.record(), value: isMembership ? value.map(literal) : literal(value) }
}

/** TACo's node refuses every token that names an audience, which an empty list of audiences does here. */
function audienceOf({ path }: Field, { from, warn }: Importing): [] {
  const message = `${path} now refuses every token that names an audience, as on TACo's nodes. To admit those of your application, set its expectedAudience.`
  if (from === undefined) warn({ code: 'ambiguous-dialect', message })
  return []
}

function convertAllowlist(field: Field): unknown {
  field.only(['conditionType', 'name', 'userAddress', 'addresses'])
  return {
    conditionType: 'context-variable',
    name: field.get('name').raw,
    contextVariable: field.get('userAddress').oneOf([':userAddress']),
    returnValueTest: {
      comparator: 'in',
      value: field
        .get('addresses')
        .items()
        .map((item) => item.address()),
    },
  }
}
