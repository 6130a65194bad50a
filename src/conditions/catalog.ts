import type { Condition } from './condition'
import type { Branch, ConditionType } from './container-type'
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

/** To add a type of condition, define it in checks/ or containers/, and list it here and in condition.ts. */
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

export const typeOf = (condition: Condition): ConditionType<Condition> => TYPES[condition.conditionType]

export const branchesOf = (condition: Condition): readonly Branch[] =>
  typeOf(condition).container?.branches(condition) ?? []
