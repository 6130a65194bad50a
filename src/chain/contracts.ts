import type { ContractRunner } from 'ethers'
import { IAdjudicator__factory } from '../../typechain-types/factories/interfaces/IAdjudicator__factory'
import { ICoordinator__factory } from '../../typechain-types/factories/interfaces/ICoordinator__factory'
import { IEncryptorAllowList__factory } from '../../typechain-types/factories/interfaces/IEncryptorAllowList__factory'
import { IFeeEscrow__factory } from '../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { IGroupRegistry__factory } from '../../typechain-types/factories/interfaces/IGroupRegistry__factory'
import { INodeRegistry__factory } from '../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { IPolicyManager__factory } from '../../typechain-types/factories/interfaces/IPolicyManager__factory'
import { IRevocationRegistry__factory } from '../../typechain-types/factories/interfaces/IRevocationRegistry__factory'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'
import type { IAdjudicator } from '../../typechain-types/interfaces/IAdjudicator'
import type { ICoordinator } from '../../typechain-types/interfaces/ICoordinator'
import type { IEncryptorAllowList } from '../../typechain-types/interfaces/IEncryptorAllowList'
import type { IFeeEscrow } from '../../typechain-types/interfaces/IFeeEscrow'
import type { IGroupRegistry } from '../../typechain-types/interfaces/IGroupRegistry'
import type { INodeRegistry } from '../../typechain-types/interfaces/INodeRegistry'
import type { IPolicyManager } from '../../typechain-types/interfaces/IPolicyManager'
import type { IRevocationRegistry } from '../../typechain-types/interfaces/IRevocationRegistry'
import type { IStaking } from '../../typechain-types/interfaces/IStaking'
import { requireObject } from '../common/errors'
import { presentIn } from './deploy/plan'
import { addressOf } from './addresses'
import type { Network } from './network'

/** A deployment's contracts, under the names that its network file gives them. */
export interface Contracts {
  readonly Staking: IStaking
  readonly NodeRegistry: INodeRegistry
  readonly FeeEscrow: IFeeEscrow
  readonly Coordinator: ICoordinator
  readonly EncryptorAllowList: IEncryptorAllowList
  readonly RevocationRegistry: IRevocationRegistry
  readonly PolicyManager: IPolicyManager
  readonly Adjudicator: IAdjudicator
  /** A network of an earlier release may have none. */
  readonly GroupRegistry?: IGroupRegistry
}

export const FACTORIES = {
  Staking: IStaking__factory,
  NodeRegistry: INodeRegistry__factory,
  FeeEscrow: IFeeEscrow__factory,
  Coordinator: ICoordinator__factory,
  EncryptorAllowList: IEncryptorAllowList__factory,
  RevocationRegistry: IRevocationRegistry__factory,
  PolicyManager: IPolicyManager__factory,
  Adjudicator: IAdjudicator__factory,
  GroupRegistry: IGroupRegistry__factory,
} satisfies Record<keyof Contracts, unknown>

/**
 * Connects the bindings to the addresses of a network file.
 * @param runner An ethers 6 provider to read with, or a signer to write as well.
 * @example
 * const { RevocationRegistry } = connectContracts(network, signer)
 * await RevocationRegistry.revoke(ethers.id('newsletter'), reader, false)
 */
export function connectContracts(network: Pick<Network, 'contracts'>, runner: ContractRunner): Contracts {
  requireObject(network, 'The network')
  const { contracts } = network
  const connected = presentIn(contracts).map((name) => [
    name,
    FACTORIES[name].connect(addressOf(contracts, name), runner),
  ])
  return Object.fromEntries(connected) as Contracts
}
