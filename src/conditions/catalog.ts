import { contextVariable } from './checks/context-variable'
import { contract } from './checks/contract'
import { ecdsa } from './checks/ecdsa'
import { json } from './checks/json'
import { jsonApi } from './checks/json-api'
import { jsonRpc } from './checks/json-rpc'
import { jwt } from './checks/jwt'
import { rpc } from './checks/rpc'
import { time } from './checks/time'
import type { Condition } from './condition'
import { compound } from './containers/compound'
import type { Branch, ConditionType } from './containers/condition-type'
import { ifThenElse } from './containers/if-then-else'
import { sequential } from './containers/sequential'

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
