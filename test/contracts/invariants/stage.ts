import { getBytes, keccak256, Interface } from 'ethers'
import { ethers } from 'hardhat'
import { UPGRADE_ORDER } from '../../../src/chain/deploy/plan'
import { released } from '../../support/released'
import { deployNetwork, fund } from '../network'
import { byName, deployLinked, dispatcherOf, uncommit } from '../upgrading'

/**
 * Five nodes, on contracts that have been upgraded from the last release's real code and are not committed yet. Each
 * contract has a second copy of this release's code to upgrade to.
 */
export async function deployStage() {
  const net = await deployNetwork()
  // An upgrade leaves roll call off.
  await net.nodeRegistry.setRollCall(0, 0)
  const create = async (data: string) => (await (await net.owner.sendTransaction({ data })).wait())!.contractAddress!
  const linker = new (released('src/chain/deployment/libraries').Linker)(create)
  const proxies = []
  for (const name of UPGRADE_ORDER) {
    const [contract, dispatcher] = [byName(net)[name], dispatcherOf(net, name)]
    const { abi, bytecode } = released('typechain-types')[`${name}__factory`]
    const targets = [await dispatcher.implementation(), await (await deployLinked(name)).getAddress()]
    await uncommit(contract)
    await dispatcher.forceUpgrade(await create(await linker.link(bytecode)), '0x')
    proxies.push({ name, contract, dispatcher, targets, lastInterface: new Interface(abi) })
  }
  for (const { dispatcher, targets } of proxies) await dispatcher.upgrade(targets[0], '0x')

  const [encryptor, renewer] = net.accounts.slice(3)
  await fund(net, renewer)
  const payers = [net.payer, net.authority, renewer]
  const funds = await Promise.all(payers.map((payer) => net.token.balanceOf(payer)))
  const header = new Uint8Array(192).fill(1)
  const ciphertext = [await encryptor.signMessage(getBytes(keccak256(header))), header] as const
  const reader = await ethers.deployContract('BatchReader')
  return { net, proxies, encryptor, renewer, payers, funds, ciphertext, reader }
}

export type Stage = Awaited<ReturnType<typeof deployStage>>
