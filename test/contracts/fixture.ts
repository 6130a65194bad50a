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
  }
}

export type Deployed = Awaited<ReturnType<typeof deployAll>>

/** A fresh deployment. Only the first call deploys; later ones return the chain to that moment. */
export function deployed() {
  return loadFixture(deployAll)
}
