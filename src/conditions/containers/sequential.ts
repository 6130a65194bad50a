import type { SequentialCondition, Step } from '../condition'
import { LIMITS } from '../limits'
import type { Field } from '../parsing/field'
import { parseOperations } from '../parts/operations'
import { describeOperations } from '../parts/return-value-test'
import type { Value } from '../values/values'
import { isVariable, type Variable } from '../values/variables'
import type { ConditionType, ParseBranch } from './condition-type'

const variableOf = ({ varName }: Step): Variable => `:${varName}`

export const sequential: ConditionType<SequentialCondition> = {
  fields: ['conditionVariables'],

  parse(field, parseBranch) {
    const list = field.get('conditionVariables')
    const items = list.items()
    if (items.length < 2 || items.length > LIMITS.steps) {
      list.fail(`A sequence takes 2 to ${LIMITS.steps} steps, not ${items.length}.`)
    }
    const conditionVariables = items.map((item) => parseStep(item, parseBranch))
    field.state.endSequence(conditionVariables.map(variableOf))
    return { conditionType: 'sequential', conditionVariables }
  },

  describe: () => 'each of these steps holds, in order',

  async evaluate({ conditionVariables }, evaluation) {
    const results: Value[] = []
    let passed = true
    for (const step of conditionVariables) {
      const outcome = await evaluation.check(step.condition)
      results.push(outcome.result)
      passed = outcome.passed
      if (!passed) break
      await evaluation.setStep(variableOf(step), outcome, step.operations)
    }
    for (const step of conditionVariables) evaluation.clearStep(variableOf(step))
    return { passed, result: results }
  },

  container: {
    branches: ({ conditionVariables }) =>
      conditionVariables.map((step, index) => ({
        path: `conditionVariables[${index}].condition`,
        label: `step ${variableOf(step)}${step.operations ? ` (${describeOperations(step.operations)})` : ''}`,
        condition: step.condition,
      })),
    guarantees: ({ conditionVariables }, holds) => conditionVariables.some(({ condition }) => holds(condition)),
  },
}

function parseStep(field: Field, parseBranch: ParseBranch): Step {
  field.only(['varName', 'condition', 'operations'])
  const name = field.get('varName')
  const variable = `:${name.text()}`
  if (!isVariable(variable)) return name.expected('a name of letters, digits and underscores, without a colon')
  field.state.nameStep(variable, name)
  const body = field.get('condition')
  field.state.stepPaths.add(body.path)
  const condition = parseBranch(body)
  const operations = parseOperations(field)
  field.state.finishStep(variable)
  return { varName: name.text(), condition, ...operations }
}
