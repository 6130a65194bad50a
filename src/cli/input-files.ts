// This reads the JSON files that commands take. A complaint about one starts with its path.
import { Option } from 'commander'
import { InvalidInputError } from '../common/errors'
import type { Condition } from '../conditions/condition'
import { importCondition, readAnySpelling } from '../conditions/import/import'
import type { ImportOptions } from '../conditions/import/options'
import { parseContext, serializeContext } from '../conditions/reader/context'
import type { ValueRecord } from '../conditions/values/values'
import { parsingFile, readText } from '../host/files'
import { onWarning } from './output'

/** Reads a condition in any spelling. With `importing`, it is taken to be written for TACo's or Lit's nodes. */
export async function readConditionFile(path: string, importing?: ImportOptions): Promise<Condition> {
  const text = await readText(path, 'the condition file')
  if (text.trim() === '') throw new InvalidInputError(`The condition file ${path} is empty.`)
  return parsingFile(path, () => (importing ? importCondition : readAnySpelling)(text, { ...importing, onWarning }))
}

/** `--context`, for `readContextFile`. It names a file because a variable may hold a token. */
export function contextOption(): Option {
  return new Option('--context <file>', 'values for the variables of the condition, as JSON: {":tier": 2}')
}

/** Reads the reader's variables, without rounding an integer. */
export async function readContextFile(path: string): Promise<ValueRecord> {
  const text = await readText(path, 'the context file')
  return parsingFile(path, () => {
    const context = parseContext(text)
    // Serializing refuses a name that lacks its colon.
    serializeContext(context)
    return context
  })
}
