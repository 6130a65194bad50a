// Finds out whether anything still depends on a former seed.
import { ZeroAddress } from 'ethers'
import { isOpen } from '../../chain/read/cohorts'
import type { Network } from '../../chain/network'
import { readBlock } from '../../chain/rpc/blocks'
import { ChainView } from '../../chain/read/chain-view'
import { forEachConcurrently } from '../../common/async/concurrency'
import type { PartKey } from '../store/store'
import { Keyring } from './keyring'
import type { ChainRpc } from '../rpc/chain-rpc'
import { Snapshot } from '../../chain/read/snapshot'

const READS_AT_ONCE = 8
const FINAL_REVOCATION = 2n

export interface SeedUses {
  /** Each reason is a sentence that says why the seed is still needed. Without any, it can be erased. */
  readonly reasons: readonly string[]
  /** The seed's operator account, and the wei that would be lost with it. */
  readonly operator: string
  readonly balance: bigint
}

/**
 * Goes by the newest block and by the finalized one, since a reorganization can bring back what the newest has ended.
 * @param kfrags The key fragments in the node's database. The chain lists no policies by node.
 */
export async function usesOfSeed(
  seed: Uint8Array,
  network: Network,
  rpc: ChainRpc,
  kfrags: readonly PartKey[],
): Promise<SeedUses> {
  const keyring = new Keyring(seed, network)
  const operator = keyring.operator.address
  const newest = new ChainView(await rpc.snapshot(), network)
  const reasons = await usesAt(newest, keyring, kfrags)
  if (reasons.length === 0) {
    const finalized = new ChainView(new Snapshot(rpc, await readBlock(rpc, 'finalized')), network)
    const recent = await usesAt(finalized, keyring, kfrags)
    reasons.push(...recent.map((reason) => `${reason} That has ended, but not yet in a finalized block.`))
  }
  return { reasons, operator, balance: await newest.snapshot.balanceOf(operator) }
}

async function usesAt(chain: ChainView, keyring: Keyring, kfrags: readonly PartKey[]): Promise<string[]> {
  const recordIds = (await keyring.recordsIn(chain.registry)).map(({ recordId }) => recordId)
  const reasons = []
  const provider = await chain.staking.providerOf(keyring.operator.address)
  if (provider !== ZeroAddress) reasons.push(`Its account is the operator of ${provider}.`)
  for (const recordId of recordIds) {
    const newest = await chain.registry.latestRecordId(await chain.registry.providerOf(recordId))
    if (Number(newest) === recordId)
      reasons.push(`Key record ${recordId} is its provider's newest, which new rituals pin.`)
  }

  const pinning: number[] = []
  const ritualIds = Array.from({ length: await chain.ritualCount() }, (_, at) => at + 1)
  await forEachConcurrently(ritualIds, READS_AT_ONCE, async (id) => {
    if ((await recordsNeededBy(id, chain)).some((recordId) => recordIds.includes(recordId))) pinning.push(id)
  })
  for (const id of pinning.sort((a, b) => a - b)) reasons.push(`Ritual ${id} is live or renewable, and pins its keys.`)

  for (const [policyId, precursor] of kfrags.filter(([, , recordId]) => recordIds.includes(recordId))) {
    const policy = await chain.policy(policyId)
    if (policy?.state === 'live' && policy.precursor === precursor)
      reasons.push(`Policy ${policyId} is live, and pins its keys.`)
  }
  return reasons
}

/** Gives the records of the serving cohort and of an open order, unless the ritual can never serve again. */
async function recordsNeededBy(id: number, chain: ChainView): Promise<readonly number[]> {
  const { state, recordIds } = await chain.ritual(id)
  if (state === 'timed-out' || state === 'invalid') return []
  if (state === 'expired' && !(await chain.coordinator.getRenewal(id, 0)).renewable) return []
  if ((await chain.revocations.ritualStatus(id)) === FINAL_REVOCATION) return []
  if (!(await chain.termsOf(id))?.terms.transferable) return recordIds
  const latest = await chain.order(id, (await chain.cohortOf(id)).orders)
  return isOpen(latest) ? [...recordIds, ...latest.recordIds] : recordIds
}
