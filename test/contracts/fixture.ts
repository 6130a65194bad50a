import type { HardhatEthersSigner } from '@nomicfoundation/hardhat-ethers/signers'
import { loadFixture } from '@nomicfoundation/hardhat-network-helpers'
import { deployments, ethers } from 'hardhat'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import * as bindings from '../../typechain-types'

export const PARAMETERS = DEVELOPMENT_PARAMETERS

/** Runs the scripts in deploy/. The first account owns every contract, and is the signer that each is connected to. */
export async function deployAll() {
  const [owner, ...accounts] = await ethers.getSigners()
  const records = await deployments.run()
  return connectAll((name) => records[name].address, owner, accounts)
}

export function connectAll(at: (name: string) => string, owner: HardhatEthersSigner, accounts: HardhatEthersSigner[]) {
  return {
    owner,
    accounts,
    token: bindings.TestToken__factory.connect(at('Token'), owner),
    staking: bindings.Staking__factory.connect(at('Staking'), owner),
    nodeRegistry: bindings.NodeRegistry__factory.connect(at('NodeRegistry'), owner),
    feeEscrow: bindings.FeeEscrow__factory.connect(at('FeeEscrow'), owner),
    coordinator: bindings.Coordinator__factory.connect(at('Coordinator'), owner),
    allowList: bindings.EncryptorAllowList__factory.connect(at('EncryptorAllowList'), owner),
    openAuthorizer: bindings.OpenAuthorizer__factory.connect(at('OpenAuthorizer'), owner),
    revocationRegistry: bindings.RevocationRegistry__factory.connect(at('RevocationRegistry'), owner),
    policyManager: bindings.PolicyManager__factory.connect(at('PolicyManager'), owner),
    adjudicator: bindings.Adjudicator__factory.connect(at('Adjudicator'), owner),
    groupRegistry: bindings.GroupRegistry__factory.connect(at('GroupRegistry'), owner),
  }
}

export type Deployed = Awaited<ReturnType<typeof deployAll>>

/** As a network file names them. The deploy scripts' records may be those of another fixture by now. */
export function addressesOf(net: Deployed) {
  return {
    Token: net.token.target as string,
    Staking: net.staking.target as string,
    NodeRegistry: net.nodeRegistry.target as string,
    FeeEscrow: net.feeEscrow.target as string,
    Coordinator: net.coordinator.target as string,
    EncryptorAllowList: net.allowList.target as string,
    OpenAuthorizer: net.openAuthorizer.target as string,
    RevocationRegistry: net.revocationRegistry.target as string,
    PolicyManager: net.policyManager.target as string,
    Adjudicator: net.adjudicator.target as string,
    GroupRegistry: net.groupRegistry.target as string,
  }
}

/** A fresh deployment. Only the first call deploys; later ones return the chain to that moment. */
export function deployed() {
  return loadFixture(deployAll)
}
