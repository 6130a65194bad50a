import { JsonRpcProvider, toQuantity } from 'ethers'
import { pinChain } from '../../src/conditions/evaluation/pinned-chain'
import { startAnvil } from '../../src/devnet/anvil'
import { deployTestContract } from '../support/contracts'
import { CHAIN } from './support'

export type Chain = Awaited<ReturnType<typeof startChain>>

export async function startChain(chainId = CHAIN) {
  const anvil = await startAnvil({ chainId })
  const provider = new JsonRpcProvider(anvil.rpcUrl, chainId, {
    staticNetwork: true,
    cacheTimeout: -1,
    batchMaxCount: 1,
    pollingInterval: 25,
  })
  const signer = await provider.getSigner()
  return {
    chainId,
    anvil,
    provider,
    signer,
    deploy: (name: string, ...args: unknown[]): Promise<any> => deployTestContract(name, signer, ...args),
    async setBalance(address: string, wei: bigint) {
      await anvil.send('anvil_setBalance', [address, toQuantity(wei)])
      await anvil.send('evm_mine')
    },
    async stop() {
      provider.destroy()
      await anvil.stop()
    },
  }
}

export const mined = async (sent: Promise<any>) => (await sent).wait()

/** The part of an environment that reads these chains. */
export const serving = (...chains: Chain[]) => ({
  chain(id: number) {
    const chain = chains.find(({ chainId }) => chainId === id)
    return chain && pinChain(id, chain.provider)
  },
})
