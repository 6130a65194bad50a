import { UndecidedError } from '../errors'
import { LIMITS } from '../limits'
import type { Value } from '../values'

/** What handling one value costs, in characters copied. */
const VALUE_COST = 8

/** Bounds the computing of one request. A deadline cannot, since no timer fires while a loop runs. */
export class Budget {
  #left: number = LIMITS.work

  spend(characters = 0): void {
    this.#left -= VALUE_COST + characters
    if (this.#left < 0) throw new UndecidedError('The condition handles more data than one request may.')
  }

  /** Charges for one pass over `value`. */
  spendOn(value: Value): void {
    this.spend(typeof value === 'string' ? value.length : 0)
    if (value === null || typeof value !== 'object') return
    if (!Array.isArray(value)) for (const key of Object.keys(value)) this.spend(key.length)
    for (const item of Object.values(value)) this.spendOn(item)
  }
}
