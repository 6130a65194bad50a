import { ValueError } from '../errors'
import { Fraction, isNumber } from './fraction'
import { isList, isNumeric, kindOf as kindOfValue, type Value } from './values'

export const COMPARATORS = ['==', '!=', '<', '<=', '>', '>=', 'in', '!in'] as const
export type Comparator = (typeof COMPARATORS)[number]

export const isMembership = (comparator: Comparator): boolean => comparator === 'in' || comparator === '!in'
export const isOrdering = (comparator: Comparator): boolean => /^[<>]/.test(comparator)

type Side = Value | Fraction

const kindOf = (value: Side): string => kindOfValue(isNumber(value) ? 0 : value)

/**
 * Whether `actual comparator expected` holds.
 * @throws {ValueError} If the types differ anywhere, so that `!=` cannot pass by accident.
 */
export function compare(actual: Side, comparator: Comparator, expected: Side): boolean {
  switch (comparator) {
    case '==':
      return equal(actual, expected)
    case '!=':
      return !equal(actual, expected)
    case 'in':
      return contains(expected, actual)
    case '!in':
      return !contains(expected, actual)
    case '<':
      return difference(actual, expected) < 0
    case '<=':
      return difference(actual, expected) <= 0
    case '>':
      return difference(actual, expected) > 0
    case '>=':
      return difference(actual, expected) >= 0
  }
}

// Nothing here stops at the first difference or match: a later item may be of the wrong type.
function equal(left: Side, right: Side): boolean {
  if (isNumber(left) && isNumber(right)) return difference(left, right) === 0
  if (isList(left) && isList(right)) return pairs(left, right, equal).every(Boolean) && left.length === right.length
  if (typeof left === typeof right && typeof left !== 'object') return left === right
  throw new ValueError(`Cannot compare ${kindOf(left)} with ${kindOf(right)}.`)
}

function contains(list: Side, value: Side): boolean {
  if (!isList(list)) throw new ValueError(`"in" and "!in" need a list, not ${kindOf(list)}.`)
  if (typeof value === 'object' && !isList(value) && !isNumber(value))
    throw new ValueError(`Cannot look for ${kindOf(value)} in a list.`)
  return list.map((item) => equal(value, item)).includes(true)
}

function difference(left: Side, right: Side): number {
  if (isNumeric(left) && isNumeric(right)) return left < right ? -1 : Number(left > right)
  if (isNumber(left) && isNumber(right)) return Fraction.of(left).compareTo(Fraction.of(right))
  if (!isList(left) || !isList(right)) {
    throw new ValueError(`Only numbers have an order, not ${kindOf(left)} and ${kindOf(right)}.`)
  }
  return pairs(left, right, difference).find((each) => each !== 0) ?? left.length - right.length
}

function pairs<T>(left: readonly Value[], right: readonly Value[], combine: (left: Value, right: Value) => T): T[] {
  return left.slice(0, right.length).map((item, index) => combine(item, right[index] ?? null))
}
