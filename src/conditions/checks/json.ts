import { describeQuery, parseQueryField } from '../parts/json-path'
import { describeTest, parseOptionalTest, prepareTest, type ReturnValueTest } from '../parts/return-value-test'
import { parseValue } from '../values/json'
import { RESERVED_VARIABLES, type Variable } from '../values/variables'
import type { CheckType, Named } from './check-type'

/** Tests a part of a variable that holds JSON, such as the claims that a jwt step yields. */
export interface JsonCondition extends Named {
  readonly conditionType: 'json'
  /** If its value is text, that is parsed as JSON. */
  readonly data: Variable
  /** JSONPath, which must match exactly once. */
  readonly query?: string
  /** A step of a sequence may leave it out. */
  readonly returnValueTest?: ReturnValueTest
}

export const json: CheckType<JsonCondition> = {
  fields: ['data', 'query', 'returnValueTest'],

  parse(field) {
    const data = field.get('data').variable()
    if (RESERVED_VARIABLES.includes(data)) field.get('data').fail(`${data} is an address, not JSON.`)
    return { conditionType: 'json', data, query: parseQueryField(field), returnValueTest: parseOptionalTest(field) }
  },

  describe: ({ data, query, returnValueTest }) => describeTest(describeQuery(query, data), returnValueTest),

  async evaluate({ data, query, returnValueTest }, evaluation) {
    const select = await evaluation.prepareQuery(query)
    const judge = await prepareTest(returnValueTest, evaluation)
    const document = await evaluation.variable(data)
    return judge(select(typeof document === 'string' ? parseValue(document) : document))
  },
}
