import { equalBytes } from '@noble/curves/utils.js'
import { keccak256, type Wallet } from 'ethers'
import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'
import type { Network } from '../../chain/network'
import { UnavailableError } from '../../common/errors'
import type { ChainView, Ritual } from '../../chain/read/chain-view'
import { deriveNodeKeys, operatorOf, type NodeKeys } from './keys'

/** A key record whose secrets the node holds. */
export interface OwnRecord {
  readonly recordId: number
  readonly keys: NodeKeys
}

export interface Membership extends OwnRecord {
  /** The node's place in the cohort. */
  readonly index: number
}

/** Finds out, from the seed and the chain alone, which key records are the node's. */
export class Keyring {
  readonly operator: Wallet
  readonly #seed: Uint8Array
  readonly #former: readonly Keyring[]
  readonly #derived: Promise<NodeKeys>[] = []
  // By cohort hash, which commits to each member's key and place. Ritual and record ids can change in a reorganization.
  readonly #places = new Map<string, Omit<Membership, 'recordId'>>()

  /** @param formerSeeds Of the provider's earlier nodes. Their records are served, and none is added. */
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

  /** Those of the present seed, oldest first. Key numbers are registered in order, so the first that has no record is the next to use. */
  async recordsIn(registry: INodeRegistry): Promise<OwnRecord[]> {
    const records: OwnRecord[] = []
    for (;;) {
      const keys = await this.keys(records.length)
      const recordId = Number(await registry.recordIdOfKey(keccak256(keys.member.publicKey)))
      if (recordId === 0) return records
      records.push({ recordId, keys })
    }
  }

  /** Those of all its seeds, oldest first. */
  records(chain: ChainView): Promise<OwnRecord[]> {
    return chain.snapshot.share('own records', async () => {
      const bySeed = await Promise.all([this, ...this.#former].map((keyring) => keyring.recordsIn(chain.registry)))
      return bySeed.flat().sort((a, b) => a.recordId - b.recordId)
    })
  }

  /** @param ritual Or the order of a handover, as read from `chain`. */
  async membership(
    ritual: Pick<Ritual, 'cohortHash' | 'recordIds'>,
    chain: ChainView,
  ): Promise<Membership | undefined> {
    const known = this.#places.get(ritual.cohortHash)
    const recordId = known && ritual.recordIds[known.index]
    if (known && recordId !== undefined) return { ...known, recordId }

    const record = (await this.records(chain)).find((own) => ritual.recordIds.includes(own.recordId))
    if (!record) return undefined
    const index = ritual.recordIds.indexOf(record.recordId)
    if (!equalBytes((await chain.keysOf(ritual))[index] ?? new Uint8Array(), record.keys.member.publicKey)) {
      throw new UnavailableError(`The RPC shows another key than this node's in record ${record.recordId}.`)
    }
    this.#places.set(ritual.cohortHash, { index, keys: record.keys })
    return { ...record, index }
  }
}
