import { type Condition, TYPES } from '../condition'
import type { Field } from '../field'
import { parseJson, quote } from '../json'
import { parseCondition, rootField, serializeCondition, unwrap } from '../parse'
import { isList, isRecord, own } from '../values'
import { convertInfix } from './infix'
import { convertLit, isLit, noEquivalent } from './lit'
import { chainIdOf, type ImportOptions } from './options'

const LIT_LISTS = [
  'accessControlConditions',
  'evmContractConditions',
  'unifiedAccessControlConditions',
  'solRpcConditions',
]
const BRANCHES = ['ifCondition', 'thenCondition', 'elseCondition']
const MAX_BRACKETS = 32

/**
 * Converts a condition of an older TACo client or of Lit Protocol. A current condition comes back as it is.
 * @param input An object, a list or JSON text. Lit's list may stand under its key, such as `accessControlConditions`.
 * @throws {InvalidConditionError} Naming whatever has no equivalent.
 * @example
 * importCondition([{ chain: 'ethereum', method: '', parameters: [':userAddress'], returnValueTest: { comparator: '=', value: bob } }])
 */
export function importCondition(input: unknown, options: ImportOptions = {}): Condition {
  const data = typeof input === 'string' ? rootField(input).checking(() => parseJson(input)) : input
  const root = litList(rootField(data)) ?? rootField(unwrap(data))
  const condition = parseCondition(convert(root, options, 0))
  serializeCondition(condition)
  return condition
}

/** Finds the conditions among the other things that an application stores beside a Lit ciphertext. */
function litList(root: Field): Field | undefined {
  if (!isRecord(root.raw) || 'conditionType' in root.raw) return undefined
  const isFilled = (key: string): boolean =>
    root.get(key).present && !(isList(root.get(key).raw) && root.get(key).items().length === 0)
  const [key, second] = LIT_LISTS.filter(isFilled)
  if (key === undefined) return undefined
  if (second !== undefined) root.fail(`There are both ${key} and ${second}.`, 'Keep one of them.')
  const list = rootField(root.get(key).raw, key)
  return key === 'solRpcConditions' ? noEquivalent(list, 'A Solana condition') : list
}

function convert(field: Field, options: ImportOptions, depth: number): unknown {
  if (depth > MAX_BRACKETS) field.fail('The condition is nested too deeply.')
  const inner = (branch: Field): unknown =>
    typeof branch.raw === 'boolean' ? branch.raw : convert(branch, options, depth + 1)
  if (isList(field.raw)) return convertInfix(field, inner, !isLit(field.raw))
  if (isLit(field.raw)) return convertLit(field, options)

  const condition = withoutBlanks(field.record())
  const type = typeOf(field, condition)
  condition.conditionType = type
  if (own<{ fields: readonly string[] }>(TYPES, type)?.fields.includes('chain'))
    condition.chain = chainIdOf(field.get('chain'), options)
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
  if (type === 'contract' && field.optional('functionAbi')) condition.functionAbi = pickFunction(field)
  return type === 'address-allowlist' ? convertAllowlist(field) : condition
}

function withoutBlanks(record: Readonly<Record<string, unknown>>): Record<string, unknown> {
  const isBlank = (key: string): boolean =>
    (key === 'contractAddress' || key === 'standardContractType') && record[key] === ''
  return Object.fromEntries(Object.entries(record).filter(([key]) => !isBlank(key)))
}

function typeOf(field: Field, { method, contractAddress, operands }: Readonly<Record<string, unknown>>): string {
  const stated = field.optional('conditionType')?.text().toLowerCase()
  if (stated?.startsWith('signing-'))
    field.fail(`${quote(stated)} is for threshold signing, and has no equivalent in Quorate.`)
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

/** Takes one function from a contract's whole ABI, which may also be given as text. */
function pickFunction(condition: Field): unknown {
  const field = condition.get('functionAbi')
  const { raw } = field
  const abi = typeof raw === 'string' ? field.checking(() => parseJson(raw)) : raw
  if (!isList(abi)) return abi
  const method = condition.get('method').text()
  const [found, ...overloads] = abi.filter(
    (entry) => isRecord(entry) && entry.name === method && entry.type !== 'event',
  )
  if (found !== undefined && overloads.length === 0) return found
  return field.fail(`The ABI must have exactly one function named ${quote(method)}.`)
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
