import type { INodeRegistry } from '../../typechain-types/interfaces/INodeRegistry'
import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { urlIn } from '../chain/read/node-url'
import { HttpError } from '../host/http-errors'
import { Recent } from '../common/async/cache'

export interface Listing {
  /** Checksummed. */
  readonly provider: string
  /** Unchecked text, chosen by the provider. */
  readonly url: string
  /** Umbral's, as hex. */
  readonly encryptingKey: string
}

export interface Member extends Listing {
  readonly convicted: boolean
}

/** Where nodes are found. It never says who may decrypt: that is for the nodes to decide. */
export interface Directory {
  /** @param wanted If one of these is not among the members, they are read again: a handover may just have happened. */
  cohort(ritualId: number, wanted: readonly string[]): Promise<readonly Member[]>
  /** The providers that may join something new. */
  eligible(): Promise<readonly string[]>
  listing(provider: string): Promise<Listing | undefined>
}

/** A new URL or a conviction shows after at most this long. */
const FRESH_MS = 2000
const PAGE = 200

/** The directory that the chain keeps. It fails at once for a wrong chain or a missing contract. */
export async function openDirectory(network: Network): Promise<Directory> {
  const chain = new Chain(network)
  const { Coordinator, NodeRegistry, Staking } = network.contracts
  await Promise.all([Coordinator, NodeRegistry, Staking].map((address) => chain.requireCode(address)))

  const cohorts = new Recent(FRESH_MS, (ritualId: number) => readCohort(chain, ritualId))
  const newest = new Recent(0, (ritualId: number) => readCohort(chain, ritualId))
  const eligible = new Recent(FRESH_MS, () => readEligible(chain))
  const listings = new Recent(FRESH_MS, (provider: string) => readListing(chain, provider))
  return {
    async cohort(ritualId, wanted) {
      const known = await cohorts.get(ritualId)
      const hasAll = wanted.every((provider) => known.some((member) => member.provider === provider))
      return hasAll ? known : newest.get(ritualId)
    },
    eligible: () => eligible.get('all'),
    listing: (provider) => listings.get(provider),
  }
}

async function readCohort({ contracts, network }: Chain, ritualId: number): Promise<Member[]> {
  const { recordIds, convicted } = await contracts.Coordinator.getRitual(ritualId)
  if (recordIds.length === 0) {
    throw new HttpError(404, 'unknown-ritual', `There is no ritual ${ritualId} on chain ${network.chainId}.`)
  }
  const records = await contracts.NodeRegistry.getRecords([...recordIds])
  return Array.from(records, (record, index) => ({
    ...listingOf(record),
    convicted: ((convicted >> BigInt(index)) & 1n) === 1n,
  }))
}

async function readEligible({ contracts }: Chain): Promise<string[]> {
  const providers: string[] = []
  for (let start = 0; ; start += PAGE) {
    const page = await contracts.Staking.getProviders(start, PAGE)
    for (const { provider, eligible } of page) if (eligible) providers.push(provider)
    if (page.length < PAGE) return providers
  }
}

async function readListing({ contracts }: Chain, provider: string): Promise<Listing | undefined> {
  const recordId = await contracts.NodeRegistry.latestRecordId(provider)
  return recordId === 0n ? undefined : listingOf(await contracts.NodeRegistry.getRecord(recordId))
}

function listingOf(record: INodeRegistry.RecordStructOutput): Listing {
  return { provider: record.provider, url: urlIn(record), encryptingKey: record.publicKeys.encryptingKey }
}
