import type { Condition } from '../condition'
import type { ConditionType, Named } from '../condition-type'
import { LIMITS } from '../limits'
import type { Value } from '../values'

/** Runs its operands from left to right, and stops once the answer is known. */
export interface CompoundCondition extends Named {
  readonly conditionType: 'compound'
  readonly operator: 'and' | 'or' | 'not'
  readonly operands: readonly Condition[]
}

const WORDS = { and: 'all of these hold', or: 'at least one of these holds', not: 'this does not hold' }

export const compound: ConditionType<CompoundCondition> = {
  fields: ['operator', 'operands'],

  parse(field) {
    const operator = field.get('operator').oneOf(['and', 'or', 'not'])
    const list = field.get('operands')
    const operands = list.items()
    if (operator === 'not' ? operands.length !== 1 : operands.length < 2 || operands.length > LIMITS.operands) {
      const allowed = operator === 'not' ? 'one operand' : `2 to ${LIMITS.operands} operands`
      list.fail(`"${operator}" takes ${allowed}, not ${operands.length}.`)
    }
    return { conditionType: 'compound', operator, operands: operands.map((operand) => operand.condition()) }
  },

  describe: ({ operator }) => WORDS[operator],

  async evaluate({ operator, operands }, evaluation) {
    const results: Value[] = []
    for (const operand of operands) {
      const { passed, result } = await evaluation.check(operand)
      if (operator === 'not') return { passed: !passed, result }
      results.push(result)
      if (passed === (operator === 'or')) return { passed, result: results }
    }
    return { passed: operator === 'and', result: results }
  },

  container: {
    branches: ({ operands }) => operands.map((condition, index) => ({ path: `operands[${index}]`, condition })),
    guarantees: ({ operator, operands }, holds) =>
      operator === 'and' ? operands.some(holds) : operator === 'or' && operands.every(holds),
  },
}
