import type { Field } from '../parsing/field'
import { askEndpoint, ENDPOINT_FIELDS, type EndpointCondition, parseEndpointFields } from '../parts/endpoint'
import { describeQuery } from '../parts/json-path'
import { describeTest, describeValue } from '../parts/return-value-test'
import { asciiOnly } from '../values/json'
import { isList, type Value, type ValueRecord } from '../values/values'
import type { CheckType } from './check-type'

/** Tests the JSON that an HTTPS endpoint answers to a GET. */
export interface JsonApiCondition extends EndpointCondition {
  readonly conditionType: 'json-api'
  /** These are sent as the query string. A list repeats its key. */
  readonly parameters?: ValueRecord
}

export const jsonApi: CheckType<JsonApiCondition> = {
  fields: [...ENDPOINT_FIELDS, 'parameters'],

  parse(field) {
    const parameters = field.optional('parameters')
    return {
      conditionType: 'json-api',
      ...parseEndpointFields(field),
      parameters: parameters && parseSearch(parameters),
    }
  },

  describe({ endpoint, parameters, query, returnValueTest }) {
    const source = `the reply of ${asciiOnly(endpoint)}${parameters ? ` to ${describeValue(parameters)}` : ''}`
    return describeTest(describeQuery(query, source), returnValueTest)
  },

  async evaluate(condition, evaluation) {
    return askEndpoint(condition, evaluation, { search: await evaluation.fill(condition.parameters ?? {}) })
  },
}

function parseSearch(field: Field): ValueRecord {
  field.record()
  const parameters = field.template() as ValueRecord
  const isScalar = (value: Value): boolean => typeof value !== 'object'
  if (!Object.values(parameters).every((value) => (isList(value) ? value.every(isScalar) : isScalar(value)))) {
    field.fail('A query string can hold only text, numbers, booleans and lists of these.')
  }
  return parameters
}
