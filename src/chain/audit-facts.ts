import { dataSlice } from 'ethers'
import type { ICoordinator } from '../../typechain-types/interfaces/ICoordinator'
import { InvalidInputError } from '../common/errors'
import { G1, G2 } from '../threshold/curve'
import { toNumber } from '../verify/input'
import { RITUAL_FACTS_VERSION, type RitualFacts } from '../verify/ritual-facts'
import type { Chain } from './chain'
import { unlessMissing } from './consent/older-contracts'
import { ritualStateOf } from './ritual-state'
import { type DirectTerms, readTerms } from './terms'

const MEMBER_SIZE = G1.compressedSize + G2.compressedSize

export interface RitualReading {
  readonly facts: RitualFacts
  readonly info: ICoordinator.RitualInfoStructOutput
  /** Absent for a posted ritual. */
  readonly direct: DirectTerms | undefined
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
  const [direct, records, published] = await Promise.all([
    readTerms(Coordinator, ritualId, unlessMissing),
    NodeRegistry.getRecords([...info.recordIds]),
    publicKey && Coordinator.getPublicShares(ritualId, 0, info.recordIds.length),
  ])
  const publicShares = published
    ? Array.from(records, (_, index) => {
        const share = dataSlice(published, index * MEMBER_SIZE, (index + 1) * MEMBER_SIZE)
        return {
          commitment: dataSlice(share, 0, G1.compressedSize),
          encryptedShare: dataSlice(share, G1.compressedSize),
        }
      })
    : []
  const facts: RitualFacts = {
    version: RITUAL_FACTS_VERSION,
    chainId,
    coordinator: contracts.Coordinator,
    adjudicator: contracts.Adjudicator,
    ritualId,
    threshold: Number(info.threshold),
    publicKey,
    members: Array.from(records, ({ id, provider, publicKeys: { blsKey, stamp } }, index) => ({
      provider,
      recordId: Number(id),
      blsKey,
      stamp,
      encryptedShare: publicShares[index]?.encryptedShare,
    })),
  }
  return { facts, info, direct, publicShares }
}
