// TACo's node runs these in Python, whose meanings they keep: `+=` also joins texts, and a negative index counts from
// the end. Where Python would round, they do not.
import { concatBytes } from '@noble/hashes/utils.js'
import { getBytes, getCreate2Address, hexlify, keccak256, toBeHex } from 'ethers'
import { UndecidedError, ValueError } from '../errors'
import type { OperationName } from '../parts/operations'
import { type Exact, Fraction, isNumber } from '../values/fraction'
import { asciiOnly, parseValue } from '../values/json'
import { isList, isRecord, kindOf, own, type Value } from '../values/values'
import { approximate, Arithmetic, floor, negate, truncate } from './arithmetic'
import type { Budget } from './budget'

const ETHER_DECIMALS = 18n
/** What each character costs in a hash, or in anything else that is slower than copying. */
const SLOW = 4

/** An operation whose variables have been filled in. */
export interface Resolved {
  readonly operation: OperationName
  readonly value: Exact
}

/** @throws {UndecidedError} If an operation does not apply to what it is given. */
export function operate(input: Exact, operations: readonly Resolved[], budget: Budget): Exact {
  const table = operationsFor(budget)
  return operations.reduce((result, { operation, value }) => {
    try {
      for (const each of [result, value]) budget.spendOn(plain(each))
      return table[operation](result, value)
    } catch (error) {
      if (!(error instanceof ValueError)) throw error
      throw new UndecidedError(`The operation "${operation}" has no result. ${error.message}`)
    }
  }, input)
}

/** Gives a value as a variable or a comparison takes it: bytes as hex, and a fraction as the nearest double. */
export function plain(value: Exact): Value {
  if (value instanceof Fraction) return approximate(value)
  if (value instanceof Uint8Array) return hexlify(value)
  return isList(value) ? (value as readonly Exact[]).map(plain) : value
}

function operationsFor(budget: Budget): Record<OperationName, (a: Exact, b: Exact) => Exact> {
  const math = new Arithmetic(budget)
  const sum = (list: Exact): Fraction =>
    itemsOf(list).reduce<Fraction>((a, b) => math.add(a, numberOf(b)), Fraction.of(0))
  const baseUnits = (amount: Exact, decimals: bigint): Fraction =>
    Fraction.of(truncate(math.shift(amountOf(amount), decimals)))

  function repeat(sequence: string | readonly Exact[], count: Exact): Exact {
    const times = sequence.length === 0 ? 0 : Math.max(0, Number(integerOf(count)))
    if (typeof sequence === 'string') budget.spend(times * sequence.length)
    else for (let copy = 0; copy < times; copy++) budget.spendOn(plain(sequence))
    return typeof sequence === 'string' ? sequence.repeat(times) : Array<readonly Exact[]>(times).fill(sequence).flat()
  }

  function extreme(list: Exact, sign: number): Exact {
    const [first, ...rest] = itemsOf(list)
    if (first === undefined) throw new ValueError('The list is empty.')
    return rest.reduce(
      (best, item) => (sign * math.add(numberOf(item), negate(numberOf(best))).compareTo(ZERO) > 0 ? item : best),
      first,
    )
  }

  function hash(bytes: Uint8Array): Uint8Array {
    budget.spend(SLOW * bytes.length)
    return getBytes(keccak256(bytes))
  }

  return {
    '+=': (a, b) => join(a, b) ?? math.add(numberOf(a), numberOf(b)),
    '-=': (a, b) => math.add(numberOf(a), negate(numberOf(b))),
    '*=': (a, b) =>
      isSequence(a) ? repeat(a, b) : isSequence(b) ? repeat(b, a) : math.multiply(numberOf(a), numberOf(b)),
    '/=': (a, b) => math.divide(numberOf(a), numberOf(b)),
    '%=': (a, b) => math.remainder(numberOf(a), numberOf(b)),
    round: (a, b) => math.round(numberOf(a), integerOf(b)),
    abs: (a) => (numberOf(a).numerator < 0n ? negate(numberOf(a)) : numberOf(a)),
    ceil: (a) => Fraction.of(-floor(negate(numberOf(a)))),
    floor: (a) => Fraction.of(floor(numberOf(a))),

    toTokenBaseUnits: (a, b) => baseUnits(a, integerOf(b)),
    ethToWei: (a) => wei(baseUnits(a, ETHER_DECIMALS)),
    weiToEth: (a) => math.shift(as('decimal', wei(numberOf(a))), -ETHER_DECIMALS),

    index: itemAt,
    len: (a) => (isObject(a) ? Object.keys(a) : elementsOf(a)).length,
    sum,
    avg(a) {
      const total = sum(a)
      const mean = math.divide(total, Fraction.of(itemsOf(a).length))
      return mean.denominator === 1n ? as(total.kind, mean) : mean
    },
    max: (a) => extreme(a, 1),
    min: (a) => extreme(a, -1),

    bool: isTruthy,
    float: (a) => as('float', amountOf(a)),
    int(a) {
      if (typeof a === 'string' && !/^\s*[+-]?\d+\s*$/.test(a)) throw new ValueError('The text is not an integer.')
      return Fraction.of(truncate(amountOf(a)))
    },
    str: textOf,
    toJson: jsonOf,
    fromJson(a) {
      const text = a instanceof Uint8Array ? new TextDecoder().decode(a) : typeof a === 'string' ? a : refuse(a, 'text')
      budget.spend(SLOW * text.length)
      return parseValue(text)
    },
    toHex: (a) => hexlify(bytesOf(a)),
    fromHex,
    keccak: (a) => hash(bytesOf(a)),
    create2(salt, b) {
      const { deployerAddress = null, bytecodeHash = null } = isObject(b) ? b : refuse(b, 'an object')
      return getCreate2Address(sized(deployerAddress, 20), sized(salt, 32), sized(bytecodeHash, 32))
    },
  }
}

const ZERO = new Fraction(0n, 1n, 'int')
const as = (kind: Fraction['kind'], { numerator, denominator }: Fraction): Fraction =>
  new Fraction(numerator, denominator, kind)
const isSequence = (value: Exact): value is string | readonly Exact[] => typeof value === 'string' || isList(value)
const isObject = (value: Exact): value is Readonly<Record<string, Value>> =>
  isRecord(value) && !(value instanceof Fraction)

function refuse(value: Exact, expected: string): never {
  throw new ValueError(`It takes ${expected}, not ${value instanceof Uint8Array ? 'bytes' : kindOf(plain(value))}.`)
}

function numberOf(value: Exact): Fraction {
  if (typeof value === 'boolean') return Fraction.of(Number(value))
  return isNumber(value) ? Fraction.of(value) : refuse(value, 'a number')
}

/** Reads a number, which may be given as text. */
const amountOf = (value: Exact): Fraction =>
  typeof value === 'string' ? Fraction.parse(value.trim()) : numberOf(value)

function integerOf(value: Exact): bigint {
  const { kind, numerator } = numberOf(value)
  if (kind === 'int') return numerator
  throw new ValueError('It takes an integer.')
}

function wei(amount: Fraction): Fraction {
  if (amount.numerator >= 0n && truncate(amount) < 2n ** 256n) return amount
  throw new ValueError('The amount is negative, or more wei than there can be.')
}

const itemsOf = (value: Exact): readonly Exact[] =>
  isList(value) ? (value as readonly Exact[]) : refuse(value, 'a list')

function elementsOf(value: Exact): ArrayLike<Exact> {
  return typeof value === 'string' ? Array.from(value) : value instanceof Uint8Array ? value : itemsOf(value)
}

function itemAt(holder: Exact, key: Exact): Exact {
  let item: Exact | undefined
  if (isObject(holder)) item = typeof key === 'string' ? own(holder, key) : refuse(key, 'the text of a key')
  else {
    const [elements, position] = [elementsOf(holder), Number(integerOf(key))]
    item = elements[position < 0 ? elements.length + position : position]
  }
  if (item === undefined) throw new ValueError('There is no such item.')
  return item
}

function join(a: Exact, b: Exact): Exact | undefined {
  if (typeof a === 'string' && typeof b === 'string') return a + b
  if (a instanceof Uint8Array && b instanceof Uint8Array) return concatBytes(a, b)
  return isList(a) && isList(b) ? [...itemsOf(a), ...itemsOf(b)] : undefined
}

function isTruthy(value: Exact): boolean {
  if (value === null || typeof value === 'boolean') return value === true
  if (isNumber(value)) return numberOf(value).numerator !== 0n
  return (isObject(value) ? Object.keys(value) : elementsOf(value)).length > 0
}

function textOf(value: Exact): string {
  if (typeof value === 'string') return value
  if (value === null || typeof value === 'boolean') return value === null ? 'None' : value ? 'True' : 'False'
  const { numerator, denominator, kind } = numberOf(value)
  if (numerator % denominator === 0n) return `${numerator / denominator}${kind === 'float' ? '.0' : ''}`
  const places = denominator.toString(2).length
  const scaled = (numerator < 0n ? -numerator : numerator) * 10n ** BigInt(places)
  if (scaled % denominator !== 0n) return String(approximate(numberOf(value)))
  const digits = String(scaled / denominator).padStart(places + 1, '0')
  const decimals = digits.slice(-places)
  const end = Array.from(decimals).findLastIndex((digit) => digit !== '0') + 1
  return `${numerator < 0n ? '-' : ''}${digits.slice(0, -places)}.${decimals.slice(0, end)}`
}

/** The JSON has Python's spaces and escapes, since the text may be hashed. */
function jsonOf(value: Exact): string {
  if (value instanceof Uint8Array) refuse(value, 'JSON data')
  if (isNumber(value)) return textOf(value)
  if (isList(value)) return `[${itemsOf(value).map(jsonOf).join(', ')}]`
  if (!isObject(value)) return asciiOnly(JSON.stringify(value))
  return `{${Object.entries(value)
    .map(([key, item]) => `${jsonOf(key)}: ${jsonOf(item)}`)
    .join(', ')}}`
}

/** Encodes text as UTF-8, and an integer in as few bytes as it takes. */
function bytesOf(value: Exact): Uint8Array {
  if (value instanceof Uint8Array) return value
  if (typeof value === 'string') return new TextEncoder().encode(value)
  const integer = integerOf(value)
  if (integer < 0n) throw new ValueError('A negative number has no bytes.')
  return getBytes(toBeHex(integer))
}

function fromHex(value: Exact): Uint8Array {
  if (typeof value !== 'string') return bytesOf(value)
  const digits = value.replace(/^0x/i, '')
  if (/[^\da-f]/i.test(digits)) throw new ValueError('The text is not hex.')
  return getBytes(`0x${digits.length % 2 === 0 ? '' : '0'}${digits}`)
}

function sized(value: Exact, length: number): string {
  const bytes = fromHex(value)
  if (bytes.length === length) return hexlify(bytes)
  throw new ValueError(`It takes ${length} bytes, not ${bytes.length}.`)
}
