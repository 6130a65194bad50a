import type { Evaluation, Outcome } from '../checks/check-type'
import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { type Comparator, COMPARATORS, compare, isMembership, isOrdering } from '../values/comparison'
import { type Exact, Fraction } from '../values/fraction'
import { asciiOnly, plainJson } from '../values/json'
import { foldHex, isHex, isList, isNumeric, kindOf, mapText, type Value } from '../values/values'
import { isVariable, RESERVED_VARIABLES } from '../values/variables'
import { type AbiType, conform, itemType } from './abi'
import { type Operation, parseOperations } from './operations'

/** A number, text, a boolean, a variable, or a list of these. */
export type TestValue = string | number | bigint | boolean | readonly TestValue[]

/** A test, which reads as "result comparator value". */
export interface ReturnValueTest {
  readonly comparator: Comparator
  readonly value: TestValue
  /** Tests one item of a result that is a list, a tuple or several outputs. */
  readonly index?: number
  /** These change the result, or its item, before it is compared. */
  readonly operations?: readonly Operation[]
}

const WORDS: Readonly<Record<Comparator, string>> = {
  '==': 'is',
  '!=': 'is not',
  '<': 'is less than',
  '<=': 'is at most',
  '>': 'is more than',
  '>=': 'is at least',
  in: 'is one of',
  '!in': 'is none of',
}
const ITEMS_SHOWN = 5

/** @param resultType The type of the result, if that is known in advance. */
export function parseTest(field: Field, resultType?: AbiType): ReturnValueTest {
  field.only(['comparator', 'value', 'index', 'operations'])
  const comparator = field.get('comparator').oneOf(COMPARATORS)
  const index = field.optional('index')?.wholeNumber('an index of 0 or more', 0)
  const { operations } = parseOperations(field)
  const itemsType = resultType && field.get('index').checking(() => testedType(resultType, index))
  const type = operations ? undefined : itemsType
  if (type && isOrdering(comparator) && !isOrdered(type)) {
    field.get('comparator').fail(`A result of type ${type.name} has no order.`, 'Use ==, !=, in or !in.')
  }

  const valueField = field.get('value')
  const value = valueField.value()
  if (!isTestValue(value)) return valueField.fail('A test value cannot be or hold null or an object.')
  const candidates = isMembership(comparator) && !isSupplied(value) ? valueField.items() : [valueField]
  if (candidates.length === 0) valueField.fail(`"${comparator}" needs a list with something in it.`)
  const values = candidates[0] === valueField ? [value] : (value as readonly TestValue[])
  const kind = values.map(knownKind).find(Boolean)
  candidates.forEach((candidate, at) => {
    const item = values[at] ?? null
    if (type) candidate.checking(() => conform(item, type, true))
    else if (isOrdering(comparator) && !isOrderable(item)) candidate.expected(`a number after ${comparator}`)
    else if ((knownKind(item) ?? kind) !== kind) candidate.expected(`${kind ?? ''} like the other items`)
  })
  return { comparator, value, ...(index !== undefined && { index }), ...(operations && { operations }) }
}

/** Parses the test of a type that only fetches a value. As a step of a sequence, it may have none. */
export function parseOptionalTest(condition: Field, resultType?: AbiType): ReturnValueTest | undefined {
  const field = condition.get('returnValueTest')
  return field.present || !condition.state.stepPaths.has(condition.path) ? parseTest(field, resultType) : undefined
}

const isSupplied = (value: Value): boolean => isVariable(value) && !RESERVED_VARIABLES.includes(value)
const knownKind = (value: Value): string | undefined => (isSupplied(value) ? undefined : kindOf(value))
const isOrderable = (value: Value): boolean =>
  isList(value) ? value.every(isOrderable) : isNumeric(value) || isSupplied(value)
const isTestValue = (value: Value): value is TestValue =>
  isList(value) ? value.every(isTestValue) : typeof value !== 'object'
const testedType = (type: AbiType, index?: number): AbiType => (index === undefined ? type : itemType(type, index))

function isOrdered(type: AbiType): boolean {
  if (type.kind === 'tuple') return type.items.every(isOrdered)
  return type.kind === 'array' ? isOrdered(type.item) : type.kind === 'integer'
}

/** Resolves the test's variables, and returns what judges a result by it. */
export async function prepareTest(
  test: ReturnValueTest | undefined,
  evaluation: Evaluation,
  resultType?: AbiType,
): Promise<(result: Value, exact?: Exact) => Outcome> {
  if (test === undefined) return (result, exact) => ({ passed: true, result, exact })
  const { comparator, index, operations } = test
  const type = resultType && !operations ? testedType(resultType, index) : undefined
  const normalize = (value: Value): Value => (type ? conform(value, type) : mapText(value, foldHex))
  const operate = operations && (await evaluation.prepareOperations(operations))

  const value = await evaluation.substitute(test.value, async (text) => {
    if (!isVariable(text)) return unquote(text)
    const resolved = await evaluation.variable(text)
    return evaluation.isStep(text) ? resolved : mapText(resolved, unquote)
  })
  const computed = isVariable(test.value) && !type ? evaluation.exactStep(test.value) : undefined
  const expected =
    computed instanceof Fraction
      ? computed
      : isMembership(comparator) && isList(value)
        ? value.map(normalize)
        : normalize(value)

  return (result, exact) => {
    const isComputed = exact instanceof Fraction && index === undefined
    const actual = operate ? operate(pick(exact ?? result, index)) : isComputed ? exact : pick(result, index)
    const passed = compare(actual instanceof Fraction ? actual : normalize(actual), comparator, expected)
    return { passed, result, exact }
  }
}

// TACo's nodes read text as a Python literal, so its users write 'active' with the quotes.
const unquote = (text: string): string => (/^(['"]).*\1$/s.test(text) ? text.slice(1, -1) : text)

function pick<T extends Exact>(result: T, index: number | undefined): T {
  if (index === undefined) return result
  const item = isList(result) ? (result[index] as T | undefined) : undefined
  if (item === undefined) throw new ValueError(`The result is ${kindOf(result)}, and has no item ${index}.`)
  return item
}

/** A clause such as "the balance is at least 5". */
export function describeTest(subject: string, test: ReturnValueTest | undefined): string {
  if (test === undefined) return `take ${subject}`
  const item = test.index === undefined ? '' : `item ${test.index} of `
  const changed = test.operations ? `, ${describeOperations(test.operations)},` : ''
  return `${item}${subject}${changed} ${WORDS[test.comparator]} ${describeValue(test.value)}`
}

/** Describes operations in a phrase such as "after += 1, then floor". */
export function describeOperations(operations: readonly Operation[]): string {
  const each = operations.map(({ operation, value }) =>
    value === undefined ? operation : `${operation} ${describeValue(value)}`,
  )
  return `after ${each.join(', then ')}`
}

/** Shows a value in a sentence, on one line and with a long list cut short. */
export function describeValue(value: Value): string {
  if (isList(value)) {
    const rest = value.length > ITEMS_SHOWN ? [`and ${value.length - ITEMS_SHOWN} more`] : []
    return `[${[...value.slice(0, ITEMS_SHOWN).map(describeValue), ...rest].join(', ')}]`
  }
  if (isVariable(value) || isHex(value)) return value
  return asciiOnly(plainJson(typeof value === 'string' ? unquote(value) : value))
}
