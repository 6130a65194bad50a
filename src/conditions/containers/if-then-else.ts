import type { IfThenElseCondition } from '../condition'
import type { ConditionType } from './condition-type'

export const ifThenElse: ConditionType<IfThenElseCondition> = {
  fields: ['ifCondition', 'thenCondition', 'elseCondition'],

  parse(field, parseBranch) {
    const otherwise = field.get('elseCondition')
    return {
      conditionType: 'if-then-else',
      ifCondition: field.state.negating(() => parseBranch(field.get('ifCondition'))),
      thenCondition: parseBranch(field.get('thenCondition')),
      elseCondition: typeof otherwise.raw === 'boolean' ? otherwise.raw : parseBranch(otherwise),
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
