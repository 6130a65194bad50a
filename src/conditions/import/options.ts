import type { Warn, WarningOption } from '../../common/warnings'

export type Dialect = 'lit' | 'taco'

export interface ImportOptions extends WarningOption {
  /** Whose condition it is. By default a key such as `accessControlConditions` decides, or else its fields. */
  readonly from?: Dialect | undefined
  /** The chain of an older condition that names none. */
  readonly chain?: number | undefined
  /** Ids for chain names, which go before the built-in ones. */
  readonly chainNames?: Readonly<Record<string, number>> | undefined
}

/** The options of a running import. */
export interface Importing extends ImportOptions {
  readonly warn: Warn
  /** Whether the user asked for an import, and so said that the condition was written for other nodes. */
  readonly isForeign: boolean
}
