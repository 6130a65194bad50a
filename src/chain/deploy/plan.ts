import { getCreateAddress, Interface, type JsonFragment } from 'ethers'
import { LIBRARIES, type LibraryName } from './linking'

/** The contracts behind a Dispatcher that every deployment has. */
export const ORIGINAL = [
  'Staking',
  'NodeRegistry',
  'FeeEscrow',
  'Coordinator',
  'EncryptorAllowList',
  'RevocationRegistry',
  'PolicyManager',
  'Adjudicator',
] as const

/** Those that a deployment of an earlier release lacks, until `hardhat deploy` adds them. */
export const ADDED = ['GroupRegistry'] as const

/** The contracts that sit behind a Dispatcher. Their addresses follow from this order: add new ones at the end. */
export const DISPATCHED = [...ORIGINAL, ...ADDED] as const

export type DispatchedName = (typeof DISPATCHED)[number]
type OriginalName = (typeof ORIGINAL)[number]

/**
 * Contracts are upgraded and committed in this order, and rolled back against it. So new code may call what is new in an
 * earlier contract, and must bear the last release of a later one. The GroupRegistry stands apart: it calls none of them,
 * and none calls it.
 */
export const UPGRADE_ORDER: readonly OriginalName[] = [
  'Staking',
  'NodeRegistry',
  'PolicyManager',
  'FeeEscrow',
  'Coordinator',
  'Adjudicator',
  'EncryptorAllowList',
  'RevocationRegistry',
]

/** The contracts of a network file. */
export type DeployedContracts<Address extends string = string> = Record<
  OriginalName | 'Token' | 'OpenAuthorizer',
  Address
> &
  Partial<Record<(typeof ADDED)[number], Address>>

/** Those of `names` that a deployment has. */
export function presentIn(
  contracts: DeployedContracts,
  names: readonly DispatchedName[] = DISPATCHED,
): DispatchedName[] {
  const absent = absentFrom(contracts)
  return names.filter((name) => !absent.includes(name))
}

/** The contracts that have yet to be added to a deployment. */
export function absentFrom(contracts: DeployedContracts): DispatchedName[] {
  return ADDED.filter((name) => contracts[name] === undefined)
}

/** The compiled contracts that a deployment creates. */
export type ArtifactName = DispatchedName | LibraryName | 'TestToken' | 'OpenAuthorizer' | 'DispatcherFactory'

/** Amounts are in the token's smallest unit, and times in seconds. */
export interface DeploymentParameters {
  /** Owns every contract from its first transaction on. */
  readonly owner: string
  /** The ERC-20 token of stakes and fees, or `test` for a new one that anyone can mint. */
  readonly token: string
  readonly minimumStake: bigint
  readonly unbondingDelay: number
  readonly dealingWindow: number
  readonly aggregationWindow: number
  readonly maxDuration: number
  /** For each node and second. */
  readonly feeRate: bigint
  /** A ritual of n members costs n² times this on top. */
  readonly initiationRate: bigint
  /** A provider's k-th penalty is k times this. */
  readonly basePenalty: bigint
  /** The reporter's part of a penalty, in hundredths of a percent. */
  readonly rewardBps: number
  /** How long a node has to answer a summons, or 0 for no roll call. A new deployment's defaults to a day. */
  readonly answerWindow?: number | undefined
  /** How long after an answer a provider cannot be summoned. A new deployment's defaults to a week. */
  readonly quietPeriod?: number | undefined
}

/** Where the code comes from and how it gets on chain: the devnet and the deploy scripts differ only in this. */
export interface Creator {
  abiOf(contract: DispatchedName): Promise<readonly JsonFragment[]>
  /**
   * Creates a contract, and resolves to its address once it is mined. It is linked to its libraries, each of which
   * is created once.
   * @param args Gives the constructor's arguments, for the address that the contract is about to have.
   */
  create(contract: ArtifactName, args?: (address: string) => unknown[]): Promise<string>
}

/** `DispatcherFactory.Blueprint`. */
export type Blueprint = [expected: string, target: string, initialization: string]

/** The value of `token` that asks for a new TestToken. */
export const TEST_TOKEN = 'test'

const TOKEN = 10n ** 18n

/** For chains that are thrown away: a test token, and minutes where a real network has hours and weeks. */
export const DEVELOPMENT_PARAMETERS = {
  token: TEST_TOKEN,
  minimumStake: 1_000n * TOKEN,
  unbondingDelay: 3_600,
  dealingWindow: 300,
  aggregationWindow: 600,
  maxDuration: 365 * 86_400,
  feeRate: TOKEN / 1_000_000n,
  initiationRate: TOKEN / 100n,
  basePenalty: 100n * TOKEN,
  rewardBps: 1_000,
  answerWindow: 300,
  quietPeriod: 600,
} satisfies Omit<DeploymentParameters, 'owner'>

/** For a new deployment whose parameters leave roll call out. */
export const DEFAULT_ROLL_CALL = { answerWindow: 86_400, quietPeriod: 7 * 86_400 }

/** Every contract that `deployContracts` creates, in order. */
export function creationsFor({ token }: Pick<DeploymentParameters, 'token'>): ArtifactName[] {
  return [
    ...(token === TEST_TOKEN ? ['TestToken' as const] : []),
    'OpenAuthorizer',
    ...LIBRARIES,
    ...DISPATCHED,
    'DispatcherFactory',
  ]
}

/** Creates the targets one by one, then all Dispatchers, initialized and wired, in a single transaction. */
export async function deployContracts(creator: Creator, parameters: DeploymentParameters): Promise<DeployedContracts> {
  const Token = parameters.token === TEST_TOKEN ? await creator.create('TestToken') : parameters.token
  const OpenAuthorizer = await creator.create('OpenAuthorizer')
  for (const library of LIBRARIES) await creator.create(library)
  return createDispatched(creator, DISPATCHED, { Token, OpenAuthorizer }, parameters)
}

/** Creates what a deployment of an earlier release lacks, in the same way. */
export function addContracts(
  creator: Creator,
  existing: DeployedContracts,
  parameters: DeploymentParameters,
): Promise<DeployedContracts> {
  return createDispatched(creator, absentFrom(existing), existing, parameters)
}

/** @param others All contracts of the deployment but `names`. */
async function createDispatched(
  creator: Creator,
  names: readonly DispatchedName[],
  others: Partial<DeployedContracts>,
  parameters: DeploymentParameters,
): Promise<DeployedContracts> {
  const targets: { name: DispatchedName; address: string; abi: Interface }[] = []
  for (const name of names) {
    targets.push({ name, address: await creator.create(name), abi: new Interface(await creator.abiOf(name)) })
  }

  const dispatcherAt = (factory: string, index: number): string => getCreateAddress({ from: factory, nonce: index + 1 })
  const contractsOf = (factory: string): DeployedContracts => {
    const dispatchers = Object.fromEntries(names.map((name, index) => [name, dispatcherAt(factory, index)]))
    return { ...others, ...dispatchers } as DeployedContracts
  }
  const factory = await creator.create('DispatcherFactory', (address) => {
    const blueprints = targets.map(({ name, address: target, abi }, index): Blueprint => {
      return [dispatcherAt(address, index), target, initializationOf(name, abi, contractsOf(address), parameters)]
    })
    return [parameters.owner, blueprints]
  })
  return contractsOf(factory)
}

/** The call with which a contract's Dispatcher starts. */
export function initializationOf(
  name: DispatchedName,
  abi: Interface,
  contracts: DeployedContracts,
  parameters: DeploymentParameters,
): string {
  const initializer = name === 'NodeRegistry' ? 'initializeWithRollCall' : 'initialize'
  return abi.encodeFunctionData(initializer, initializerArguments(contracts, parameters)[name])
}

function initializerArguments(at: DeployedContracts, p: DeploymentParameters): Record<DispatchedName, unknown[]> {
  const timing = [p.dealingWindow, p.aggregationWindow, p.maxDuration]
  const { answerWindow = DEFAULT_ROLL_CALL.answerWindow, quietPeriod = DEFAULT_ROLL_CALL.quietPeriod } = p
  return {
    Staking: [at.Token, at.Coordinator, at.Adjudicator, p.minimumStake, p.unbondingDelay],
    NodeRegistry: [at.Staking, answerWindow, quietPeriod],
    FeeEscrow: [at.Token, at.Coordinator, at.PolicyManager, p.feeRate, p.initiationRate],
    Coordinator: [at.Staking, at.NodeRegistry, at.FeeEscrow, at.RevocationRegistry, at.Adjudicator, timing],
    EncryptorAllowList: [at.Coordinator],
    RevocationRegistry: [at.Coordinator],
    PolicyManager: [at.Staking, at.NodeRegistry, at.FeeEscrow],
    Adjudicator: [at.Staking, at.NodeRegistry, at.Coordinator, p.basePenalty, p.rewardBps],
    GroupRegistry: [],
  }
}
