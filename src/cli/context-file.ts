import { Option } from 'commander'
import { parseContext, serializeContext } from '../conditions/reader/context'
import type { ValueRecord } from '../conditions/values/values'
import { parsingFile, readText } from '../host/files'

/** `--context`, for `readContextFile`. It names a file because a variable may hold a token. */
export function contextOption(): Option {
  return new Option('--context <file>', 'values for the variables of the condition, as JSON: {":tier": 2}')
}

/** Reads the reader's variables, without rounding an integer. */
export async function readContextFile(path: string): Promise<ValueRecord> {
  const text = await readText(path, 'the context file')
  return parsingFile(path, () => {
    const context = parseContext(text)
    // Reports a name that lacks its colon.
    serializeContext(context)
    return context
  })
}
