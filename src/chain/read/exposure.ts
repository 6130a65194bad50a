import type { Contracts } from '../contracts'
import { unlessMissing } from './older-releases'

/** As a limit on locks, the most that Staking stores, which no term reaches. */
export const UNLIMITED = 2 ** 32 - 1

const RECORDS_PER_PAGE = 200

/** How many seconds ahead a provider's stake may be locked. */
export interface LockLimits {
  readonly forRenewals: number
  readonly forPolicies: number
}

/** A key record of a provider. Times are Unix seconds, and zero for a record that is not retired. */
export interface KeyRecord {
  readonly id: number
  readonly retired: boolean
  /** Before this time its stamp can convict, once. */
  readonly liableUntil: number
  /** It takes part in renewals that end by this time. */
  readonly backedUntil: number
}

export async function readLockLimits({ Staking }: Contracts, provider: string): Promise<LockLimits> {
  const [forRenewals, forPolicies] = (await unlessMissing(Staking.lockLimitsOf(provider))) ?? [UNLIMITED, 0]
  return { forRenewals: Number(forRenewals), forPolicies: Number(forPolicies) }
}

/** Oldest first. */
export async function readKeyRecords({ NodeRegistry }: Contracts, provider: string): Promise<KeyRecord[]> {
  const records: KeyRecord[] = []
  for (;;) {
    const ids = Array.from(await NodeRegistry.getRecordIds(provider, records.length, RECORDS_PER_PAGE), Number)
    const retirements = await unlessMissing(NodeRegistry.getRetirements(ids))
    for (const [i, id] of ids.entries()) {
      const { throughId = 0n, liableUntil = 0n, backedUntil = 0n } = retirements?.[i] ?? {}
      records.push({
        id,
        retired: throughId !== 0n,
        liableUntil: Number(liableUntil),
        backedUntil: Number(backedUntil),
      })
    }
    if (ids.length < RECORDS_PER_PAGE) return records
  }
}
