import { AbiCoder, Contract, hashMessage, type HDNodeWallet, type JsonRpcProvider, keccak256, Wallet } from 'ethers'
import { serializeErc6492Signature } from 'viem'
import { deployTestContract } from '../support/contracts'
import { mined } from '../support/wait'

export type SmartWallet = Awaited<ReturnType<typeof smartWallet>>

/** Puts one factory at the same address of every chain. */
export async function deployFactory(first: JsonRpcProvider, ...others: JsonRpcProvider[]) {
  const factory = await deployTestContract('WalletFactory', await first.getSigner())
  for (const other of others) {
    await other.send('anvil_setCode', [factory.target, await factory.getDeployedCode()])
    await other.send('evm_mine', [])
  }
  return factory
}

/** A new key's wallet, which is not deployed yet. */
export async function smartWallet(factory: Contract) {
  const key = Wallet.createRandom()
  const address: string = await factory.create.staticCall(key)
  const creation = await factory.create.populateTransaction(key.address)
  return {
    key,
    address,
    contract: new Contract(address, ['function bequeath(address)', 'function migrate()']),
    deploy: async (chain: JsonRpcProvider) => mined((await chain.getSigner()).sendTransaction(creation)),
    sign(text: string | Uint8Array, chainId: number, signer: Wallet | HDNodeWallet = key) {
      const bound = AbiCoder.defaultAbiCoder().encode(
        ['uint256', 'address', 'bytes32'],
        [chainId, address, hashMessage(text)],
      )
      return signer.signingKey.sign(keccak256(bound)).serialized
    },
    wrap: (signature: any, { to, data }: any = creation): string =>
      serializeErc6492Signature({ address: to, data, signature }),
  }
}
