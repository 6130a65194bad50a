import { withinTime } from '../../common/async/waiting'
import type { Condition } from '../condition'
import { UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { parseContext } from '../reader/context'
import type { Environment } from './environment'
import { Evaluator, type EvaluatorOptions } from './evaluator'

/**
 * Decides whether a request meets a condition. An error anywhere ends the evaluation, even under `or` or `not`.
 * @param condition As `parseCondition` returned it.
 * @param context The request's variables, as JSON text.
 * @throws {InvalidContextError} If a variable that is needed is missing or unusable.
 * @throws {IdentityError} If a sign-in or a token is refused.
 * @throws {UnservedChainError} If the environment has no reader for a chain that is needed.
 * @throws {UndecidedError} In every other case without an answer.
 */
export async function evaluateCondition(
  condition: Condition,
  context: string | null | undefined,
  environment: Environment,
  options: EvaluatorOptions = {},
): Promise<boolean> {
  const values = parseContext(context)
  const late = (): Error =>
    new UndecidedError(`The condition was not settled within ${LIMITS.evaluationMs / 1000} seconds.`)
  try {
    return await withinTime({ timeoutMs: LIMITS.evaluationMs, late, signal: environment.signal }, async (signal) => {
      return (await new Evaluator(values, environment, signal, options).check(condition)).passed
    })
  } catch (error) {
    throw environment.signal?.aborted ? new UndecidedError('The evaluation of the condition was cut short.') : error
  }
}
