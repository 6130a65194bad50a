export type { AbiParameter, FunctionAbi } from './abi'
export {
  and,
  contextVariable,
  contract,
  ecdsa,
  ifThenElse,
  json,
  jsonApi,
  jsonRpc,
  jwt,
  not,
  or,
  rpc,
  sequential,
  time,
} from './builders'
export type { Comparator } from './comparison'
export type { Condition } from './condition'
export { InvalidConditionError, InvalidContextError } from './errors'
export { explainCondition } from './explain'
export { importCondition } from './import/import'
export type { ImportOptions } from './import/options'
export { parseCondition, type Requirements, requirementsOf, serializeCondition } from './parse'
export type { ReturnValueTest } from './return-value-test'
export { revocable, type RevocableOptions, scopeOf } from './revocable'
export { addressList, after, before, nativeBalance, nftOwner, tokenBalance } from './shortcuts'
export type { Value } from './values'
export type { IdentityVariable, Variable } from './variables'
