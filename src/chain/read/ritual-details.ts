import { getBytes, toUtf8String } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { UnavailableError } from '../../common/errors'
import { zip } from '../../common/lists'
import type { Seat } from '../../threshold/share'
import type { Chain } from '../chain'
import type { Network } from '../network'
import { seatsIn, servingCohortOf } from './cohorts'
import { requireKeysOf, type ServingMember, urlOr, withConvictions } from './members'
import { olderRitualByKey, unlessMissing } from './older-releases'
import { directTermsOf, type Ritual, ritualOf, type RitualWithCohort } from './ritual'

export type SeatedMember = ServingMember & Seat

/** All that it takes to ask a ritual's members for shares, and to check their answers. */
export interface RitualDetails {
  readonly ritualId: number
  readonly threshold: number
  readonly members: readonly SeatedMember[]
  /** The number of the serving cohort, if the ritual can have several. */
  readonly cohort?: number | undefined
}

/**
 * Finds the ritual of a key, in whatever state it is, with one call.
 * @throws {ContractError} If no ritual has the key.
 */
export async function readRitualByKey(
  chain: Chain,
  publicKey: Uint8Array,
): Promise<{ ritual: Ritual; details: RitualDetails }> {
  const key = { word0: publicKey.subarray(0, 32), word1: publicKey.subarray(32) }
  const answer = await unlessMissing(chain.contracts.Coordinator.getRitualByKey(key))
  const { ritual, members, seats, cohort } = answer
    ? partsOf(chain.network, answer)
    : await olderRitualByKey(await chain.view(), key)
  if (seats.length !== members.length) {
    throw new UnavailableError(`The RPC does not show a share for each member of ritual ${ritual.id}.`)
  }
  const seated = zip(withConvictions(members, ritual), seats).map(([member, seat]) => ({ ...seat, ...member }))
  return { ritual, details: { ritualId: ritual.id, threshold: ritual.threshold, members: seated, cohort } }
}

function partsOf(network: Network, answer: ICoordinator.RitualDetailsStructOutput): RitualWithCohort {
  const ritual = ritualOf(Number(answer.ritualId), answer.ritual)
  const direct = directTermsOf(network, ritual.id, answer)
  const serving = direct?.terms.transferable ? servingCohortOf(answer.cohort, direct.tau) : undefined
  const members = Array.from(answer.members, (member, index) => ({
    index,
    recordId: Number(member.recordId),
    provider: member.provider,
    url: urlOr(() => toUtf8String(member.url)),
    blsKey: getBytes(member.blsKey),
    sessionKey: getBytes(member.sessionKey),
    stamp: member.stamp,
  }))
  requireKeysOf(
    ritual,
    members.map(({ blsKey }) => blsKey),
  )
  return { ritual, members, seats: serving?.seats ?? seatsIn(answer.cohort.shares), cohort: serving?.number }
}
