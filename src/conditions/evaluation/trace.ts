import { QuorateError } from '../../common/errors'
import { branchesOf } from '../catalog'
import type { Outcome } from '../checks/check-type'
import type { Condition } from '../condition'
import { InvalidContextError } from '../errors'
import { outline } from '../explain'
import { checksummed, type Value } from '../values/values'
import type { Environment } from './environment'
import { evaluateCondition } from './evaluate'
import type { EvaluatorOptions } from './evaluator'

export interface TraceLine {
  readonly path: string
  readonly depth: number
  readonly text: string
  /** Whether a node would get this far. A branch that it would skip is still tried, unless it needs earlier steps. */
  readonly reached: boolean
  readonly verdict: 'passes' | 'fails' | 'error' | 'skipped'
  /** What a check read. */
  readonly result?: Value
  /** Why a check has no answer. */
  readonly error?: string
}

export interface Trace {
  /** What a node would decide, or the error that it would give. */
  readonly verdict: boolean | QuorateError
  readonly lines: readonly TraceLine[]
}

/**
 * Evaluates a parsed condition as a node would for a reader who has signed in as `address`, and records each branch.
 * Nothing is proven, so this must never decide on access.
 */
export async function traceCondition(
  condition: Condition,
  address: string | undefined,
  context: string | undefined,
  environment: Omit<Environment, 'ritualChain'>,
): Promise<Trace> {
  const endings = new Map<Condition, Outcome | QuorateError>()
  const options: EvaluatorOptions = {
    observe: (part, ending) => endings.set(part, ending),
    identity: {
      addressFor: (variable) =>
        address === undefined
          ? Promise.reject(new InvalidContextError(`The condition uses ${variable}, and no address was given.`))
          : Promise.resolve(checksummed(address)),
    },
  }
  // Only a sign-in is checked on the ritual's chain, and there is none here.
  const withoutRitual = { ...environment, ritualChain: 0 }
  const evaluate = (part: Condition): Promise<boolean | QuorateError> =>
    evaluateCondition(part, context, withoutRitual, options).catch((error: unknown) => {
      if (!(error instanceof QuorateError)) throw error
      endings.set(part, error)
      return error
    })
  async function trySkipped(part: Condition): Promise<void> {
    if (!endings.has(part)) await evaluate(part)
    if (part.conditionType !== 'sequential') for (const branch of branchesOf(part)) await trySkipped(branch.condition)
  }

  const verdict = await evaluate(condition)
  const reached = new Set(endings.keys())
  await trySkipped(condition)
  const lines = outline(condition).map(({ condition: part, ...line }) => ({
    ...line,
    reached: reached.has(part),
    ...summarize(endings.get(part), branchesOf(part).length === 0),
  }))
  return { verdict, lines }
}

function summarize(
  ending: Outcome | QuorateError | undefined,
  isCheck: boolean,
): Pick<TraceLine, 'verdict' | 'result' | 'error'> {
  if (ending === undefined) return { verdict: 'skipped' }
  if (ending instanceof QuorateError) return { verdict: 'error', ...(isCheck && { error: ending.message }) }
  return { verdict: ending.passed ? 'passes' : 'fails', ...(isCheck && { result: ending.result }) }
}
