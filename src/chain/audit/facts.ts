import { hexlify, toBeHex } from 'ethers'
import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import { InvalidInputError, UnavailableError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { RITUAL_FACTS_VERSION, type RitualFacts, SHIFTED_FACTS_VERSION } from '../../verify/ritual-facts'
import type { Chain } from '../chain'
import { unlessMissing } from '../read/older-releases'
import { readServingCohort, seatsIn, type ServingCohort } from '../read/cohorts'
import { ritualStateOf } from '../read/ritual-state'
import { type DirectTerms, readTerms } from '../read/terms'

export interface RitualReading {
  readonly facts: RitualFacts
  readonly info: ICoordinator.RitualInfoStructOutput
  /** Absent for a posted ritual. */
  readonly direct: DirectTerms | undefined
  /** Absent unless the ritual was initiated as transferable. */
  readonly serving: ServingCohort | undefined
  /** Each member's A_i and Y_i, compressed. Empty until the ritual is active. */
  readonly publicShares: readonly { readonly commitment: string; readonly encryptedShare: string }[]
}

/**
 * Reads a ritual and its members' key records.
 * @throws {InvalidInputError} If there is no such ritual.
 */
export async function readRitualFacts(chain: Chain, id: number): Promise<RitualReading> {
  const { Coordinator, NodeRegistry } = chain.contracts
  const { chainId, contracts } = chain.network
  const ritualId = toNumber(id, "The ritual's id")
  const info = await Coordinator.getRitual(ritualId)
  if (ritualStateOf(info.state) === 'none') {
    throw new InvalidInputError(`There is no ritual ${ritualId} on this network.`, {
      remedy: `It has ${await Coordinator.ritualCount()} in all, numbered from 1.`,
    })
  }
  const publicKey = info.publicKey === '0x' ? undefined : info.publicKey
  const direct = await readTerms(Coordinator, ritualId, unlessMissing)
  const serving = direct?.terms.transferable ? await readServingCohort(Coordinator, ritualId) : undefined
  if (serving && serving.recordIds.join() !== info.recordIds.join()) {
    throw new UnavailableError(`Ritual ${ritualId} was handed over while it was being read.`, { remedy: 'Try again.' })
  }
  const [records, seats] = await Promise.all([
    NodeRegistry.getRecords([...info.recordIds]),
    publicKey ? (serving?.seats ?? Coordinator.getPublicShares(ritualId, 0, info.recordIds.length).then(seatsIn)) : [],
  ])
  const publicShares = seats.map(({ publicShare, encryptedShare }) => ({
    commitment: hexlify(publicShare),
    encryptedShare: hexlify(encryptedShare),
  }))
  const facts: RitualFacts = {
    version: serving ? SHIFTED_FACTS_VERSION : RITUAL_FACTS_VERSION,
    chainId,
    coordinator: contracts.Coordinator,
    adjudicator: contracts.Adjudicator,
    ritualId,
    threshold: serving?.threshold ?? Number(info.threshold),
    publicKey,
    ...(serving && { tau: toBeHex(serving.tau, 32) }),
    ...(serving?.delta && { delta: hexlify(serving.delta) }),
    members: Array.from(records, ({ id, provider, publicKeys: { blsKey, stamp } }, index) => ({
      provider,
      recordId: Number(id),
      blsKey,
      stamp,
      encryptedShare: publicShares[index]?.encryptedShare,
    })),
  }
  return { facts, info, direct, serving, publicShares }
}
