import type { Named } from './checks/check-type'
import type { ContextVariableCondition } from './checks/context-variable'
import type { ContractCondition } from './checks/contract'
import type { EcdsaCondition } from './checks/ecdsa'
import type { JsonCondition } from './checks/json'
import type { JsonApiCondition } from './checks/json-api'
import type { JsonRpcCondition } from './checks/json-rpc'
import type { JwtCondition } from './checks/jwt'
import type { RpcCondition } from './checks/rpc'
import type { TimeCondition } from './checks/time'
import type { Operation } from './parts/operations'

/** What a reader must meet. It is plain data, in the shape that TACo gives it. */
export type Condition = Check | Container

/** A condition that reads one fact and judges it. */
type Check =
  | TimeCondition
  | RpcCondition
  | ContractCondition
  | JsonApiCondition
  | JsonRpcCondition
  | JsonCondition
  | JwtCondition
  | EcdsaCondition
  | ContextVariableCondition

/** A condition that is made of others. */
type Container = CompoundCondition | IfThenElseCondition | SequentialCondition

/** Runs its operands from left to right, and stops once the answer is known. */
export interface CompoundCondition extends Named {
  readonly conditionType: 'compound'
  readonly operator: 'and' | 'or' | 'not' | 'at-least'
  readonly operands: readonly Condition[]
  /** How many operands must pass, for the operator `at-least`. */
  readonly threshold?: number
}

/** Runs `ifCondition`, and then only the branch that it chooses. */
export interface IfThenElseCondition extends Named {
  readonly conditionType: 'if-then-else'
  readonly ifCondition: Condition
  readonly thenCondition: Condition
  readonly elseCondition: Condition | boolean
}

/** Steps that must all pass, in order. Later steps see each result as the variable `:varName`. */
export interface SequentialCondition extends Named {
  readonly conditionType: 'sequential'
  readonly conditionVariables: readonly Step[]
}

export interface Step {
  readonly varName: string
  readonly condition: Condition
  /** These change the result before later steps see it. */
  readonly operations?: readonly Operation[]
}
