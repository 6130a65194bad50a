import { type AbiType, ADDRESS, type FunctionAbi, itemType, parseFunctionAbi, UINT256 } from '../abi'
import type { Condition } from '../condition'
import type { Field } from '../field'
import { parseJson, quote } from '../json'
import { LIMITS } from '../limits'
import { parseFragment } from '../parse'
import { signatureOf } from '../types/contract'
import { isList, isRecord } from '../values'
import { USER_ADDRESS } from '../variables'
import { joined } from './infix'
import { chainIdOf, type ImportOptions } from './options'

const BASIC_FIELDS = [
  'conditionType',
  'chain',
  'contractAddress',
  'standardContractType',
  'method',
  'parameters',
  'returnValueTest',
]
const CONTRACT_FIELDS = [
  'conditionType',
  'chain',
  'contractAddress',
  'functionName',
  'functionParams',
  'functionAbi',
  'returnValueTest',
]
const OTHER_TYPES = new Map([
  ['solRpc', 'A Solana condition'],
  ['cosmos', 'A Cosmos condition'],
])
const STANDARDS = ['ERC20', 'ERC721', 'ERC1155'] as const

/** Whether `input` is one of Lit's conditions, or a list that holds one. */
export function isLit(input: unknown, depth = 0): boolean {
  if (isList(input)) return depth < LIMITS.nesting && input.some((item) => isLit(item, depth + 1))
  if (!isRecord(input)) return false
  const { conditionType: type, chain, functionName, returnValueTest: test } = input
  if (typeof type === 'string') return type === 'evmBasic' || type === 'evmContract' || OTHER_TYPES.has(type)
  if (functionName !== undefined) return true
  // TACo's first clients named their chains too.
  if (input.method === 'timelock' || input.functionAbi !== undefined) return false
  return (typeof chain === 'string' && !/^\d*$/.test(chain)) || (isRecord(test) && test.comparator === '=')
}

export function convertLit(field: Field, options: ImportOptions): unknown {
  const other = OTHER_TYPES.get(textOrNothing(field.get('conditionType')) ?? '')
  if (other) noEquivalent(field, other)
  if (field.optional('pdaParams') ?? field.optional('params')) noEquivalent(field, 'A Solana condition')
  if (field.optional('path')) noEquivalent(field, 'A Cosmos condition')
  if (field.optional('functionName')) return convertContractCall(field, options)

  field.only(BASIC_FIELDS)
  const [standard = '', method = ''] = ['standardContractType', 'method'].map((key) => textOrNothing(field.get(key)))
  const parameters = field.getOr('parameters', [])
  const chain = (): unknown => chainIdOf(field.get('chain'), options)
  const test = (type: AbiType): unknown => convertTest(field.get('returnValueTest'), type)

  if (standard === 'timestamp') {
    if (method !== 'eth_getBlockByNumber') noEquivalent(field.get('method'), `The method ${quote(method)}`)
    parameters.items()[0]?.oneOf(['latest'])
    return checked(field, { conditionType: 'time', chain: chain(), returnValueTest: test(UINT256) })
  }
  if (standard !== '') return convertToken(field, standard, chain())
  const values = parameters.items().map((parameter, index) => typed(parameter, index === 0 ? ADDRESS : undefined))
  if (method === 'eth_getBalance') {
    return checked(field, {
      conditionType: 'rpc',
      chain: chain(),
      method,
      parameters: values,
      returnValueTest: test(UINT256),
    })
  }
  if (method !== '') noEquivalent(field.get('method'), `The method ${quote(method)}`)
  if (values.length !== 1 || values[0] !== USER_ADDRESS)
    parameters.fail('Without a method, only [":userAddress"] can be tested.')
  return checked(field, {
    conditionType: 'context-variable',
    contextVariable: USER_ADDRESS,
    returnValueTest: test(ADDRESS),
  })
}

function convertToken(field: Field, standard: string, chain: unknown): unknown {
  const standardContractType =
    STANDARDS.find((known) => known === standard.toUpperCase()) ??
    noEquivalent(
      field.get('standardContractType'),
      standard === 'LitAction' ? 'A Lit Action' : `The type ${quote(standard)}`,
    )
  const list = field.getOr('parameters', [])
  const call = (method: string, parameters: readonly Field[]): Condition => {
    const { inputs, result } = field.get('method').checking(() => signatureOf({ standardContractType, method }))
    return checked(field, {
      conditionType: 'contract',
      chain,
      contractAddress: field.get('contractAddress').raw,
      standardContractType,
      method,
      parameters: parameters.map((parameter, index) => typed(parameter, inputs.items[index])),
      returnValueTest: convertTest(field.get('returnValueTest'), result),
    })
  }
  const method = field.get('method').text()
  if (method !== 'balanceOfBatch') return call(method, list.items())

  const [holders = [], ids = [], ...rest] = list
    .items()
    .map((joinedItems) => joinedItems.holding(joinedItems.text().split(',')).items())
  if (ids.length === 0 || holders.length !== ids.length || rest.length > 0) {
    list.fail('balanceOfBatch takes two comma-joined lists of the same length: addresses and ids.')
  }
  if (ids.length > LIMITS.checks) list.fail(`A condition may have at most ${LIMITS.checks} checks.`)
  return joined(
    'or',
    holders.map((holder, index) => call('balanceOf', [holder, ...ids.slice(index, index + 1)])),
  )
}

function convertContractCall(field: Field, options: ImportOptions): Condition {
  field.only(CONTRACT_FIELDS)
  const method = field.get('functionName').text()
  const functionAbi = parseFunctionAbi(field.get('functionAbi'))
  const { inputs, result } = field.get('functionName').checking(() => signatureOf({ method, functionAbi }))
  const test = field.get('returnValueTest')
  const index = indexOfKey(test.get('key'), functionAbi)
  return checked(field, {
    conditionType: 'contract',
    chain: chainIdOf(field.get('chain'), options),
    contractAddress: field.get('contractAddress').raw,
    functionAbi,
    method,
    parameters: field
      .getOr('functionParams', [])
      .items()
      .map((parameter, at) => typed(parameter, inputs.items[at])),
    returnValueTest: { ...convertTest(test, index === undefined ? result : itemType(result, index)), index },
  })
}

function indexOfKey(field: Field, { outputs }: FunctionAbi): number | undefined {
  const key = textOrNothing(field)
  const only = outputs.length === 1 ? outputs[0] : undefined
  if (key === undefined || key === only?.name) return undefined
  const members = only ? (only.type === 'tuple' ? (only.components ?? []) : []) : outputs
  const index = members.findIndex(({ name }) => name === key)
  return index >= 0 ? index : field.fail(`The function has no output named ${quote(key)}.`)
}

function convertTest(test: Field, type: AbiType): { comparator: string; value: unknown } {
  test.only(['key', 'comparator', 'value'])
  const comparator = test.get('comparator').text()
  if (comparator.endsWith('contains')) noEquivalent(test.get('comparator'), `The comparator ${quote(comparator)}`)
  const value = typed(test.get('value'), type)
  // Quotes keep text from being read as a variable or an integer, or from losing quotes of its own.
  const isText = type.kind === 'string' && typeof value === 'string' && value !== USER_ADDRESS
  return { comparator: comparator === '=' ? '==' : comparator, value: isText ? `'${value}'` : value }
}

/** Lit writes every value as text. */
function typed(field: Field, type: AbiType | undefined): unknown {
  const { raw } = field
  if (type?.kind === 'array' || type?.kind === 'tuple') {
    const list = typeof raw === 'string' ? field.holding(field.checking(() => parseJson(raw))) : field
    return list.items().map((item, index) =>
      typed(
        item,
        item.checking(() => itemType(type, index)),
      ),
    )
  }
  if (typeof raw !== 'string') return raw
  const text = raw.trim()
  if (text.startsWith(':') && text !== USER_ADDRESS) {
    noEquivalent(field, text === ':currentActionIpfsId' ? 'A Lit Action' : `The variable ${quote(text)}`)
  }
  if (type?.kind === 'integer' && /^(-?\d{1,78}|0x[0-9a-f]{1,64})$/i.test(text)) return BigInt(text)
  if (type?.kind === 'bool' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true'
  return type?.kind === 'string' ? raw : text
}

function checked(field: Field, converted: unknown): Condition {
  const { condition, variables } = parseFragment(converted, field.path)
  if (variables[0])
    field.fail(`Here ${variables[0]} would be a variable that the reader supplies, and in Lit it is text.`)
  return condition
}

const textOrNothing = (field: Field): string | undefined =>
  field.present && field.raw !== '' ? field.text() : undefined

export function noEquivalent(field: Field, what: string): never {
  return field.fail(
    `${what} has no equivalent in Quorate.`,
    'Write this part anew, as a contract or json-api condition.',
  )
}
