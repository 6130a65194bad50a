import { InvalidInputError } from '../common/errors'
import type { Condition } from '../conditions/condition'
import { importCondition } from '../conditions/import/import'
import type { ImportOptions } from '../conditions/import/options'
import { parsingFile, readText } from '../host/files'
import { onWarning } from './output'

/** Reads a condition in any spelling that `importCondition` knows. */
export async function readConditionFile(path: string, options?: ImportOptions): Promise<Condition> {
  const text = await readText(path, 'the condition file')
  if (text.trim() === '') throw new InvalidInputError(`The condition file ${path} is empty.`)
  return parsingFile(path, () => importCondition(text, { ...options, onWarning }))
}
