import { setStorageAt, time } from '@nomicfoundation/hardhat-network-helpers'
import { getBytes, id, type BaseContract } from 'ethers'
import { artifacts, ethers } from 'hardhat'
import { librariesIn } from '../../src/chain/deploy/linking'
import type { DispatchedName } from '../../src/chain/deploy/plan'
import { encryptKit } from '../../src/threshold/encryption'
import { decodeKit } from '../../src/threshold/kit'
import { Dispatcher__factory } from '../../typechain-types'
import { shareReceipt } from './faults'
import type { Deployed } from './fixture'
import { createPolicy } from './grants'
import { deployNetwork, startRitual } from './network'

export const SCOPE = id('newsletter')
export const REVOKED_HEADER = id('a revoked header')
export const KEPT_HEADER = id('a kept header')
export const MESSAGE = new TextEncoder().encode('written before the upgrade')

/** Each contract at its Dispatcher's address. */
export function byName(deployed: Deployed): Record<DispatchedName, BaseContract> {
  return {
    Staking: deployed.staking,
    NodeRegistry: deployed.nodeRegistry,
    FeeEscrow: deployed.feeEscrow,
    Coordinator: deployed.coordinator,
    EncryptorAllowList: deployed.allowList,
    RevocationRegistry: deployed.revocationRegistry,
    PolicyManager: deployed.policyManager,
    Adjudicator: deployed.adjudicator,
    GroupRegistry: deployed.groupRegistry,
  }
}

export function dispatcherOf(deployed: Deployed, name: DispatchedName) {
  return Dispatcher__factory.connect(byName(deployed)[name].target as string, deployed.owner)
}

/** Creates a contract with libraries of its own. */
export async function deployLinked(name: string): Promise<BaseContract> {
  const libraries: Record<string, BaseContract> = {}
  for (const library of librariesIn((await artifacts.readArtifact(name)).bytecode)) {
    libraries[library] = await deployLinked(library)
  }
  return ethers.deployContract(name, { libraries })
}

/** Upgrades to a new target with the same code. */
export async function upgradeAnew(deployed: Deployed, name: DispatchedName) {
  return dispatcherOf(deployed, name).upgrade(await deployLinked(name), '0x')
}

/** Leaves a contract as an upgrade from the last release does: with this code, and no committed revision. */
export async function uncommit(contract: BaseContract) {
  await setStorageAt(await contract.getAddress(), BigInt(id('quorate.committedRevision')) - 1n, 0)
}

/** A deployment with an entry in every mapping: one ritual is active, with a kit, and one is half dealt. */
export async function filledNetwork() {
  const net = await deployNetwork(4)
  const { nodes, authority, stranger } = net
  const [encryptor, administrator, reader] = net.accounts.slice(3)

  const active = await startRitual(net, { threshold: 2 })
  const { publicKey } = await active.activate()
  const authorize = async (hash: Uint8Array) => getBytes(await encryptor.signMessage(hash))
  const kit = decodeKit(await encryptKit({ publicKey, conditions: '{}', message: MESSAGE, authorize }))
  await net.allowList.connect(authority).setAdministrators(active.ritualId, [administrator], 3)
  await net.allowList.connect(administrator).authorize(active.ritualId, [encryptor])
  await net.allowList.connect(authority).keep(active.ritualId, [KEPT_HEADER])

  const revocations = net.revocationRegistry.connect(authority)
  await revocations.revoke(SCOPE, reader, true)
  await revocations.revokeCiphertexts(active.ritualId, [REVOKED_HEADER], false)
  await revocations.cancelOrder()

  const policy = await createPolicy(net)
  await net.policyManager.connect(authority).revokeNode(policy.policyId, 1)

  await time.increase(600)
  await net.feeEscrow.connect(nodes[3].provider).claim([active.depositId])
  const wrongShare = await shareReceipt(net, nodes[1], { ritualId: active.ritualId })
  await net.adjudicator.connect(stranger).challengeShare(...wrongShare)
  await net.nodeRegistry.connect(nodes[0].operator).setUrl('https://node.example')
  await net.staking.connect(stranger).offerBond(nodes[0].address)

  const open = await startRitual(net, { threshold: 3 })
  await open.deal(0)
  await open.deal(1)
  await net.staking.connect(nodes[3].provider).requestUnstake()
  await net.coordinator.connect(nodes[2].provider).declineRenewals(active.ritualId, true)
  await net.nodeRegistry.connect(nodes[3].provider).retireRecords(nodes[3].recordId)
  return { ...net, active, open, kit, policy, wrongShare, encryptor, administrator, reader }
}

export type FilledNetwork = Awaited<ReturnType<typeof filledNetwork>>
