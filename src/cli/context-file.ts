import { Option } from 'commander'
import { InvalidInputError } from '../common/errors'
import { parseContext, serializeContext } from '../conditions/reader/context'
import type { ValueRecord } from '../conditions/values/values'
import { readText } from '../host/files'

/** `--context`, for `readContextFile`. It names a file because a variable may hold a token. */
export function contextOption(): Option {
  return new Option('--context <file>', 'values for the variables of the condition, as JSON: {":tier": 2}')
}

/** Reads the reader's variables, without rounding an integer. */
export async function readContextFile(path: string): Promise<ValueRecord> {
  const text = await readText(path, 'the context file')
  try {
    const context = parseContext(text)
    // Reports a name that lacks its colon.
    serializeContext(context)
    return context
  } catch (cause) {
    if (!(cause instanceof InvalidInputError)) throw cause
    throw new InvalidInputError(`${path}: ${cause.message}`, { remedy: cause.remedy, cause })
  }
}
