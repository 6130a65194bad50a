export type { AbiParameter, FunctionAbi } from './parts/abi'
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
} from './building/builders'
export type { Comparator } from './values/comparison'
export type { Condition } from './condition'
export { InvalidConditionError, InvalidContextError } from './errors'
export { explainCondition } from './explain'
export { importCondition } from './import/import'
export type { ImportOptions } from './import/options'
export { parseCondition, type Requirements, requirementsOf, serializeCondition } from './parse'
export type { ReturnValueTest } from './parts/return-value-test'
export { revocable, type RevocableOptions, scopeOf } from './building/revocable'
export { addressList, after, before, nativeBalance, nftOwner, tokenBalance } from './building/shortcuts'
export type { Value } from './values/values'
export type { IdentityVariable, Variable } from './values/variables'
