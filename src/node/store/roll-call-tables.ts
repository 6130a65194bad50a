// What a node with several URLs keeps for a summons that too few of them show. The database's format version covers
// these shapes.
import type { Fees } from '../../chain/send/gas'
import type { Store, Table } from './store'

/** What the node's URLs last agreed on. It is stored, because a liar may keep them from agreeing again. */
export interface Agreed {
  readonly fees?: Fees
  /** The chain's time when the fees were read. */
  readonly time?: number
  readonly quietPeriod?: number
}

/** The one transaction that a URL's word has been good for. */
export interface Spent {
  readonly nonce: number
  /** When it was first signed, in Unix seconds. */
  readonly at: number
}

export interface RollCallTables {
  readonly agreed: Table<Agreed, 'roll call'>
  /** Entries are kept by the URL's digest. */
  readonly spent: Table<Spent>
}

export function rollCallTablesOf(store: Store): RollCallTables {
  return { agreed: store.table('agreed'), spent: store.table('unconfirmed-answers') }
}
