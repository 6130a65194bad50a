import type { Evaluation, Outcome } from '../checks/check-type'
import type { Condition } from '../condition'
import type { Field } from '../parsing/field'

/** A condition inside a container. */
export interface Branch {
  /** The path from the container to the branch, such as `operands[1]`. */
  readonly path: string
  /** Its role, such as "then". */
  readonly label?: string
  readonly condition: Condition
}

export type ParseBranch = (field: Field) => Condition

export interface BranchEvaluation extends Evaluation {
  /** Evaluates a branch. */
  check(condition: Condition): Promise<Outcome>
  /** Begins the chain reads of the operands that come next, so that they do not wait for one another. */
  readAhead(operands: readonly Condition[]): void
}

/** Any type of condition. It is a `CheckType` that is also given the means to parse and evaluate branches. */
export interface ConditionType<C> {
  readonly fields: readonly string[]
  parse(field: Field, parseBranch: ParseBranch): C
  /** Says in a clause what the condition requires, and leaves out its branches. */
  describe(condition: C): string
  evaluate(condition: C, evaluation: BranchEvaluation): Promise<Outcome>
  /** Only a type that holds other conditions has this. */
  readonly container?: {
    branches(condition: C): readonly Branch[]
    /** Whether a property holds on every way to pass, given for which branches it does. */
    guarantees(condition: C, holds: (branch: Condition) => boolean): boolean
  }
}
