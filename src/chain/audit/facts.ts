import { hexlify, toBeHex } from 'ethers'
import { InvalidInputError } from '../../common/errors'
import { toNumber } from '../../common/input'
import { RITUAL_FACTS_VERSION, type RitualFacts, SHIFTED_FACTS_VERSION } from '../../verify/ritual-facts'
import type { Chain } from '../chain'
import type { ChainView } from '../read/chain-view'
import type { PublicSeat, ServingCohort } from '../read/cohorts'
import type { DirectTerms, Ritual } from '../read/ritual'

export interface RitualReading {
  readonly facts: RitualFacts
  readonly ritual: Ritual
  /** The block that all of this was read at. */
  readonly view: ChainView
  /** Absent for a posted ritual. */
  readonly direct: DirectTerms | undefined
  /** Absent unless the ritual was initiated as transferable. */
  readonly serving: ServingCohort | undefined
  /** Empty until the ritual is active. */
  readonly seats: readonly PublicSeat[]
}

/**
 * Reads a ritual and its members' key records.
 * @throws {InvalidInputError} If there is no such ritual.
 */
export async function readRitualFacts(chain: Chain, id: number): Promise<RitualReading> {
  const { chainId, contracts } = chain.network
  const ritualId = toNumber(id, "The ritual's id")
  const view = await chain.view()
  const [ritual, direct] = await Promise.all([view.ritual(ritualId), view.termsOf(ritualId)])
  if (ritual.state === 'none') {
    throw new InvalidInputError(`There is no ritual ${ritualId} on this network.`, {
      remedy: `It has ${await view.ritualCount()} in all, numbered from 1.`,
    })
  }
  const publicKey = ritual.publicKey.length === 0 ? undefined : hexlify(ritual.publicKey)
  const [members, seats, serving] = await Promise.all([
    view.members(ritual),
    publicKey ? view.seats(ritualId) : [],
    direct?.terms.transferable ? view.cohortOf(ritualId) : undefined,
  ])
  const facts: RitualFacts = {
    version: serving ? SHIFTED_FACTS_VERSION : RITUAL_FACTS_VERSION,
    chainId,
    coordinator: contracts.Coordinator,
    adjudicator: contracts.Adjudicator,
    ritualId,
    threshold: ritual.threshold,
    publicKey,
    ...(serving && { tau: toBeHex(serving.tau, 32) }),
    ...(serving?.delta && { delta: hexlify(serving.delta) }),
    members: members.map(({ index, provider, recordId, blsKey, stamp }) => ({
      provider,
      recordId,
      blsKey: hexlify(blsKey),
      stamp,
      encryptedShare: seats[index] && hexlify(seats[index].encryptedShare),
    })),
  }
  return { facts, ritual, view, direct, serving, seats }
}
