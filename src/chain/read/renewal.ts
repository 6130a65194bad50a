import { unixTimeOf } from '../../common/time'
import type { ChainView } from './chain-view'
import { readStaying } from './older-releases'
import type { Ritual } from './ritual'

/** What a renewal of a ritual would find. */
export interface Renewal {
  /** Whether the ritual's state and revocations allow one. */
  readonly renewable: boolean
  /** The indices of the members that it would lock and pay. There are none until the ritual has been active. */
  readonly staying: readonly number[]
  /** The present, as the chain's next block will see it, in Unix seconds. */
  readonly now: number
}

export async function readRenewal(view: ChainView, ritual: Ritual): Promise<Renewal> {
  const now = nowAfter(view.block)
  if (ritual.endTimestamp === 0) return { renewable: false, staying: [], now }
  return { ...(await readStaying(view, ritual)), now }
}

/** The present is the later of the head's time and the clock's: an idle chain's head is old, and a devnet's may be ahead. */
export function nowAfter(head: { readonly timestamp: number }): number {
  return Math.max(head.timestamp, unixTimeOf())
}
