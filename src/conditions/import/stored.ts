// This finds a condition in what an application has stored.
import { decodeBase64, toUtf8String } from 'ethers'
import { unlessThrown } from '../../common/errors'
import { rootField, unwrap } from '../parse'
import type { Field } from '../parsing/field'
import { parseValue } from '../values/json'
import { isList, isRecord } from '../values/values'
import type { Dialect } from './options'

/** An import reads as deep as the JSON parser of Lit's node does. */
export const MAX_NESTING = 128
const MAX_WRAPPERS = 4

const LIT_KEYS = [
  'accessControlConditions',
  'evmContractConditions',
  'unifiedAccessControlConditions',
  'solRpcConditions',
]

export interface Found {
  readonly field: Field
  /** The dialect, if a key or an envelope says whose condition it is. */
  readonly dialect?: Dialect
}

export function findCondition(input: unknown): Found {
  const given = rootField(input)
  const root = decoded(typeof input === 'string' && !fromBase64(input) ? parsed(given, input) : given)
  const [list, ...others] = litLists(root, 0)
  if (list) {
    const other = others.find(({ raw }) => !isSame(raw, list.raw))
    if (other) root.fail(`There are both ${list.path} and ${other.path}.`, 'Keep one of them.')
    return { field: list, dialect: 'lit' }
  }
  const held = isWrapper(root.raw) && 'conditions' in root.raw ? decoded(root.get('conditions')) : root
  const bare = unwrap(held.raw)
  return bare === held.raw ? { field: held } : { field: decoded(rootField(bare)), dialect: 'taco' }
}

/** Undoes what databases do to a part: JSON or base64 text in its place, or an object keyed by a list's positions. */
export function decoded(field: Field): Field {
  const { raw } = field
  if (typeof raw === 'string') {
    const json = /^\s*["[{]/.test(raw) ? raw : fromBase64(raw)
    return json === undefined ? field : decoded(parsed(field, json))
  }
  if (!isRecord(raw)) return field
  const keys = Object.keys(raw)
  return keys.length > 0 && keys.every((key, at) => key === String(at)) ? field.holding(Object.values(raw)) : field
}

const parsed = (field: Field, json: string): Field => field.holding(field.checking(() => parseValue(json, MAX_NESTING)))

function fromBase64(text: string): string | undefined {
  const json = unlessThrown(() => toUtf8String(decodeBase64(text.replace(/\s/g, '')))) ?? ''
  return /^\s*[[{]/.test(json) ? json : undefined
}

const isWrapper = (raw: unknown): raw is Readonly<Record<string, unknown>> =>
  isRecord(raw) && !['conditionType', 'returnValueTest', 'operands'].some((key) => key in raw)

/** Lit's ciphertexts do not hold their conditions, so applications keep them somewhere beside. */
function litLists(holder: Field, depth: number): Field[] {
  if (!isWrapper(holder.raw) || depth > MAX_WRAPPERS) return []
  return Object.entries(holder.raw).flatMap(([key, raw]) => {
    if (!LIT_KEYS.includes(key)) return litLists(holder.holding(raw), depth + 1)
    const list = decoded(rootField(raw, key))
    return list.present && list.raw !== '' && !(isList(list.raw) && list.raw.length === 0) ? [list] : []
  })
}

function isSame(left: unknown, right: unknown, depth = 0): boolean {
  if (typeof left !== 'object' || typeof right !== 'object' || !left || !right) return left === right
  const [ours, theirs] = [Object.entries(left), new Map(Object.entries(right))]
  if (depth > MAX_NESTING || ours.length !== theirs.size) return false
  return ours.every(([key, value]) => isSame(value, theirs.get(key), depth + 1))
}
