import { JsonRpcProvider, toQuantity } from 'ethers'
import { startAnvil } from '../../src/devnet/anvil'
import { readerOf } from '../../src/node/rpc/chain-reader'
import { ChainRpc } from '../../src/node/rpc/chain-rpc'
import { deployTestContract } from '../support/contracts'
import { CHAIN } from './support'

export type Chain = Awaited<ReturnType<typeof startChain>>

export const rpcAt = (url: string, chainId = CHAIN) =>
  new ChainRpc(chainId, [url], { rpcTimeoutMs: 30_000, maxHeadAgeSeconds: Infinity })

export async function startChain(chainId = CHAIN) {
  const anvil = await startAnvil({ chainId })
  const provider = new JsonRpcProvider(anvil.rpcUrl, chainId, {
    staticNetwork: true,
    cacheTimeout: -1,
    batchMaxCount: 1,
    pollingInterval: 25,
  })
  const signer = await provider.getSigner()
  const rpc = rpcAt(anvil.rpcUrl, chainId)
  return {
    chainId,
    rpc,
    anvil,
    provider,
    signer,
    deploy: (name: string, ...args: unknown[]): Promise<any> => deployTestContract(name, signer, ...args),
    async setBalance(address: string, wei: bigint) {
      await anvil.send('anvil_setBalance', [address, toQuantity(wei)])
      await anvil.send('evm_mine')
    },
    async stop() {
      rpc.close()
      provider.destroy()
      await anvil.stop()
    },
  }
}

/** The part of an environment that reads these chains, as a node does. */
export const serving = (...chains: Pick<Chain, 'rpc'>[]) => ({
  chain(id: number) {
    const chain = chains.find(({ rpc }) => rpc.chainId === id)
    return chain && readerOf(chain.rpc.snapshot())
  },
})
