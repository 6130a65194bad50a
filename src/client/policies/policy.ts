import { concatBytes } from '@noble/hashes/utils.js'
import { getBytes } from 'ethers'
import type { Chain } from '../../chain/chain'
import { type KeyRecord, keyRecordOf } from '../../chain/read/members'
import type { PolicyRecord } from '../../chain/read/policies'
import { write, type Brand } from '../../common/envelope'
import type { PolicyDomain, GrantPart } from '../../wire/policies'

const TREASURE_MAP: Brand = { tag: 'QMap', major: 1, noun: 'treasure map' }

/** What a grant records on chain. */
export type GrantTerms = Omit<PolicyRecord, 'nonce' | 'depositId'>

export interface PolicyNode {
  readonly provider: string
  readonly recordId: number
  readonly url: string
  /** Whether this node's part alone was revoked. */
  readonly revoked: boolean
}

/** The newest grant of one label to one reader. Keys are hex. */
export interface Policy {
  readonly id: string
  readonly state: 'live' | 'revoked' | 'expired'
  /** The account that may revoke it. */
  readonly owner: string
  /** The keccak256 of the label, which itself is not on chain. */
  readonly labelHash: string
  readonly policyKey: string
  readonly aliceVerifyingKey: string
  readonly bobVerifyingKey: string
  readonly bobEncryptingKey: string
  readonly threshold: number
  readonly nodes: readonly PolicyNode[]
  /** The last second in which it is live. */
  readonly expiration: Date
}

export async function readProxies(chain: Chain, recordIds: readonly (number | bigint)[]): Promise<KeyRecord[]> {
  const records = await chain.contracts.NodeRegistry.getRecords([...recordIds])
  return Array.from(records, keyRecordOf)
}

export function proxiesOf(chain: Chain, { parts }: PolicyRecord): Promise<KeyRecord[]> {
  return readProxies(
    chain,
    parts.map(({ recordId }) => recordId),
  )
}

/** @param proxies In the order of the record's parts. */
export function describePolicy(record: GrantTerms, proxies: readonly KeyRecord[]): Policy {
  const { id, state, owner, labelHash, threshold, parts } = record
  return {
    id,
    state,
    owner,
    labelHash,
    policyKey: record.policyKey.slice(2),
    aliceVerifyingKey: record.aliceVerifyingKey.slice(2),
    bobVerifyingKey: record.bobVerifyingKey.slice(2),
    bobEncryptingKey: record.bobEncryptingKey.slice(2),
    threshold,
    nodes: proxies.map(({ provider, recordId, url }, index) => ({
      provider,
      recordId,
      url,
      revoked: parts[index]?.revoked ?? false,
    })),
    expiration: new Date(1000 * record.endTimestamp),
  }
}

/** The map is `[policyId, threshold, [[recordId, provider, url], …]]`. */
export function encodeTreasureMap({ id, threshold, nodes }: Policy): Uint8Array {
  return concatBytes(
    write.brand(TREASURE_MAP),
    write.array(3),
    write.bytes(getBytes(id)),
    write.uint(threshold),
    write.array(nodes.length),
    ...nodes.flatMap(({ recordId, provider, url }) => [
      write.array(3),
      write.uint(recordId),
      write.bytes(getBytes(provider)),
      write.text(url),
    ]),
  )
}

export function domainOf({ network }: Chain): PolicyDomain {
  return { chainId: network.chainId, policyManager: network.contracts.PolicyManager }
}

export function partOf({ id, precursor }: Pick<PolicyRecord, 'id' | 'precursor'>, { recordId }: KeyRecord): GrantPart {
  return { policyId: getBytes(id), precursor: getBytes(precursor), recordId }
}
