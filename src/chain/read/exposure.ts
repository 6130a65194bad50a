import { readPages } from '../../common/lists'
import type { ChainView } from './chain-view'
import { readRetirements, type Retirement, unlessMissing } from './older-releases'

/** The highest limit on locks that Staking can store. No term reaches it, so it stands for no limit. */
export const UNLIMITED = 2 ** 32 - 1

/** How many seconds ahead a provider's stake may be locked. */
export interface LockLimits {
  readonly forRenewals: number
  readonly forPolicies: number
}

export async function readLockLimits({ staking }: ChainView, provider: string): Promise<LockLimits> {
  const [forRenewals, forPolicies] = (await unlessMissing(staking.lockLimitsOf(provider))) ?? [UNLIMITED, 0]
  return { forRenewals: Number(forRenewals), forPolicies: Number(forPolicies) }
}

/** Each of a provider's key records, oldest first, and whether it is retired. */
export function readKeyRecords(view: ChainView, provider: string): Promise<Retirement[]> {
  return readPages(async (start, count) =>
    readRetirements(view, Array.from(await view.registry.getRecordIds(provider, start, count), Number)),
  )
}
