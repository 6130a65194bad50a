// This is the entry `quorate/typechain`. Front ends bundle it, so it must load none of our cryptography and no server code.
import { IAdjudicator__factory } from '../../typechain-types/factories/interfaces/IAdjudicator__factory'
import { ICoordinator__factory } from '../../typechain-types/factories/interfaces/ICoordinator__factory'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { IEncryptorAllowList__factory } from '../../typechain-types/factories/interfaces/IEncryptorAllowList__factory'
import { IFeeEscrow__factory } from '../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { IGroupRegistry__factory } from '../../typechain-types/factories/interfaces/IGroupRegistry__factory'
import { INodeRegistry__factory } from '../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { IPolicyManager__factory } from '../../typechain-types/factories/interfaces/IPolicyManager__factory'
import { IRevocationRegistry__factory } from '../../typechain-types/factories/interfaces/IRevocationRegistry__factory'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'

export { connectContracts, type Contracts } from './contracts'
export { type DeployedContracts, type Network, parseNetwork } from './network'

// The interfaces have all that a caller needs, and no bytecode.
export {
  IAdjudicator__factory,
  ICoordinator__factory,
  IDispatcher__factory,
  IEncryptorAllowList__factory,
  IFeeEscrow__factory,
  IGroupRegistry__factory,
  INodeRegistry__factory,
  IPolicyManager__factory,
  IRevocationRegistry__factory,
  IStaking__factory,
}
export { IEncryptionAuthorizer__factory } from '../../typechain-types/factories/interfaces/IEncryptionAuthorizer__factory'
export type { IAdjudicator } from '../../typechain-types/interfaces/IAdjudicator'
export type { ICoordinator } from '../../typechain-types/interfaces/ICoordinator'
export type { IDispatcher } from '../../typechain-types/interfaces/IDispatcher'
export type { IEncryptionAuthorizer } from '../../typechain-types/interfaces/IEncryptionAuthorizer'
export type { IEncryptorAllowList } from '../../typechain-types/interfaces/IEncryptorAllowList'
export type { IFeeEscrow } from '../../typechain-types/interfaces/IFeeEscrow'
export type { IGroupRegistry } from '../../typechain-types/interfaces/IGroupRegistry'
export type { INodeRegistry } from '../../typechain-types/interfaces/INodeRegistry'
export type { IPolicyManager } from '../../typechain-types/interfaces/IPolicyManager'
export type { IRevocationRegistry } from '../../typechain-types/interfaces/IRevocationRegistry'
export type { IStaking } from '../../typechain-types/interfaces/IStaking'

// The contracts come with their bytecode, for deploying.
export { Adjudicator__factory } from '../../typechain-types/factories/adjudication/Adjudicator__factory'
export type { Adjudicator } from '../../typechain-types/adjudication/Adjudicator'
export { Coordinator__factory } from './deploy/coordinator-factory'
export type { Coordinator } from '../../typechain-types/coordination/Coordinator'
export { Dispatcher__factory } from '../../typechain-types/factories/proxy/Dispatcher__factory'
export type { Dispatcher } from '../../typechain-types/proxy/Dispatcher'
export { EncryptorAllowList__factory } from '../../typechain-types/factories/access/EncryptorAllowList__factory'
export type { EncryptorAllowList } from '../../typechain-types/access/EncryptorAllowList'
export { FeeEscrow__factory } from '../../typechain-types/factories/staking/FeeEscrow__factory'
export type { FeeEscrow } from '../../typechain-types/staking/FeeEscrow'
export { GroupRegistry__factory } from '../../typechain-types/factories/access/GroupRegistry__factory'
export type { GroupRegistry } from '../../typechain-types/access/GroupRegistry'
export { NodeRegistry__factory } from '../../typechain-types/factories/staking/NodeRegistry__factory'
export type { NodeRegistry } from '../../typechain-types/staking/NodeRegistry'
export { OpenAuthorizer__factory } from '../../typechain-types/factories/access/OpenAuthorizer__factory'
export type { OpenAuthorizer } from '../../typechain-types/access/OpenAuthorizer'
export { PolicyManager__factory } from '../../typechain-types/factories/coordination/PolicyManager__factory'
export type { PolicyManager } from '../../typechain-types/coordination/PolicyManager'
export { RevocationRegistry__factory } from '../../typechain-types/factories/access/RevocationRegistry__factory'
export type { RevocationRegistry } from '../../typechain-types/access/RevocationRegistry'
export { Staking__factory } from '../../typechain-types/factories/staking/Staking__factory'
export type { Staking } from '../../typechain-types/staking/Staking'

// The plain ABIs are typed `as const`, so that viem and wagmi infer arguments and results from them.
export const adjudicatorAbi: typeof IAdjudicator__factory.abi = IAdjudicator__factory.abi
export const coordinatorAbi: typeof ICoordinator__factory.abi = ICoordinator__factory.abi
export const dispatcherAbi: typeof IDispatcher__factory.abi = IDispatcher__factory.abi
export const encryptorAllowListAbi: typeof IEncryptorAllowList__factory.abi = IEncryptorAllowList__factory.abi
export const feeEscrowAbi: typeof IFeeEscrow__factory.abi = IFeeEscrow__factory.abi
export const groupRegistryAbi: typeof IGroupRegistry__factory.abi = IGroupRegistry__factory.abi
export const nodeRegistryAbi: typeof INodeRegistry__factory.abi = INodeRegistry__factory.abi
export const policyManagerAbi: typeof IPolicyManager__factory.abi = IPolicyManager__factory.abi
export const revocationRegistryAbi: typeof IRevocationRegistry__factory.abi = IRevocationRegistry__factory.abi
export const stakingAbi: typeof IStaking__factory.abi = IStaking__factory.abi
