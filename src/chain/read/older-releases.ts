import type { Chain } from '../chain'
import { ContractError } from '../errors'
import { readBlock } from '../rpc/blocks'

/** Gives nothing in place of a view that the first release's contracts lack, and so revert on without a reason. */
export function unlessMissing<T>(view: Promise<T>): Promise<T | undefined> {
  return view.catch((error: unknown) => {
    if (error instanceof ContractError && error.errorName === undefined) return undefined
    throw error
  })
}

/**
 * What a conviction takes under an Adjudicator that lacks `penaltyFor`. Such a one has no daily limit, and the first
 * release's has no retired records either.
 */
export async function olderPenaltyFor(
  chain: Chain,
  recordId: number,
  provider: string,
): Promise<{ penalty: bigint; reward: bigint }> {
  const { Adjudicator, NodeRegistry, Staking } = chain.contracts
  const [faults, basePenalty, rewardBps, { stake }, retiredPenalty, retirements, head] = await Promise.all([
    Adjudicator.faultCountOf(provider),
    Adjudicator.basePenalty(),
    Adjudicator.rewardBps(),
    Staking.getProvider(provider),
    unlessMissing(Adjudicator.retiredPenalty()),
    unlessMissing(NodeRegistry.getRetirements([recordId])),
    chain.read(() => readBlock(chain.rpc, 'latest')),
  ])
  const liableUntil = retiredPenalty === undefined ? 0n : (retirements?.[0]?.liableUntil ?? 0n)
  if (liableUntil !== 0n && liableUntil <= head.timestamp) return { penalty: 0n, reward: 0n }

  const upToStake = (amount: bigint): bigint => (amount < stake ? amount : stake)
  const ordinary = upToStake((faults + 1n) * basePenalty)
  const floor = liableUntil === 0n ? 0n : upToStake(retiredPenalty ?? 0n)
  return { penalty: ordinary > floor ? ordinary : floor, reward: (ordinary * rewardBps) / 10_000n }
}
