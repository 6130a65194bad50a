import type { CompoundCondition, Condition } from '../condition'
import { LIMITS } from '../limits'
import type { Field } from '../parsing/field'
import type { Value } from '../values/values'
import type { ConditionType } from './condition-type'

const WORDS = { and: 'all of these hold', or: 'at least one of these holds', not: 'this does not hold' }

export const compound: ConditionType<CompoundCondition> = {
  fields: ['operator', 'operands', 'threshold'],

  parse(field, parseBranch) {
    const operator = field.get('operator').oneOf(['and', 'or', 'not', 'at-least'])
    const list = field.get('operands')
    const operands = list.items()
    if (operator === 'not' ? operands.length !== 1 : operands.length < 2 || operands.length > LIMITS.operands) {
      const allowed = operator === 'not' ? 'one operand' : `2 to ${LIMITS.operands} operands`
      list.fail(`"${operator}" takes ${allowed}, not ${operands.length}.`)
    }
    const threshold = parseThreshold(field.get('threshold'), operator, operands.length)
    const parse = (): Condition[] => operands.map(parseBranch)
    return {
      conditionType: 'compound',
      operator,
      operands: operator === 'not' ? field.state.negating(parse) : parse(),
      threshold,
    }
  },

  describe: ({ operator, threshold = 1 }) =>
    operator === 'at-least' ? `at least ${threshold} of these hold` : WORDS[operator],

  async evaluate(condition, evaluation) {
    const { operator, operands } = condition
    let missing = needed(condition)
    const results: Value[] = []
    for (const [at, operand] of operands.entries()) {
      evaluation.readAhead(operands.slice(at))
      const { passed, result } = await evaluation.check(operand)
      if (operator === 'not') return { passed: !passed, result }
      results.push(result)
      if (passed ? --missing === 0 : operator === 'and') break
    }
    return { passed: missing === 0, result: results }
  },

  container: {
    branches: ({ operands }) => operands.map((condition, index) => ({ path: `operands[${index}]`, condition })),
    guarantees: (condition, holds) =>
      condition.operator !== 'not' &&
      condition.operands.filter((operand) => !holds(operand)).length < needed(condition),
  },
}

/** How many operands must pass. */
export function needed({ operator, operands, threshold = 1 }: CompoundCondition): number {
  return operator === 'and' ? operands.length : threshold
}

function parseThreshold(field: Field, operator: CompoundCondition['operator'], most: number): number | undefined {
  if (operator !== 'at-least') return field.present ? field.fail('Only "at-least" takes a threshold.') : undefined
  const what = `a threshold from 1 to ${most}`
  const threshold = field.wholeNumber(what, 1)
  return threshold <= most ? threshold : field.expected(what)
}
