import type { Branch, ConditionType } from './condition-type'
import { compound } from './types/compound'
import { contextVariable } from './types/context-variable'
import { contract } from './types/contract'
import { ecdsa } from './types/ecdsa'
import { ifThenElse } from './types/if-then-else'
import { json } from './types/json'
import { jsonApi } from './types/json-api'
import { jsonRpc } from './types/json-rpc'
import { jwt } from './types/jwt'
import { rpc } from './types/rpc'
import { sequential } from './types/sequential'
import { time } from './types/time'

export const TYPES = {
  time,
  rpc,
  contract,
  'json-api': jsonApi,
  'json-rpc': jsonRpc,
  json,
  jwt,
  ecdsa,
  'context-variable': contextVariable,
  compound,
  'if-then-else': ifThenElse,
  sequential,
}

/** What a reader must meet. It is plain data, in the shape that TACo gives it. */
export type Condition = ReturnType<(typeof TYPES)[keyof typeof TYPES]['parse']>

export const typeOf = (condition: Condition): ConditionType<Condition> => TYPES[condition.conditionType]

export const branchesOf = (condition: Condition): readonly Branch[] =>
  typeOf(condition).container?.branches(condition) ?? []
