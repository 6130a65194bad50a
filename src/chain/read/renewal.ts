import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Chain } from '../chain'
import { ritualStateOf } from './ritual-state'
import { unlessMissing } from './older-releases'

/** What a renewal of a ritual would find. */
export interface Renewal {
  /** Whether the ritual's state and revocations allow one. */
  readonly renewable: boolean
  /** For each member, whether a renewal would lock and pay it. Empty until the ritual has been active. */
  readonly stays: readonly boolean[]
  /** The present, as the chain's next block will see it, in Unix seconds. */
  readonly now: number
}

export async function readRenewal(
  chain: Chain,
  id: number,
  info: ICoordinator.RitualInfoStructOutput,
): Promise<Renewal> {
  if (info.endTimestamp === 0n) return { renewable: false, stays: [], now: Math.floor(Date.now() / 1000) }
  const [answer, now] = await Promise.all([
    unlessMissing(chain.contracts.Coordinator.getRenewal(id, 0)),
    readNow(chain),
  ])
  if (!answer) return { renewable: ritualStateOf(info.state) === 'active', stays: await stillStaked(chain, info), now }
  return { renewable: answer.renewable, stays: Array.from(info.recordIds, (_, i) => hasSeat(answer.staying, i)), now }
}

/** In Unix seconds. An idle chain's newest block is old, and a development chain's may be ahead. */
export async function readNow(chain: Chain): Promise<number> {
  const head = await chain.read((provider) => provider.getBlock('latest'))
  return Math.max(head?.timestamp ?? 0, Math.floor(Date.now() / 1000))
}

export function hasSeat(seats: bigint, index: number): boolean {
  return ((seats >> BigInt(index)) & 1n) === 1n
}

/** Whom the first release's Coordinator locks and pays. */
async function stillStaked({ contracts }: Chain, info: ICoordinator.RitualInfoStructOutput): Promise<boolean[]> {
  const { NodeRegistry, Staking } = contracts
  const [providers, minimum] = await Promise.all([
    NodeRegistry.getProviders([...info.recordIds]),
    Staking.minimumStake(),
  ])
  const stakes = await Promise.all(Array.from(providers, (provider) => Staking.getProvider(provider)))
  return stakes.map(
    ({ stake, withdrawableAt }, i) =>
      hasSeat(info.dealt & ~info.convicted, i) && stake >= minimum && withdrawableAt === 0n,
  )
}
