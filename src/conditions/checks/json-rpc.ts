import { ValueError } from '../errors'
import { askEndpoint, ENDPOINT_FIELDS, type EndpointCondition, parseEndpointFields } from '../parts/endpoint'
import { describeQuery } from '../parts/json-path'
import { describeTest, describeValue } from '../parts/return-value-test'
import { asciiOnly } from '../values/json'
import { isList, isRecord, own, type Value, type ValueRecord } from '../values/values'
import type { CheckType } from './check-type'

/** Tests the result of a JSON-RPC 2.0 call to an HTTPS endpoint. */
export interface JsonRpcCondition extends EndpointCondition {
  readonly conditionType: 'json-rpc'
  readonly method: string
  readonly params?: readonly Value[] | ValueRecord
}

export const jsonRpc: CheckType<JsonRpcCondition> = {
  fields: [...ENDPOINT_FIELDS, 'method', 'params'],

  parse(field) {
    const method = field.get('method')
    const params = field.optional('params')
    if (params && !isList(params.raw) && !isRecord(params.raw)) params.expected('a list or an object')
    return {
      conditionType: 'json-rpc',
      ...parseEndpointFields(field),
      method: method.noteVariables(method.text()),
      params: params?.template() as JsonRpcCondition['params'],
    }
  },

  describe({ endpoint, method, params = [], query, returnValueTest }) {
    const source = asciiOnly(`the result of ${method} ${describeValue(params)} at ${endpoint}`)
    return describeTest(describeQuery(query, source), returnValueTest)
  },

  async evaluate(condition, evaluation) {
    const method = await evaluation.fill(condition.method)
    if (typeof method !== 'string') throw new ValueError('The name of a JSON-RPC method must be text.')
    const body = { jsonrpc: '2.0', id: 1, method, params: await evaluation.fill(condition.params ?? []) }
    return askEndpoint(condition, evaluation, { body }, resultOf)
  },
}

function resultOf(reply: Value): Value {
  const members = isRecord(reply) ? reply : {}
  if ((own(members, 'error') ?? null) !== null) throw new ValueError('It is a JSON-RPC error.')
  const result = own(members, 'result')
  if (result === undefined) throw new ValueError('It has no JSON-RPC result.')
  return result
}
