import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { type KeyRecord, readEligible, withConvictions } from '../chain/read/members'
import { Cache } from '../common/async/cache'
import { HttpError } from '../host/http-errors'

export type Listing = Pick<KeyRecord, 'provider' | 'url' | 'encryptingKey'>

export interface ListedMember extends Listing {
  readonly convicted: boolean
}

/** Where nodes are found. It never says who may decrypt: that is for the nodes to decide. */
export interface Directory {
  /** @param wanted If one of these is not among the members, they are read again: a handover may just have happened. */
  cohort(ritualId: number, wanted: readonly string[]): Promise<readonly ListedMember[]>
  /** The providers that may join something new. */
  eligible(): Promise<readonly string[]>
  listing(provider: string): Promise<Listing | undefined>
}

/** A new URL or a conviction shows after at most this long. */
const FRESH_MS = 2000
const MAX_REMEMBERED = 4096

/** Opens a directory that reads the chain. It fails at once for a wrong chain or a missing contract. */
export async function openDirectory(network: Network): Promise<Directory> {
  const chain = new Chain(network)
  const { Coordinator, NodeRegistry, Staking } = network.contracts
  await Promise.all([Coordinator, NodeRegistry, Staking].map((address) => chain.requireCode(address)))

  const limits = { maxEntries: MAX_REMEMBERED, lifetimeMs: FRESH_MS }
  const cohorts = new Cache<number, Promise<ListedMember[]>>(limits)
  // This keeps nothing. It only lets callers share a read that is on its way.
  const newest = new Cache<number, Promise<ListedMember[]>>({ ...limits, lifetimeMs: 0 })
  const eligible = new Cache<'all', Promise<string[]>>(limits)
  const listings = new Cache<string, Promise<Listing | undefined>>(limits)
  return {
    async cohort(ritualId, wanted) {
      const read = (): Promise<ListedMember[]> => readCohort(chain, ritualId)
      const known = await cohorts.load(ritualId, read)
      const hasAll = wanted.every((provider) => known.some((member) => member.provider === provider))
      return hasAll ? known : newest.load(ritualId, read)
    },
    eligible: () =>
      eligible.load('all', async () => (await readEligible(await chain.view())).map(({ provider }) => provider)),
    listing: (provider) => listings.load(provider, async () => (await chain.view()).recordOf(provider)),
  }
}

async function readCohort(chain: Chain, ritualId: number): Promise<ListedMember[]> {
  const view = await chain.view()
  const ritual = await view.ritual(ritualId)
  if (ritual.state === 'none') {
    throw new HttpError(404, 'unknown-ritual', `There is no ritual ${ritualId} on chain ${chain.network.chainId}.`)
  }
  return withConvictions(await view.members(ritual), ritual)
}
