import type { Condition } from '../condition'
import type { ConditionType, Named } from '../condition-type'

/** Runs `ifCondition`, and then only the branch that it chooses. */
export interface IfThenElseCondition extends Named {
  readonly conditionType: 'if-then-else'
  readonly ifCondition: Condition
  readonly thenCondition: Condition
  readonly elseCondition: Condition | boolean
}

export const ifThenElse: ConditionType<IfThenElseCondition> = {
  fields: ['ifCondition', 'thenCondition', 'elseCondition'],

  parse(field) {
    const otherwise = field.get('elseCondition')
    return {
      conditionType: 'if-then-else',
      ifCondition: field.survey.negating(() => field.get('ifCondition').condition()),
      thenCondition: field.get('thenCondition').condition(),
      elseCondition: typeof otherwise.raw === 'boolean' ? otherwise.raw : otherwise.condition(),
    }
  },

  describe({ elseCondition }) {
    if (typeof elseCondition !== 'boolean') return 'the branch that "if" chooses holds'
    return elseCondition ? '"if" does not hold, or else "then" holds too' : '"if" holds, and "then" holds too'
  },

  async evaluate({ ifCondition, thenCondition, elseCondition }, evaluation) {
    const choice = await evaluation.check(ifCondition)
    const branch = choice.passed ? thenCondition : elseCondition
    const { passed, result } =
      typeof branch === 'boolean' ? { passed: branch, result: branch } : await evaluation.check(branch)
    return { passed, result: [choice.result, result] }
  },

  container: {
    branches: ({ ifCondition, thenCondition, elseCondition }) => [
      { path: 'ifCondition', label: 'if', condition: ifCondition },
      { path: 'thenCondition', label: 'then', condition: thenCondition },
      ...(typeof elseCondition === 'boolean'
        ? []
        : [{ path: 'elseCondition', label: 'else', condition: elseCondition }]),
    ],
    guarantees: ({ ifCondition, thenCondition, elseCondition }, holds) =>
      (holds(ifCondition) || holds(thenCondition)) &&
      (typeof elseCondition === 'boolean' ? !elseCondition : holds(elseCondition)),
  },
}
