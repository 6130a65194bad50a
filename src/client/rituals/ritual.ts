import { ZeroAddress } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Chain } from '../../chain/chain'
import { unlessMissing } from '../../chain/read/older-releases'
import { hasSeat, readRenewal, type Renewal } from '../../chain/read/renewal'
import { readServingCohort } from '../../chain/read/cohorts'
import { type Handover, readHandovers } from '../../chain/read/handovers'
import { urlIn } from '../../chain/read/node-url'
import { type RitualState, ritualStateOf } from '../../chain/read/ritual-state'
import { type DirectTerms, readTerms } from '../../chain/read/terms'
import { RitualNotActiveError } from '../errors'
import { howToRenew, type RitualWarning, warningsAbout } from './warnings'

export interface RitualMember {
  readonly provider: string
  /** The key record that the ritual pinned. */
  readonly recordId: number
  /** The provider's present URL: its own text, unchecked. Empty if it has none, or one that is not UTF-8. */
  readonly url: string
  readonly dealt: boolean
  readonly convicted: boolean
  /** Whether a renewal would lock and pay it. Its provider may still allow only a short one. */
  readonly stays: boolean
}

/** A ritual as the chain shows it now. */
export interface Ritual {
  readonly id: number
  readonly state: RitualState
  /** Whether its transcripts go to a gatherer, as with `create`. If not, they are posted on chain. */
  readonly direct: boolean
  /** Whether its authority can hand the key to another cohort, and so to nodes of its own. */
  readonly transferable: boolean
  /** The seconds that a handover must be announced for. Absent if the ritual never was transferable. */
  readonly notice: number | undefined
  /** If it ever was transferable: its first cohort, and each that has been ordered since. */
  readonly handovers: readonly Handover[]
  readonly threshold: number
  readonly members: readonly RitualMember[]
  /** 48 bytes as hex, once the ritual has become active. */
  readonly publicKey: string | undefined
  /** Who paid for it. */
  readonly initiator: string
  readonly authority: string
  /** Who has been offered the authority. */
  readonly pendingAuthority: string | undefined
  /** The contract that says who may encrypt. */
  readonly authorizer: string
  readonly startedAt: Date
  /** When the last member dealt if all have, and otherwise the deadline for dealing. */
  readonly dealingEndsAt: Date
  readonly aggregationEndsAt: Date
  /** Known once the ritual has become active. */
  readonly endsAt: Date | undefined
  /** The initiator's deposit in FeeEscrow. */
  readonly depositId: number
  /** Whether it failed, and its deposit has been settled. */
  readonly closed: boolean
  /** Whether its state and revocations allow a renewal, which also takes a member that stays. */
  readonly renewable: boolean
  /** Whether its end is near, or fewer members stay than it takes to decrypt. */
  readonly warnings: readonly RitualWarning[]
}

/** @throws {RitualNotActiveError} If there is no such ritual. */
export async function readRitualInfo(chain: Chain, id: number): Promise<ICoordinator.RitualInfoStructOutput> {
  const info = await chain.contracts.Coordinator.getRitual(id)
  if (ritualStateOf(info.state) === 'none') throw new RitualNotActiveError(id, 'none')
  return info
}

/** @throws {RitualNotActiveError} */
export async function readActiveRitualInfo(chain: Chain, id: number): Promise<ICoordinator.RitualInfoStructOutput> {
  const info = await readRitualInfo(chain, id)
  const state = ritualStateOf(info.state)
  if (state === 'active') return info
  const remedy = state === 'expired' ? howToRenew(id, info, await readRenewal(chain, id, info)) : undefined
  throw new RitualNotActiveError(id, state, remedy)
}

/** @throws {RitualNotActiveError} If there is no such ritual. */
export async function readRitual(
  chain: Chain,
  id: number,
): Promise<{ ritual: Ritual; records: readonly INodeRegistry.RecordStructOutput[]; secondsLeft: number }> {
  const info = await readRitualInfo(chain, id)
  const [records, renewal, direct] = await Promise.all([
    chain.contracts.NodeRegistry.getRecords([...info.recordIds]),
    readRenewal(chain, id, info),
    readTerms(chain.contracts.Coordinator, id, unlessMissing),
  ])
  const secondsLeft = Math.max(0, Number(info.endTimestamp) - renewal.now)
  const serving = direct?.terms.transferable ? await readServingCohort(chain.contracts.Coordinator, id) : undefined
  const transfer = {
    transferable: serving?.transferable ?? false,
    notice: serving && direct?.terms.notice,
    handovers: serving ? await readHandovers(chain, id, serving) : [],
  }
  return { ritual: { ...describeRitual(id, info, records, renewal, direct), ...transfer }, records, secondsLeft }
}

function describeRitual(
  id: number,
  info: ICoordinator.RitualInfoStructOutput,
  records: readonly INodeRegistry.RecordStructOutput[],
  renewal: Renewal,
  direct: DirectTerms | undefined,
): Omit<Ritual, 'transferable' | 'notice' | 'handovers'> {
  return {
    id,
    state: ritualStateOf(info.state),
    direct: direct !== undefined,
    threshold: Number(info.threshold),
    members: Array.from(records, (record, index) => ({
      provider: record.provider,
      recordId: Number(record.id),
      url: urlIn(record),
      dealt: hasSeat(info.dealt, index),
      convicted: hasSeat(info.convicted, index),
      stays: renewal.stays[index] ?? false,
    })),
    publicKey: info.publicKey === '0x' ? undefined : info.publicKey,
    initiator: info.initiator,
    authority: info.authority,
    pendingAuthority: info.pendingAuthority === ZeroAddress ? undefined : info.pendingAuthority,
    authorizer: info.authorizer,
    startedAt: dateOf(info.initTimestamp),
    dealingEndsAt: dateOf(info.dealingEnd),
    aggregationEndsAt: dateOf(info.aggregationDeadline),
    endsAt: info.endTimestamp === 0n ? undefined : dateOf(info.endTimestamp),
    depositId: Number(info.depositId),
    closed: info.closed,
    renewable: renewal.renewable,
    warnings: warningsAbout(id, info, renewal),
  }
}

export function dateOf(seconds: bigint): Date {
  return new Date(1000 * Number(seconds))
}
