import { InvalidInputError } from '../common/errors'
import type { Condition } from '../conditions/condition'
import { warningsOn } from '../conditions/explain'
import { importCondition } from '../conditions/import/import'
import type { ImportOptions } from '../conditions/import/options'
import { parsingFile, readText } from '../host/files'
import { note, onWarning } from './output'

/** Reads a condition in any spelling that `importCondition` knows, and warns of what looks like a mistake. */
export async function readConditionFile(path: string, options?: ImportOptions): Promise<Condition> {
  const text = await readText(path, 'the condition file')
  if (text.trim() === '') throw new InvalidInputError(`The condition file ${path} is empty.`)
  return parsingFile(path, () => {
    const condition = importCondition(text, { ...options, onWarning })
    for (const warning of warningsOn(condition)) note(`warning: ${warning}`)
    return condition
  })
}
