import { equalBytes } from '@noble/curves/utils.js'
import { keccak256, type Wallet } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { Network } from '../../chain/network'
import type { ChainView } from '../../chain/read/chain-view'
import type { CohortReference } from '../../chain/read/members'
import { Cache } from '../../common/async/cache'
import { UnavailableError } from '../../common/errors'
import type { Stamp } from '../../threshold/receipt'
import { deriveNodeKeys, deriveStampKey, operatorOf, stampOf, type NodeKeys } from './keys'

/** A key record whose secrets the node holds. */
export interface OwnRecord {
  readonly recordId: number
  readonly keys: NodeKeys
}

export interface Membership extends OwnRecord {
  /** The node's place in the cohort. */
  readonly index: number
}

type Place = Omit<Membership, 'recordId'>

const MAX_REMEMBERED = 10_000
/** How many key numbers beyond the known ones are searched for a stamp. */
const STAMP_SEARCH = 64

/** Finds out, from the seed and the chain alone, which key records are the node's. */
export class Keyring {
  readonly operator: Wallet
  readonly #seed: Uint8Array
  readonly #former: readonly Keyring[]
  readonly #derived: Promise<NodeKeys>[] = []
  /** Places are kept by cohort hash, which commits to each key and place. A reorganization can change any id. */
  readonly #places = new Cache<string, Place>({ maxEntries: MAX_REMEMBERED })
  readonly #lastPlaces = new Cache<number, Place>({ maxEntries: MAX_REMEMBERED })
  #lastRecordId: number | undefined

  /** @param formerSeeds The seeds of the provider's earlier nodes. Their records are served, and none is added. */
  constructor(
    seed: Uint8Array,
    private readonly network: Network,
    formerSeeds: readonly Uint8Array[] = [],
  ) {
    this.#former = formerSeeds.map((former) => new Keyring(former, network))
    this.operator = operatorOf(seed)
    this.#seed = Uint8Array.from(seed)
  }

  keys(keyNumber: number): Promise<NodeKeys> {
    return (this.#derived[keyNumber] ??= deriveNodeKeys(this.#seed, this.network, keyNumber))
  }

  /** Gives the present seed's records, oldest first. Keys are registered in order, so the first unused one ends it. */
  async recordsIn(registry: INodeRegistry): Promise<OwnRecord[]> {
    const recordIdOf = async (keys: Promise<NodeKeys>): Promise<number> =>
      Number(await registry.recordIdOfKey(keccak256((await keys).member.publicKey)))
    // The keys that have been derived before are asked about side by side. As a rule, the last of them is unused.
    const known = await Promise.all(this.#derived.map(recordIdOf))
    const records: OwnRecord[] = []
    for (;;) {
      const keys = await this.keys(records.length)
      const recordId = known[records.length] ?? (await recordIdOf(this.keys(records.length)))
      if (recordId === 0) return records
      records.push({ recordId, keys })
    }
  }

  /** Gives the records of all the node's seeds, oldest first. */
  records(chain: ChainView): Promise<OwnRecord[]> {
    return chain.snapshot.share('own records', async () => {
      const bySeed = await Promise.all([this, ...this.#former].map((keyring) => keyring.recordsIn(chain.registry)))
      const records = bySeed.flat().sort((a, b) => a.recordId - b.recordId)
      this.#lastRecordId = records.at(-1)?.recordId
      return records
    })
  }

  /**
   * Finds the node's stamp that has this address. Unlike `records`, it asks no RPC, so a lying one cannot make it derive
   * keys without end.
   */
  stampWith(address: string): Stamp | undefined {
    for (const keyring of [this, ...this.#former]) {
      for (let keyNumber = 0; keyNumber < keyring.#derived.length + STAMP_SEARCH; keyNumber++) {
        const stamp = stampOf(deriveStampKey(keyring.#seed, this.network, keyNumber))
        if (stamp.address === address) return stamp
      }
    }
    return undefined
  }

  /** The node's newest record when it last looked. It is a guess, good only for beginning reads early. */
  get lastRecordId(): number | undefined {
    return this.#lastRecordId
  }

  /** Where the node was when it last looked at this ritual. It is a guess, good only for beginning reads early. */
  lastPlaceIn(ritualId: number): Place | undefined {
    return this.#lastPlaces.get(ritualId)
  }

  /** @param cohort A ritual or the order of a handover, as read from `chain`. */
  async membership(
    cohort: CohortReference & { readonly id?: number },
    chain: ChainView,
  ): Promise<Membership | undefined> {
    const member = await this.#find(cohort, chain)
    if (member && cohort.id !== undefined) this.#lastPlaces.set(cohort.id, member)
    return member
  }

  async #find(cohort: CohortReference, chain: ChainView): Promise<Membership | undefined> {
    const known = this.#places.get(cohort.cohortHash)
    const recordId = known && cohort.recordIds[known.index]
    if (known && recordId !== undefined) return { ...known, recordId }

    const record = (await this.records(chain)).find((own) => cohort.recordIds.includes(own.recordId))
    if (!record) return undefined
    const index = cohort.recordIds.indexOf(record.recordId)
    if (!equalBytes((await chain.keysOf(cohort))[index] ?? new Uint8Array(), record.keys.member.publicKey)) {
      throw new UnavailableError(`The RPC shows another key than this node's in record ${record.recordId}.`)
    }
    this.#places.set(cohort.cohortHash, { index, keys: record.keys })
    return { ...record, index }
  }
}
