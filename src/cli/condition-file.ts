import { InvalidInputError } from '../common/errors'
import type { Condition } from '../conditions/condition'
import { InvalidConditionError } from '../conditions/errors'
import { warningsOn } from '../conditions/explain'
import { importCondition } from '../conditions/import/import'
import type { ImportOptions } from '../conditions/import/options'
import { readText } from '../host/files'
import { note, onWarning } from './output'

/** Reads a condition in any spelling that `importCondition` knows, and warns of what looks like a mistake. */
export async function readConditionFile(path: string, options?: ImportOptions): Promise<Condition> {
  const text = await readText(path, 'the condition file')
  if (text.trim() === '') throw new InvalidInputError(`The condition file ${path} is empty.`)
  try {
    const condition = importCondition(text, { ...options, onWarning })
    for (const warning of warningsOn(condition)) note(`warning: ${warning}`)
    return condition
  } catch (cause) {
    if (!(cause instanceof InvalidConditionError)) throw cause
    throw new InvalidInputError(`${path}: ${cause.message}`, { remedy: cause.remedy, cause })
  }
}
