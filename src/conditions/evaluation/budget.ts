import { UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import { isList, MAX_DIGITS, type Value } from '../values/values'

/** What handling one value costs, in characters copied. */
const VALUE_COST = 8

/** Bounds the computing of one request. A deadline cannot, since no timer fires while a loop runs. */
export class Budget {
  #left: number = LIMITS.work

  spend(characters = 0): void {
    this.#left -= VALUE_COST + characters
    if (this.#left < 0) throw new UndecidedError('The condition handles more data than one request may.')
  }

  /** Charges for one pass over `value`, and `surcharge` more for each value in it. */
  spendOn(value: Value, surcharge = 0): void {
    this.spend(surcharge + (typeof value === 'string' ? value.length : typeof value === 'bigint' ? MAX_DIGITS : 0))
    if (value === null || typeof value !== 'object') return
    if (!isList(value)) for (const key of Object.keys(value)) this.spend(key.length)
    for (const item of Object.values(value)) this.spendOn(item, surcharge)
  }
}
