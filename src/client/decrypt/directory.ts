import { getBytes, hexlify } from 'ethers'
import { ContractError } from '../../chain/errors'
import { readServingCohort, seatsIn } from '../../chain/read/cohorts'
import { urlIn } from '../../chain/read/node-url'
import { UnavailableError } from '../../common/errors'
import { zip } from '../../common/lists'
import { MAX_COHORT_SIZE } from '../../threshold/cohort'
import type { Seat } from '../../threshold/share'
import type { Connection } from '../connection'
import { readActiveRitualInfo } from '../rituals/ritual'

/** A failure makes it read again. Whether the ritual is still active, or anything is revoked, is for the nodes to say. */
const FRESH_MS = 60_000

export interface Member extends Seat {
  readonly provider: string
  readonly url: string
  readonly recordId: number
  readonly blsKey: Uint8Array
  readonly sessionKey: Uint8Array
  readonly stamp: string
}

/** All that it takes to ask a ritual's members for shares, and to check their answers. */
export interface Roster {
  readonly ritualId: number
  readonly threshold: number
  readonly members: readonly Member[]
  /** The number of the serving cohort, if the ritual can have several. */
  readonly cohort?: number | undefined
}

/** Finds the ritual of a key. It remembers each for a minute, so that a page of kits reads the chain once. */
export class Directory {
  readonly #rosters = new Map<string, { readonly roster: Promise<Roster>; readonly readAt: number }>()

  constructor(private readonly connection: Connection) {}

  rosterOf(publicKey: Uint8Array): Promise<Roster> {
    const key = hexlify(publicKey)
    const known = this.#rosters.get(key)
    if (known && Date.now() - known.readAt < FRESH_MS) return known.roster
    const roster = this.#read(publicKey)
    this.#rosters.set(key, { roster, readAt: Date.now() })
    roster.catch(() => this.forget(publicKey))
    return roster
  }

  forget(publicKey: Uint8Array): void {
    this.#rosters.delete(hexlify(publicKey))
  }

  async #read(publicKey: Uint8Array): Promise<Roster> {
    const { chain, terms } = this.connection
    const { Coordinator, NodeRegistry } = chain.contracts
    const words = { word0: publicKey.subarray(0, 32), word1: publicKey.subarray(32) }
    const ritualId = Number(await Coordinator.getRitualIdFromPublicKey(words))
    const [info, shares] = await Promise.all([
      readActiveRitualInfo(chain, ritualId),
      Coordinator.getPublicShares(ritualId, 0, MAX_COHORT_SIZE).catch((error: unknown) => {
        if (!(error instanceof ContractError && error.errorName === 'CoordinatorSharesNeedCohort')) throw error
      }),
    ])
    const { number, threshold, recordIds, seats } =
      typeof shares === 'string'
        ? { number: undefined, threshold: info.threshold, recordIds: info.recordIds, seats: seatsIn(shares) }
        : await readServingCohort(Coordinator, ritualId)
    const [records] = await Promise.all([NodeRegistry.getRecords([...recordIds]), terms.look(ritualId, info)])
    if (seats.length < records.length)
      throw new UnavailableError(`The RPC does not show the shares of ritual ${ritualId} yet.`)
    const members = zip(Array.from(records), seats).map(([record, seat]) => ({
      ...seat,
      provider: record.provider,
      url: urlIn(record),
      recordId: Number(record.id),
      blsKey: getBytes(record.publicKeys.blsKey),
      sessionKey: getBytes(record.publicKeys.sessionKey),
      stamp: record.publicKeys.stamp,
    }))
    return { ritualId, threshold: Number(threshold), members, cohort: number }
  }
}
