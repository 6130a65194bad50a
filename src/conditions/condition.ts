import type { Named } from './condition-type'
import type { Operation } from './operations'
import type { ContextVariableCondition } from './types/context-variable'
import type { ContractCondition } from './types/contract'
import type { EcdsaCondition } from './types/ecdsa'
import type { JsonCondition } from './types/json'
import type { JsonApiCondition } from './types/json-api'
import type { JsonRpcCondition } from './types/json-rpc'
import type { JwtCondition } from './types/jwt'
import type { RpcCondition } from './types/rpc'
import type { TimeCondition } from './types/time'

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
  /** With `at-least`: how many operands must pass. */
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
  /** Change the result before later steps see it. */
  readonly operations?: readonly Operation[]
}
