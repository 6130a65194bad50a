import { InvalidInputError } from '../../common/errors'
import { warnerFor } from '../../common/warnings'
import type { Condition } from '../condition'
import { parseCondition, serializeCondition } from '../parse'
import type { Field } from '../parsing/field'
import { guessDialect } from './dialect'
import { convertLit } from './lit'
import type { Dialect, Importing, ImportOptions } from './options'
import { findCondition } from './stored'
import { convertTaco } from './taco'

/**
 * Converts a condition of TACo or of Lit Protocol, with the meaning that it has on their nodes. A current condition
 * comes back as it is, except that a `jwt` check which expects no audience then refuses tokens that name one.
 * @param input An object, a list or JSON text. Lit's list may stand under its key, such as `accessControlConditions`.
 * @throws {InvalidConditionError} Naming whatever has no equivalent.
 * @example importCondition({ accessControlConditions })
 */
export function importCondition(input: unknown, options: ImportOptions = {}): Condition {
  return convertCondition(input, options, true)
}

/** Reads a condition in any spelling that an import knows, and leaves a current one exactly as it is. */
export function readAnySpelling(input: unknown, options: ImportOptions): Condition {
  return convertCondition(input, options, false)
}

function convertCondition(input: unknown, options: ImportOptions, isForeign: boolean): Condition {
  const { from } = options
  if (![undefined, 'lit', 'taco'].includes(from)) throw new InvalidInputError('The option "from" is "lit" or "taco".')
  const importing: Importing = { ...options, isForeign, warn: warnerFor(options) }
  const convert = (field: Field, depth: number, known?: Dialect): unknown =>
    (from ?? known ?? guessDialect(field, importing)) === 'lit'
      ? convertLit(field, importing)
      : convertTaco(field, importing, convert, depth)

  const { field, dialect } = findCondition(input)
  const condition = parseCondition(convert(field, 0, dialect))
  serializeCondition(condition)
  return condition
}
