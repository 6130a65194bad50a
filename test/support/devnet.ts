import { JsonRpcProvider, Wallet } from 'ethers'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { startDevnet, type DevnetOptions } from '../../src/devnet'
import { mint } from '../../src/devnet/stakes'
import { tempFolder } from './folders'

export type TestDevnet = Awaited<ReturnType<typeof startTestDevnet>>

/** A devnet, 2-of-3 unless told otherwise, with a provider, wallets and a network file at hand. */
export async function startTestDevnet(options: DevnetOptions = {}) {
  const devnet = await startDevnet({ nodes: 3, ...options })
  const { network } = devnet
  const provider = new JsonRpcProvider(network.rpcUrl, network.chainId, {
    staticNetwork: true,
    cacheTimeout: -1,
    batchMaxCount: 1,
    pollingInterval: 25,
  })
  const networkFile = join(tempFolder(), 'network.json')
  writeFileSync(networkFile, JSON.stringify(network))
  const wallets = network.accounts.map(({ privateKey }) => new Wallet(privateKey, provider))
  return {
    ...devnet,
    provider,
    networkFile,
    ritualId: network.ritualId,
    /** The ten funded accounts. */
    wallets,
    /** `wallets[0]`: the ritual's authority and only encryptor, and the token's only holder. */
    authority: wallets[0],
    /** Gives `holder` an amount of `network.contracts.Token`. */
    mint: (holder: Wallet, amount: bigint) => mint(network, holder, amount),
    stop: () => devnet.stop().finally(() => provider.destroy()),
  }
}

/**
 * One devnet for the enclosing `describe`. The object that this returns is filled in before the first test.
 * @example
 * const devnet = useDevnet({ nodes: 5, absent: [4] })
 * it('…', () => open(devnet.network, devnet.authority))
 */
export function useDevnet(options?: DevnetOptions) {
  const devnet = {} as TestDevnet
  before(async () => void Object.assign(devnet, await startTestDevnet(options)))
  after(() => devnet.stop?.())
  return devnet
}
