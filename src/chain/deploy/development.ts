import { concat, Interface, type JsonFragment, type Signer } from 'ethers'
import { EncryptorAllowList__factory } from '../../../typechain-types/factories/access/EncryptorAllowList__factory'
import { GroupRegistry__factory } from '../../../typechain-types/factories/access/GroupRegistry__factory'
import { OpenAuthorizer__factory } from '../../../typechain-types/factories/access/OpenAuthorizer__factory'
import { RevocationRegistry__factory } from '../../../typechain-types/factories/access/RevocationRegistry__factory'
import { Adjudicator__factory } from '../../../typechain-types/factories/adjudication/Adjudicator__factory'
import { Coordinator__factory } from '../../../typechain-types/factories/coordination/Coordinator__factory'
import { FeeEscrow__factory } from '../../../typechain-types/factories/staking/FeeEscrow__factory'
import { PolicyManager__factory } from '../../../typechain-types/factories/coordination/PolicyManager__factory'
import { DispatcherFactory__factory } from '../../../typechain-types/factories/proxy/DispatcherFactory__factory'
import { NodeRegistry__factory } from '../../../typechain-types/factories/staking/NodeRegistry__factory'
import { Staking__factory } from '../../../typechain-types/factories/staking/Staking__factory'
import { TestToken__factory } from '../../../typechain-types/factories/test/TestToken__factory'
import { Linker } from './libraries'
import { isLibrary, type LibraryName } from './linking'
import {
  deployContracts,
  DEVELOPMENT_PARAMETERS,
  type ArtifactName,
  type Creator,
  type DeployedContracts,
  type DeploymentParameters,
} from './plan'
import { Sender } from './sender'

const BINDINGS: Record<Exclude<ArtifactName, LibraryName>, { abi: readonly JsonFragment[]; bytecode: string }> = {
  TestToken: TestToken__factory,
  OpenAuthorizer: OpenAuthorizer__factory,
  Staking: Staking__factory,
  NodeRegistry: NodeRegistry__factory,
  FeeEscrow: FeeEscrow__factory,
  Coordinator: Coordinator__factory,
  EncryptorAllowList: EncryptorAllowList__factory,
  RevocationRegistry: RevocationRegistry__factory,
  PolicyManager: PolicyManager__factory,
  Adjudicator: Adjudicator__factory,
  GroupRegistry: GroupRegistry__factory,
  DispatcherFactory: DispatcherFactory__factory,
}

/**
 * Deploys every contract from the committed bindings, and keeps no records: for a chain that is thrown away.
 * @param overrides Replace `DEVELOPMENT_PARAMETERS`, and the signer as the owner.
 */
export async function deployDevelopment(
  signer: Signer,
  overrides: Partial<DeploymentParameters> = {},
): Promise<DeployedContracts> {
  const sender = await Sender.open(signer)
  async function create(data: string, contract: ArtifactName): Promise<string> {
    const address = sender.nextAddress
    await sender.send(`The creation of ${contract}`, { data })
    return address
  }
  const linker = new Linker(create)
  const creator: Creator = {
    abiOf: (contract) => Promise.resolve(BINDINGS[contract].abi),
    async create(contract, args) {
      if (isLibrary(contract)) return linker.addressOf(contract)
      const { abi, bytecode } = BINDINGS[contract]
      const code = await linker.link(bytecode)
      return create(args ? concat([code, new Interface(abi).encodeDeploy(args(sender.nextAddress))]) : code, contract)
    },
  }
  return deployContracts(creator, { ...DEVELOPMENT_PARAMETERS, owner: sender.address, ...overrides })
}
