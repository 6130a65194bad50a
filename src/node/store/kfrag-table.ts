import type { Store, Table } from './store'

/** A key fragment that the node has acknowledged. The database's format version covers this shape. */
export interface StoredKFrag {
  /** As delivered: encrypted to the node, so that neither the database nor a backup holds a share. */
  readonly sealed: Uint8Array
  readonly endTimestamp: number
}

/** A reorganization can bring an earlier grant back, so each grant under an id has a place of its own. */
export type PartKey = [policyId: string, precursor: string, recordId: number]

export type KFragTable = Table<StoredKFrag, PartKey>

export function kfragTableOf(store: Store): KFragTable {
  return store.table<StoredKFrag, PartKey>('kfrags')
}
