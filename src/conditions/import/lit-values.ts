// Lit writes every value as text.
import { parseUnits, ZeroAddress } from 'ethers'
import type { Field } from '../parsing/field'
import { type AbiType, itemType } from '../parts/abi'
import { quote } from '../values/json'
import { splitTemplate, USER_ADDRESS } from '../values/variables'

const ANEW = 'Write this part anew, as a contract or json-api condition.'
const COMPARATORS = ['=', '!=', '<', '<=', '>', '>=']
const DECIMALS: Readonly<Record<string, number>> = { ether: 18, gwei: 9, nanoether: 9, nano: 9, wei: 0 }

export function noEquivalent(field: Field, what: string, instead = ANEW): never {
  return field.fail(`${what} has no equivalent in Quorate.`, instead)
}

/** Refuses what Lit's node never passes, since evaluating it here would admit readers whom Lit refuses. */
export function neverPasses(field: Field, what: string, instead = `Leave it out. ${ANEW}`): never {
  return field.fail(`Lit's node admits nobody by ${what}.`, instead)
}

export function refuseLitVariable(field: Field): void {
  if (typeof field.raw !== 'string') return
  const text = field.raw.trim()
  if (text === ':currentActionIpfsId') noEquivalent(field, 'A Lit Action')
  if (text.startsWith(':litParam')) {
    noEquivalent(field, `The variable ${quote(text)}`, 'Write a contract condition with a variable such as ":name".')
  }
}

/** A parameter of one of Lit's own methods, or a value to compare with. */
export function scalar(field: Field, type: AbiType): unknown {
  refuseLitVariable(field)
  if (typeof field.raw !== 'string') return field.raw
  const text = field.raw.trim()
  if (text.startsWith(':') && text !== USER_ADDRESS) noEquivalent(field, `The variable ${quote(text)}`)
  if (type.kind === 'integer' && /^(-?\d{1,78}|0x[0-9a-f]{1,64})$/i.test(text)) return BigInt(text)
  if (type.kind === 'bool' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true'
  return type.kind === 'bytes' && /^[0-9a-f]*$/i.test(text) ? `0x${text}` : text
}

/** One of `functionParams`, as the lenient tokenizer of the ethabi crate reads it for Lit's node. */
export function argument(field: Field, type: AbiType, isItem = false): unknown {
  refuseLitVariable(field)
  const { raw } = field
  if (type.kind === 'array' || type.kind === 'tuple') {
    const items = (typeof raw === 'string' ? field.holding(split(field, raw.trim())) : field).items()
    return items.map((item, index) =>
      argument(
        item,
        item.checking(() => itemType(type, index)),
        true,
      ),
    )
  }
  if (typeof raw !== 'string') return raw
  if (type.kind === 'string') {
    const [, variable] = raw === USER_ADDRESS && !isItem ? [] : splitTemplate(raw, () => false)
    if (typeof variable !== 'object') return raw
    return field.fail(`Here ${variable.variable} would be a variable, and in Lit it is text.`, ANEW)
  }
  const text = raw.trim().replace(/^"(.*)"$/, '$1')
  if (type.kind === 'bool' && /^[01]$/.test(text)) return text === '1'
  if (type.kind === 'integer') {
    // A whole word is hex, even if all of its digits are decimal.
    if (/^[0-9a-f]{64}$/i.test(text)) return type.signed ? BigInt.asIntN(256, BigInt(`0x${text}`)) : BigInt(`0x${text}`)
    const [, whole, fraction = '', unit = ''] = /^(\d{1,60})(?:\.(\d+))?\s*([a-z]+)$/.exec(text) ?? []
    const decimals = Object.hasOwn(DECIMALS, unit) ? DECIMALS[unit] : undefined
    if (whole && decimals !== undefined && fraction.length <= decimals)
      return parseUnits(`${whole}.${fraction}0`, decimals)
  }
  return scalar(field.holding(text), type)
}

/** The items of `[a,b]` or `(a,b)`. Quotes hide commas and brackets, and stay part of the item. */
function split(field: Field, text: string): string[] {
  if (!/^(\[.*\]|\(.*\))$/s.test(text)) field.expected('a list such as "[1,2]"')
  const inner = text.slice(1, -1)
  if (inner === '') return []
  const items: string[] = []
  let [start, depth, quoted] = [0, 0, false]
  for (const { 0: mark, index } of inner.matchAll(/["[\](),]/g)) {
    if (mark === '"') quoted = !quoted
    else if (quoted) continue
    else if (mark !== ',') depth += '[('.includes(mark) ? 1 : -1
    else if (depth === 0) {
      items.push(inner.slice(start, index))
      start = index + 1
    }
  }
  if (depth !== 0 || quoted) field.expected('a list whose brackets and quotes are closed')
  return [...items, inner.slice(start)]
}

export interface Test {
  readonly comparator: string
  readonly value: unknown
}

export function convertTest(test: Field, type: AbiType): Test {
  const [field, valueField] = [test.get('comparator'), test.get('value')]
  const written = field.text()
  if (/^!?contains$/.test(written)) noEquivalent(field, `The comparator ${quote(written)}`, 'Compare the whole value.')
  if (!COMPARATORS.includes(written)) {
    neverPasses(field, `the comparator ${quote(written)}`, `Write one of ${COMPARATORS.join(' ')}.`)
  }
  const comparator = written === '=' ? '==' : written
  const isOrdering = /^[<>]/.test(written)
  if (type.kind === 'string') {
    if (isOrdering) noEquivalent(field, 'The order of text', 'Compare the whole value.')
    // Quotes keep text from being read as a variable or an integer, or from losing quotes of its own.
    return { comparator, value: typeof valueField.raw === 'string' ? `'${valueField.raw}'` : valueField.raw }
  }
  const value = scalar(valueField, type)
  if (isOrdering && type.kind === 'bool' && typeof value === 'boolean') {
    const passing = [false, true].filter((result) => holds(Number(result), written, Number(value)))
    if (passing.length === 0) neverPasses(test, `the test "${written} ${value}"`)
    return passing.length === 1 ? { comparator: '==', value: passing[0] } : { comparator: 'in', value: passing }
  }
  if (isOrdering && type.kind === 'address') {
    if (written.startsWith('>') && value === ZeroAddress) return { comparator: '!=', value }
    noEquivalent(field, 'The order of addresses', 'List the addresses, with the comparator "in".')
  }
  return { comparator, value }
}

function holds(left: number, comparator: string, right: number): boolean {
  return left === right ? comparator.endsWith('=') : left < right === comparator.startsWith('<')
}
