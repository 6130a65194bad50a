import { InvalidContextError, ValueError } from '../errors'
import { LIMITS } from '../limits'
import { canonicalJson, exceeds, parseValue, quote } from '../values/json'
import { isRecord, toValue, type ValueRecord } from '../values/values'
import { isVariable } from '../values/variables'

const TOO_LARGE = `The reader's variables may take at most ${LIMITS.contextBytes} bytes.`

/**
 * The text that carries the reader's variables in a request. Bigints and bytes are kept exactly.
 * @param values Keyed by variable, colon included. An identity variable holds a `SignInProof`.
 */
export function serializeContext(values: Readonly<Record<string, unknown>>): string {
  const stray = Object.keys(values).find((name) => !isVariable(name))
  if (stray !== undefined) {
    throw new InvalidContextError(`${quote(stray)} is not the name of a variable.`, {
      remedy: 'A name is a colon followed by letters, digits and underscores, such as ":tier".',
    })
  }
  const text = canonicalJson(readingContext(() => toValue(values)))
  if (text.length > LIMITS.contextBytes) throw new InvalidContextError(TOO_LARGE)
  return text
}

/** Reads the variables of a request. A request may carry none. */
export function parseContext(text: string | null | undefined): ValueRecord {
  if (text === null || text === undefined || text === '') return {}
  if (exceeds(text, LIMITS.contextBytes)) throw new InvalidContextError(TOO_LARGE)
  const context = readingContext(() => toValue(parseValue(text)))
  if (!isRecord(context)) throw new InvalidContextError("The reader's variables must be a JSON object.")
  return context
}

function readingContext<T>(read: () => T): T {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof ValueError)) throw error
    throw new InvalidContextError(`The reader's variables are unusable. ${error.message}`, { remedy: error.remedy })
  }
}
