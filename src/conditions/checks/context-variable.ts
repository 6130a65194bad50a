import { type AbiType, ADDRESS } from '../parts/abi'
import { describeTest, parseOptionalTest, prepareTest, type ReturnValueTest } from '../parts/return-value-test'
import { RESERVED_VARIABLES, type Variable } from '../values/variables'
import type { CheckType, Named } from './check-type'

/** Tests a variable: the reader's address, the result of a step, or a value that the reader supplies. */
export interface ContextVariableCondition extends Named {
  readonly conditionType: 'context-variable'
  readonly contextVariable: Variable
  /** A step of a sequence may leave it out. */
  readonly returnValueTest?: ReturnValueTest
}

const knownType = (name: Variable): AbiType | undefined => (RESERVED_VARIABLES.includes(name) ? ADDRESS : undefined)

export const contextVariable: CheckType<ContextVariableCondition> = {
  fields: ['contextVariable', 'returnValueTest'],

  parse(field) {
    const name = field.get('contextVariable').variable()
    const returnValueTest = parseOptionalTest(field, knownType(name))
    return { conditionType: 'context-variable', contextVariable: name, returnValueTest }
  },

  describe: (condition) => describeTest(condition.contextVariable, condition.returnValueTest),

  async evaluate({ contextVariable: name, returnValueTest }, evaluation) {
    const judge = await prepareTest(returnValueTest, evaluation, knownType(name))
    return judge(await evaluation.variable(name), evaluation.exactStep(name))
  },
}
