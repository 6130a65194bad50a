import { FetchRequest, JsonRpcProvider } from 'ethers'
import { ICoordinator__factory } from '../../typechain-types/factories/interfaces/ICoordinator__factory'
import { INodeRegistry__factory } from '../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'
import type { DeployedContracts } from '../chain/deployment/plan'
import { InvalidInputError, messageOf, QuorateError, UnavailableError } from '../common/errors'
import { HttpError } from '../host/http-errors'
import { Recent } from './recent'

export interface Network {
  readonly chainId: number
  readonly rpcUrl: string
  readonly contracts: Pick<DeployedContracts, 'Coordinator' | 'NodeRegistry' | 'Staking'>
}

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
  cohort(ritualId: number): Promise<readonly Member[]>
  /** The providers that may join something new. */
  eligible(): Promise<readonly string[]>
  listing(provider: string): Promise<Listing | undefined>
  close(): void
}

const FRESH_MS = 2000
const RPC_TIMEOUT_MS = 5000
const PAGE = 200

/** The directory that the chain keeps. */
export async function openDirectory({ chainId, rpcUrl, contracts }: Network): Promise<Directory> {
  const request = Object.assign(new FetchRequest(rpcUrl), { timeout: RPC_TIMEOUT_MS })
  const rpc = new JsonRpcProvider(request, chainId, { staticNetwork: true, cacheTimeout: -1, batchMaxCount: 1 })
  const coordinator = ICoordinator__factory.connect(contracts.Coordinator, rpc)
  const registry = INodeRegistry__factory.connect(contracts.NodeRegistry, rpc)
  const staking = IStaking__factory.connect(contracts.Staking, rpc)

  const reading = <Key, Value>(read: (key: Key) => Promise<Value>): ((key: Key) => Promise<Value>) => {
    const recent = new Recent(FRESH_MS, read)
    return (key) =>
      recent.get(key).catch((cause: unknown) => {
        if (cause instanceof QuorateError) throw cause
        throw new UnavailableError(`The gateway cannot read chain ${chainId}: ${messageOf(cause)}.`, { cause })
      })
  }

  const served = await reading(async () => Number(await rpc.send('eth_chainId', [])))(undefined)
  if (served !== chainId) throw new InvalidInputError(`The RPC serves chain ${served}, not chain ${chainId}.`)

  const eligible = reading(async () => {
    const providers: string[] = []
    for (let start = 0; ; start += PAGE) {
      const page = await staking.getProviders(start, PAGE)
      for (const { provider, eligible } of page) if (eligible) providers.push(provider)
      if (page.length < PAGE) return providers
    }
  })
  return {
    cohort: reading(async (ritualId: number) => {
      const { recordIds, convicted } = await coordinator.getRitual(ritualId)
      if (recordIds.length === 0) {
        throw new HttpError(404, 'unknown-ritual', `There is no ritual ${ritualId} on chain ${chainId}.`)
      }
      return Array.from(await registry.getRecords([...recordIds]), ({ provider, url, publicKeys }, index) => ({
        provider,
        url,
        encryptingKey: publicKeys.encryptingKey,
        convicted: ((convicted >> BigInt(index)) & 1n) === 1n,
      }))
    }),
    eligible: () => eligible(undefined),
    listing: reading(async (provider: string) => {
      const recordId = await registry.latestRecordId(provider)
      if (recordId === 0n) return undefined
      const { url, publicKeys } = await registry.getRecord(recordId)
      return { provider, url, encryptingKey: publicKeys.encryptingKey }
    }),
    close: () => rpc.destroy(),
  }
}
