import { ContractFactory, JsonRpcProvider, toQuantity } from 'ethers'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import solc from 'solc'
import { pinChain } from '../../src/conditions/evaluation/pinned-chain'
import { startAnvil } from '../../src/devnet/anvil'
import { ROOT } from '../support/cli'
import { CHAIN } from './support'

const MOCKS = ['OwnedWallet', 'TestCollectible', 'TestMultiToken', 'TestToken', 'TestViews'] as const
let compiled: any

// Mocks have no bindings, and these tests also run where Hardhat has built nothing.
function compile(name: (typeof MOCKS)[number]) {
  const fileOf = (mock: string) => `contracts/test/${mock}.sol`
  const source = (path: string) => readFileSync(path.startsWith('@') ? require.resolve(path) : join(ROOT, path), 'utf8')
  const input = {
    language: 'Solidity',
    sources: Object.fromEntries(MOCKS.map(fileOf).map((file) => [file, { content: source(file) }])),
    settings: {
      outputSelection: Object.fromEntries(MOCKS.map((mock) => [fileOf(mock), { '*': ['abi', 'evm.bytecode.object'] }])),
    },
  }
  compiled ??= JSON.parse(
    solc.compile(JSON.stringify(input), { import: (path: string) => ({ contents: source(path) }) }),
  )
  return compiled.contracts[fileOf(name)][name]
}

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
    async deploy(name: (typeof MOCKS)[number], ...args: unknown[]): Promise<any> {
      const { abi, evm } = compile(name)
      return (await new ContractFactory(abi, evm.bytecode.object, signer).deploy(...args)).waitForDeployment()
    },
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
