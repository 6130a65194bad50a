import type { Chain } from '../chain/chain'
import type { Ritual } from '../chain/read/ritual'
import type { Account } from '../chain/send/account'
import { Cache } from '../common/async/cache'
import { InvalidInputError } from '../common/errors'
import { toAddress } from '../common/address'
import { toNumber } from '../common/input'
import { type Warn, warnerFor } from '../common/warnings'
import { MAX_COHORT_SIZE } from '../threshold/cohort'
import { TermWatch } from './rituals/watch'

/** How far a write for a list of readers, encryptors or kits has come. */
export interface ListProgress {
  /** Includes the items that needed no change. */
  readonly done: number
  readonly total: number
}

/** A chain, and the account that acts on it if there is one. */
export class Connection {
  /** Each ritual as it was when the client first encrypted under it, for its key and its authorizer. */
  readonly encryptedUnder = new Cache<number, Ritual>({ maxEntries: 256 })

  constructor(
    readonly chain: Chain,
    readonly optionalAccount: Account | undefined,
    readonly warn: Warn = warnerFor({}),
    readonly terms = new TermWatch(chain, undefined),
    readonly onListProgress?: (progress: ListProgress) => void,
  ) {}

  get account(): Account {
    return this.requireSigner()
  }

  requireSigner(): Account {
    if (this.optionalAccount) return this.optionalAccount
    throw new InvalidInputError('This needs a signature, and the client has no signer.', {
      remedy: 'Pass a signer to the client.',
    })
  }
}

export function toRitualId(ritualId: number): number {
  return toNumber(ritualId, "The ritual's id")
}

/** Defaults to a majority of `size`. */
export function toThreshold(threshold: number | undefined, size: number): number {
  return toNumber(threshold ?? Math.floor(size / 2) + 1, 'The threshold', MAX_COHORT_SIZE)
}

export function toDuration(seconds: number): number {
  return toNumber(seconds, 'The duration in seconds')
}

/** Checksums addresses, and drops repeats. @param what Such as "Reader". */
export function toAddresses(addresses: readonly string[], what: string): string[] {
  return [...new Set(toList(addresses, what).map((address, index) => toAddress(address, `${what} ${index + 1}`)))]
}

/** Callers without types may pass one item where a list belongs, and a string or a kit would be iterated. */
export function toList<Item>(items: readonly Item[], what: string): readonly Item[] {
  if (Array.isArray(items)) return items as readonly Item[]
  throw new InvalidInputError(`The ${what.toLowerCase()}s must be given as a list.`)
}

/** An empty list is a mistake, and must not look like a revocation that was done. */
export function requireSome<Item>(items: Item[], what: string): Item[] {
  if (items.length > 0) return items
  throw new InvalidInputError(`The list of ${what} is empty.`)
}

/** The text "false" from a form must not make a revocation final, or one of everyone. */
export function toFlag(value: boolean | undefined, option: string): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? false
  throw new InvalidInputError(`The option "${option}" is true or false.`)
}

export function toFinal({ final }: FinalOption): boolean {
  return toFlag(final, 'final')
}

export interface FinalOption {
  /** Whether it can never be undone. */
  readonly final?: boolean | undefined
}
