import type { Field } from '../field'
import { LIMITS } from '../limits'
import { isRecord } from '../values'

type Operator = 'and' | 'or'

/**
 * Converts `[a, {operator}, b, …]` to compounds.
 * @param andBindsTighter Whether the list's dialect says how to read `and` beside `or`.
 */
export function convertInfix(list: Field, convert: (item: Field) => unknown, andBindsTighter: boolean): unknown {
  const items = list.items()
  if (items.length === 0) list.fail('The list holds no condition.')
  if (items.length > 2 * LIMITS.checks) list.fail(`A condition may have at most ${LIMITS.checks} checks.`)
  const alternatives: unknown[][] = [[]]
  const operators = new Set<Operator>()
  items.forEach((item, index) => {
    const operator = operatorOf(item)
    if (index % 2 === 0) {
      if (operator) item.fail('Expected a condition, found an operator.')
      alternatives.at(-1)?.push(convert(item))
    } else {
      operators.add(
        operator ??
          item.fail('Expected an operator.', 'Put {"operator":"and"} or {"operator":"or"} between conditions.'),
      )
      if (operator === 'or') alternatives.push([])
    }
  })
  if (items.length % 2 === 0) list.fail('The list ends with an operator.')
  if (operators.size > 1 && !andBindsTighter) {
    list.fail(
      '"and" and "or" stand on one level, and Lit does not say which binds tighter.',
      'Group them in nested lists.',
    )
  }
  return joined(
    'or',
    alternatives.map((operands) => joined('and', operands)),
  )
}

function operatorOf(item: Field): Operator | undefined {
  if (!isRecord(item.raw) || !('operator' in item.raw) || 'operands' in item.raw) return undefined
  item.only(['operator'])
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
