import { parseEther, toQuantity, Wallet } from 'ethers'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'
import { Sender } from '../chain/deploy/sender'
import { mintCall } from '../chain/money/token'
import type { Network } from '../chain/network'
import { operatorOf, registerNode } from '../node'
import type { Anvil } from './anvil'
import type { DevnetNode } from './devnet-node'

/** Each node stakes this many times the minimum, so that it stays eligible after a few convictions. */
const MINIMUM_STAKES = 2n
const GAS_MONEY = toQuantity(parseEther('10000'))

/** Funds, stakes and registers the nodes. Of one that is staked already, it only brings the URL up to date. */
export async function stakeNodes(
  chain: Anvil,
  network: Network,
  owner: Wallet,
  nodes: readonly DevnetNode[],
): Promise<void> {
  const staking = IStaking__factory.connect(network.contracts.Staking, owner)
  const stake = MINIMUM_STAKES * (await staking.minimumStake())
  const outcomes = await Promise.allSettled(
    nodes.map(async ({ provider, account, seed, url }) => {
      const operator = operatorOf(seed).address
      if ((await staking.providerOf(operator)) === provider) return registerNode({ network, seed, url })
      const signer = new Wallet(account.privateKey, owner.provider)
      await Promise.all([chain.send('anvil_setBalance', [operator, GAS_MONEY]), mint(network, signer, stake)])
      return registerNode({ network, seed, url, provider: signer, stake })
    }),
  )
  // A failure stops the chain, so it is thrown only once no registration is still polling.
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}

/** Gives `holder` some of the test token, which anyone can mint. */
export async function mint(network: Network, holder: Wallet, amount: bigint): Promise<void> {
  await (await Sender.open(holder)).send('Minting', mintCall(network, holder.address, amount))
}
