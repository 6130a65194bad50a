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
  const stop = new AbortController()
  const evaluator = new Evaluator(parseContext(context), environment, stop.signal, options)

  const cancel = (): void => stop.abort(new UndecidedError('The evaluation of the condition was cut short.'))
  const timer = setTimeout(() => {
    stop.abort(new UndecidedError(`The condition was not settled within ${LIMITS.evaluationMs / 1000} seconds.`))
  }, LIMITS.evaluationMs)
  if (environment.signal?.aborted) cancel()
  environment.signal?.addEventListener('abort', cancel)
  try {
    const stopped = new Promise<never>((_, reject) => {
      stop.signal.addEventListener('abort', () => reject(stop.signal.reason as UndecidedError))
    })
    return (await Promise.race([evaluator.check(condition), stopped])).passed
  } finally {
    clearTimeout(timer)
    environment.signal?.removeEventListener('abort', cancel)
  }
}
