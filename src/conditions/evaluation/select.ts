import { ValueError } from '../errors'
import type { Filter, Path, Selector, Term } from '../parts/json-path'
import { foldHex, isAddress, isList, isNumeric, isRecord, kindOf, own, type Value } from '../values/values'
import type { Budget } from './budget'

/** Runs a JSONPath query, as RFC 9535 says, except that integers are exact and hex is matched in any letter case. */
export function select(path: Path, root: Value, terms: ReadonlyMap<Term, Value>, budget: Budget): Value[] {
  function follow({ from, segments }: Path, current: Value): Value[] {
    let nodes = [from === '$' ? root : current]
    for (const { descend, selectors } of segments) {
      const parents = descend ? withDescendants(nodes, []) : nodes
      nodes = parents.flatMap((parent) => selectors.flatMap((selector) => apply(selector, parent)))
    }
    return nodes
  }

  function childrenOf(node: Value): Value[] {
    const children = node !== null && typeof node === 'object' ? Object.values(node) : []
    budget.spend(4 * children.length)
    return children
  }

  function withDescendants(nodes: readonly Value[], found: Value[]): Value[] {
    for (const node of nodes) {
      found.push(node)
      withDescendants(childrenOf(node), found)
    }
    return found
  }

  function apply(selector: Selector, node: Value): Value[] {
    budget.spend()
    switch (selector.kind) {
      case 'key':
        return member(node, keyOf(selector.key, node))
      case 'wildcard':
        return childrenOf(node)
      case 'slice':
        return isList(node) ? slice(childrenOf(node), selector) : []
      case 'filter':
        return childrenOf(node).filter((child) => holds(selector.filter, child))
    }
  }

  function keyOf(term: Term, node: Value): string | number {
    const key = terms.get(term)
    if (typeof key === 'string') return key
    if (typeof key !== 'bigint' && !Number.isInteger(key)) {
      throw new ValueError(`A member is picked by text or a whole number, not by ${kindOf(key)}.`)
    }
    // A variable that holds an id finds it as the name of a member too.
    return 'variable' in term && !isList(node) ? (key as number | bigint).toString() : Number(key)
  }

  function member(node: Value, key: string | number): Value[] {
    if (isList(node)) return typeof key === 'number' ? present(node.at(key)) : []
    if (!isRecord(node) || typeof key !== 'string') return []
    if (!isAddress(key)) return present(own(node, key))
    const members = Object.entries(node)
    budget.spend(key.length * members.length)
    return members
      .filter(([name]) => name.length === key.length && foldHex(name) === foldHex(key))
      .map(([, value]) => value)
  }

  function holds(filter: Filter, current: Value): boolean {
    budget.spend()
    switch (filter.kind) {
      case '&&':
        return filter.operands.every((operand) => holds(operand, current))
      case '||':
        return filter.operands.some((operand) => holds(operand, current))
      case 'not':
        return !holds(filter.operand, current)
      case 'exists':
        return follow(filter.path, current).length > 0
      case 'compare':
        return compare(operand(filter.left, current), filter.operator, operand(filter.right, current))
    }
  }

  function operand(source: Term | Path, current: Value): Value | undefined {
    const value = 'from' in source ? follow(source, current)[0] : terms.get(source)
    budget.spendOn(value ?? null)
    return value
  }

  return follow(path, root)
}

const present = (value: Value | undefined): Value[] => (value === undefined ? [] : [value])

function slice(items: readonly Value[], { start, end, step = 1 }: Selector & { kind: 'slice' }): Value[] {
  const clamp = (index: number, least: number): number =>
    Math.min(Math.max(index < 0 ? items.length + index : index, least), items.length + least)
  const range =
    step > 0
      ? items.slice(start, end)
      : items.slice(clamp(end ?? -Infinity, -1) + 1, clamp(start ?? Infinity, -1) + 1).reverse()
  return range.filter((_, index) => index % step === 0)
}

function compare(left: Value | undefined, operator: string, right: Value | undefined): boolean {
  if (operator === '!=') return !equal(left, right)
  if (operator.endsWith('=') && equal(left, right)) return true
  return operator.startsWith('<') ? less(left, right) : operator.startsWith('>') && less(right, left)
}

function less(left: Value | undefined, right: Value | undefined): boolean {
  if (isNumeric(left) && isNumeric(right)) return left < right
  return typeof left === 'string' && typeof right === 'string' && foldHex(left) < foldHex(right)
}

function equal(left: Value | undefined, right: Value | undefined): boolean {
  if (isNumeric(left) && isNumeric(right)) return left <= right && left >= right
  if (typeof left === 'string' && typeof right === 'string') return foldHex(left) === foldHex(right)
  if (isList(left) && isList(right)) {
    return left.length === right.length && left.every((item, index) => equal(item, right[index]))
  }
  if (!isRecord(left) || !isRecord(right)) return left === right
  const keys = Object.keys(left)
  return keys.length === Object.keys(right).length && keys.every((key) => equal(left[key], own(right, key)))
}
