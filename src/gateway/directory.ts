import type { INodeRegistry } from '../../typechain-types/interfaces/INodeRegistry'
import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { urlIn } from '../chain/read/node-url'
import { Cache } from '../common/async/cache'
import { HttpError } from '../host/http-errors'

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
const MAX_REMEMBERED = 4096
const PAGE = 200

/** The directory that the chain keeps. It fails at once for a wrong chain or a missing contract. */
export async function openDirectory(network: Network): Promise<Directory> {
  const chain = new Chain(network)
  const { Coordinator, NodeRegistry, Staking } = network.contracts
  await Promise.all([Coordinator, NodeRegistry, Staking].map((address) => chain.requireCode(address)))

  const limits = { maxEntries: MAX_REMEMBERED, lifetimeMs: FRESH_MS }
  const cohorts = new Cache<number, Promise<Member[]>>(limits)
  const newest = new Cache<number, Promise<Member[]>>({ ...limits, lifetimeMs: 0 })
  const eligible = new Cache<'all', Promise<string[]>>(limits)
  const listings = new Cache<string, Promise<Listing | undefined>>(limits)
  return {
    async cohort(ritualId, wanted) {
      const read = (): Promise<Member[]> => readCohort(chain, ritualId)
      const known = await cohorts.load(ritualId, read)
      const hasAll = wanted.every((provider) => known.some((member) => member.provider === provider))
      return hasAll ? known : newest.load(ritualId, read)
    },
    eligible: () => eligible.load('all', () => readEligible(chain)),
    listing: (provider) => listings.load(provider, () => readListing(chain, provider)),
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
