import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { isAddress, isHex, isList, kindOf, narrow, type Value } from '../values/values'
import { isVariable, RESERVED_VARIABLES } from '../values/variables'

/** A parameter as Solidity's JSON ABI gives it. */
export interface AbiParameter {
  readonly name?: string
  readonly type: string
  readonly internalType?: string
  readonly components?: readonly AbiParameter[]
}

/** A function as Solidity's JSON ABI gives it. */
export interface FunctionAbi {
  readonly type: 'function'
  readonly name: string
  readonly inputs: readonly AbiParameter[]
  readonly outputs: readonly AbiParameter[]
  readonly stateMutability: 'view' | 'pure'
}

/** `name` is the type as a function signature spells it. */
export type AbiType = { readonly name: string } & (
  | { readonly kind: 'address' | 'bool' | 'string' }
  | { readonly kind: 'integer'; readonly signed: boolean; readonly bits: number }
  | { readonly kind: 'bytes'; readonly length?: number }
  | { readonly kind: 'array'; readonly item: AbiType; readonly length?: number }
  | { readonly kind: 'tuple'; readonly items: readonly AbiType[] }
)

const MAX_TYPE_DEPTH = 8
const MAX_FIXED_LENGTH = 1024

export const UINT256 = abiType({ type: 'uint256' })
export const ADDRESS = abiType({ type: 'address' })

export function tupleOf(parameters: readonly AbiParameter[], depth = 0): AbiType & { kind: 'tuple' } {
  const items = parameters.map((parameter) => abiType(parameter, depth))
  return { kind: 'tuple', items, name: `(${items.map(({ name }) => name).join(',')})` }
}

function abiType({ type, components }: AbiParameter, depth = 0): AbiType {
  if (depth > MAX_TYPE_DEPTH) throw new ValueError(`ABI types may be nested at most ${MAX_TYPE_DEPTH} deep.`)
  const [suffix, count] = /\[([1-9]\d{0,9})?\]$/.exec(type) ?? []
  if (suffix !== undefined) {
    const item = abiType({ type: type.slice(0, -suffix.length), components }, depth + 1)
    const length = count === undefined ? undefined : Number(count)
    if (length && length > MAX_FIXED_LENGTH)
      throw new ValueError(`A fixed array may have ${MAX_FIXED_LENGTH} items at most.`)
    return { kind: 'array', item, length, name: item.name + suffix }
  }
  if (type === 'tuple' && components?.length) return tupleOf(components, depth + 1)
  if (type === 'address' || type === 'bool' || type === 'string' || type === 'bytes') return { kind: type, name: type }
  const [, base, size = '256'] = /^(u?int|bytes)([1-9]\d*)?$/.exec(type) ?? []
  const width = Number(size)
  if (base === 'bytes' && width <= 32) return { kind: 'bytes', length: width, name: type }
  if (base?.endsWith('int') && width <= 256 && width % 8 === 0) {
    return { kind: 'integer', signed: base === 'int', bits: width, name: base + size }
  }
  throw new ValueError(type === 'tuple' ? 'A tuple needs "components".' : 'This is not a supported ABI type.')
}

export function parseFunctionAbi(field: Field): FunctionAbi {
  // Older compilers write `constant` and `payable`, and Vyper `gas`.
  field.only(['type', 'name', 'inputs', 'outputs', 'stateMutability', 'constant', 'payable', 'gas'])
  const outputs = parseParameters(field.get('outputs'))
  if (outputs.length === 0) field.get('outputs').fail('The function must return something to test.')
  const name = field.get('name')
  if (!/^[A-Za-z_$][\w$]*$/.test(name.text())) name.expected('the name of a function')
  const mutability =
    field.get('constant').raw === true ? field.getOr('stateMutability', 'view') : field.get('stateMutability')
  return {
    type: field.getOr('type', 'function').oneOf(['function']),
    name: name.text(),
    inputs: parseParameters(field.getOr('inputs', [])),
    outputs,
    stateMutability: mutability.oneOf(['view', 'pure']),
  }
}

function parseParameters(list: Field, depth = 0): AbiParameter[] {
  if (depth > MAX_TYPE_DEPTH) list.fail(`ABI types may be nested at most ${MAX_TYPE_DEPTH} deep.`)
  return list.items().map((field) => {
    field.only(['name', 'type', 'internalType', 'components'])
    const [name, internalType, components] = ['name', 'internalType', 'components'].map((key) => field.optional(key))
    const parameter: AbiParameter = {
      type: field.get('type').text(),
      ...(name && { name: name.raw === '' ? '' : name.text() }),
      ...(internalType && { internalType: internalType.text() }),
      ...(components && { components: parseParameters(components, depth + 1) }),
    }
    field.get('type').checking(() => abiType(parameter, depth))
    return parameter
  })
}

/**
 * Returns `value` in the one form that `type` has, so that two results can be compared exactly.
 * @param unresolved Whether `value` may still hold variables, which are then passed over.
 * @throws {ValueError} If `value` is not of that type.
 */
export function conform(value: Value, type: AbiType, unresolved = false): Value {
  if (unresolved && isVariable(value)) {
    if (RESERVED_VARIABLES.includes(value)) conformAddress(value, type)
    return value
  }
  const refuse = (found = kindOf(value)): never => {
    throw new ValueError(`Expected a value of type ${type.name}, found ${found}.`)
  }
  switch (type.kind) {
    case 'bool':
      return typeof value === 'boolean' ? value : refuse()
    case 'string':
      return typeof value === 'string' ? value : refuse()
    case 'address':
      return isAddress(value)
        ? `0x${value.slice(-40).toLowerCase()}`
        : refuse(typeof value === 'string' ? 'text that is not 40 hex digits' : undefined)
    case 'bytes':
      if (!isHex(value) || value.length % 2 === 1)
        return refuse(typeof value === 'string' ? 'text that is not 0x and pairs of hex digits' : undefined)
      if (type.length !== undefined && value.length !== 2 + 2 * type.length) refuse(`${value.length / 2 - 1} bytes`)
      return value.toLowerCase()
    case 'integer': {
      const integer = integerOf(value) ?? refuse(typeof value === 'number' ? 'a fraction' : undefined)
      return fits(integer, type) ? narrow(integer) : refuse('a number outside its range')
    }
    case 'array':
    case 'tuple': {
      if (!isList(value)) return refuse()
      const length = type.kind === 'tuple' ? type.items.length : type.length
      if (length !== undefined && value.length !== length) refuse(`a list of ${value.length}`)
      return value.map((item, index) => conform(item, itemType(type, index), unresolved))
    }
  }
}

function conformAddress(name: string, type: AbiType): void {
  if (['address', 'string', 'bytes', 'bytes20'].includes(type.name)) return
  throw new ValueError(`Expected a value of type ${type.name}, but ${name} is an address.`)
}

// Where the ABI says "integer", decimal text can mean nothing else.
function integerOf(value: Value): bigint | undefined {
  if (typeof value === 'bigint') return value
  if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : undefined
  return typeof value === 'string' && /^-?\d{1,78}$/.test(value) ? BigInt(value) : undefined
}

export function fits(integer: bigint, { signed, bits }: { signed: boolean; bits: number }): boolean {
  return (signed ? BigInt.asIntN(bits, integer) : BigInt.asUintN(bits, integer)) === integer
}

/** The type of item `index` of an array or a tuple. */
export function itemType(type: AbiType, index: number): AbiType {
  const item =
    type.kind === 'tuple'
      ? type.items[index]
      : type.kind === 'array' && index < (type.length ?? Infinity)
        ? type.item
        : undefined
  if (item === undefined) throw new ValueError(`A result of type ${type.name} has no item ${index}.`)
  return item
}
