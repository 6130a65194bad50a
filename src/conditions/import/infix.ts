// This reads lists of the form [a, {operator}, b, …], which mean different things to Lit and to TACo's first clients.
import { LIMITS } from '../limits'
import type { Field } from '../parsing/field'
import { isList, isRecord } from '../values/values'
import { decoded, MAX_NESTING } from './stored'

export type Operator = 'and' | 'or'

/** An operand, with the operator before it. */
export interface Term {
  readonly operator: Operator
  readonly operand: Field
}

/** No list may be longer. This is more than could fit in a kit, even as a list of addresses. */
const MAX_ITEMS = 10_000

export const isOperator = (raw: unknown): boolean =>
  isRecord(raw) && 'operator' in raw && !('operands' in raw) && !('returnValueTest' in raw)

export function itemsOf(list: Field, depth: number): Field[] {
  if (depth > MAX_NESTING) list.fail('The condition is nested too deeply.')
  if (isList(list.raw) && list.raw.length > MAX_ITEMS) {
    list.fail(`A condition may have at most ${LIMITS.checks} checks.`)
  }
  return list.items().map(decoded)
}

/**
 * The first term has the operator `or`.
 * @param implied Joins the operands of a list that has no operator at all.
 */
export function termsOf(list: Field, depth: number, implied?: Operator): Term[] {
  const items = itemsOf(list, depth)
  if (items.length === 0) list.fail('The list holds no condition.')
  if (implied && !items.some(({ raw }) => isOperator(raw))) {
    return items.map((operand, index) => ({ operator: index === 0 ? 'or' : implied, operand }))
  }
  const terms: Term[] = []
  let operator: Operator | undefined = 'or'
  for (const item of items) {
    if (operator === undefined) operator = operatorOf(item)
    else {
      if (isOperator(item.raw)) item.fail('Expected a condition, found an operator.')
      terms.push({ operator, operand: item })
      operator = undefined
    }
  }
  return operator === undefined ? terms : list.fail('The list ends with an operator.')
}

export function operatorOf(item: Field): Operator {
  if (!isOperator(item.raw)) {
    item.fail('Expected an operator.', 'Put {"operator":"and"} or {"operator":"or"} between conditions.')
  }
  const operator = item.get('operator').text().toLowerCase()
  return operator === 'and' || operator === 'or' ? operator : item.get('operator').expected('"and" or "or"')
}

/** Nests compounds where one would have too many operands. */
export function joined(operator: Operator, operands: readonly unknown[]): unknown {
  if (operands.length === 1) return operands[0]
  const last = LIMITS.operands - 1
  const fitted =
    operands.length > LIMITS.operands ? [...operands.slice(0, last), joined(operator, operands.slice(last))] : operands
  return { conditionType: 'compound', operator, operands: fitted }
}
