import { LIMITS } from '../limits'
import type { Field } from '../parsing/field'
import { isAddress, isHex, isList, isNumeric, isRecord, type Value } from '../values/values'
import { isVariable } from '../values/variables'

const isWhole = (value: Value): boolean => typeof value === 'bigint' || Number.isInteger(value)
const isDivisor = (value: Value): boolean => isNumeric(value) && value !== 0
const isNumberTextOrList = (value: Value): boolean => isNumeric(value) || typeof value === 'string' || isList(value)

function isDeployment(value: Value): boolean {
  const { deployerAddress: deployer, bytecodeHash: hash } = isRecord(value) ? value : {}
  return (isAddress(deployer) || isVariable(deployer)) && ((isHex(hash) && hash.length === 66) || isVariable(hash))
}

/** The operations that take a value, and which. */
const BINARY = {
  '+=': ['a number, text or a list', isNumberTextOrList],
  '-=': ['a number', isNumeric],
  '*=': ['a number, text or a list', isNumberTextOrList],
  '/=': ['a number other than 0', isDivisor],
  '%=': ['a number other than 0', isDivisor],
  index: ['a position or a key', (value: Value) => isWhole(value) || typeof value === 'string'],
  round: ['a number of decimals', isWhole],
  toTokenBaseUnits: ['a number of decimals', isWhole],
  create2: ['a deployerAddress and a bytecodeHash', isDeployment],
} as const

const UNARY = [
  ...['abs', 'ceil', 'floor', 'ethToWei', 'weiToEth', 'avg', 'len', 'max', 'min', 'sum'],
  ...['bool', 'float', 'int', 'str', 'fromJson', 'toJson', 'fromHex', 'toHex', 'keccak'],
] as const

export type OperationName = keyof typeof BINARY | (typeof UNARY)[number]

/** Changes a result before it is compared or handed to later steps, such as `{ operation: '+=', value: 1 }`. */
export interface Operation {
  readonly operation: OperationName
  readonly value?: Value
}

/** Reads the `operations` of a test or a step, as the fields to spread into it. */
export function parseOperations(holder: Field): { operations?: readonly Operation[] } {
  const list = holder.optional('operations')
  if (list === undefined) return {}
  const items = list.items()
  if (items.length === 0 || items.length > LIMITS.operations) {
    list.fail(`A list of operations has 1 to ${LIMITS.operations} items, not ${items.length}.`)
  }
  return { operations: items.map(parseOperation) }
}

function parseOperation(field: Field): Operation {
  field.only(['operation', 'value'])
  const operation = field.get('operation').oneOf([...(Object.keys(BINARY) as (keyof typeof BINARY)[]), ...UNARY])
  const valueField = field.get('value')
  if (!(operation in BINARY))
    return valueField.present ? valueField.fail(`"${operation}" takes no value.`) : { operation }
  const [what, fits] = BINARY[operation as keyof typeof BINARY]
  const value = valueField.present ? valueField.template() : null
  return isVariable(value) || fits(value) ? { operation, value } : valueField.expected(what)
}
