import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { Contract, ContractFactory, id, randomBytes, ZeroHash, type InterfaceAbi, type Signer } from 'ethers'
import { config, ethers } from 'hardhat'
import { DAY, gasOf, impersonate } from '../../test/contracts/network'

export const PEER = '@nucypher/nucypher-contracts'

const SOURCES = join(dirname(require.resolve(`${PEER}/package.json`)), 'contracts')
const UNITS = {
  Coordinator: 'contracts/coordination/Coordinator.sol',
  FreeFeeModel: 'contracts/coordination/FreeFeeModel.sol',
  TestnetTACoChildApplication: 'contracts/coordination/TACoChildApplication.sol',
  ERC1967Proxy: '@openzeppelin/contracts/proxy/ERC1967/ERC1967Proxy.sol',
}
// The peer's staking reports to a contract on another chain, which a ritual never calls.
const ROOT = 'contract Root { function confirmOperatorAddress(address) external {} }'
const ACTIVE = 5n

interface Solc {
  compile(input: string, callbacks: { import(path: string): { contents: string } }): string
}
interface SolcOutput {
  errors?: { severity: string; formattedMessage: string }[]
  contracts: Record<string, Record<string, { abi: InterfaceAbi; evm: { bytecode: { object: string } } }>>
}
type Factories = Record<keyof typeof UNITS | 'Root', ContractFactory>

/**
 * Deploys the peer's Coordinator and staking behind the lightest proxy, with its fee model that charges nothing.
 * @returns A function that runs a whole ritual of that many members, and gives its gas.
 */
export async function deployPeer(members: number): Promise<(size: number) => Promise<number>> {
  const admin = await ethers.provider.getSigner()
  const factories = compile(admin)
  const create = async (name: keyof Factories, ...args: unknown[]): Promise<Contract> =>
    (await factories[name].deploy(...args)) as Contract
  const proxied = async (name: keyof Factories, ...args: unknown[]): Promise<Contract> =>
    factories[name].attach(
      await (await create('ERC1967Proxy', await create(name, ...args), '0x')).getAddress(),
    ) as Contract

  const staking = await proxied('TestnetTACoChildApplication', await create('Root'), 1)
  const coordinator = await proxied('Coordinator', staking)
  const feeModel = await create('FreeFeeModel')
  await staking['initialize(address,address[])'](coordinator, [admin])
  await coordinator.initialize(DAY, members, admin)
  await coordinator.grantRole(id('FEE_MODEL_MANAGER_ROLE'), admin)
  await coordinator.approveFeeModel(feeModel)
  await feeModel.approveInitiator(admin)

  const providers = Array.from({ length: members }, (_, i) => id(`peer ${i}`).slice(0, 42)).sort()
  const callers: Contract[] = []
  for (const provider of providers) {
    await staking.forceUpdateAuthorization(provider, 1, 0, 0)
    await staking.forceUpdateOperator(provider, provider)
    const caller = new Contract(coordinator.target, coordinator.interface, await impersonate(provider))
    await caller.setProviderPublicKey([id(provider), ZeroHash, ZeroHash])
    callers.push(caller)
  }

  return async (size) => {
    const ritualId = (await coordinator.numberOfRituals()) as bigint
    const length = Number(await coordinator.expectedTranscriptSize(size, Math.floor(size / 2) + 1))
    // The peer checks only lengths and agreement, so random bytes cost what real transcripts do.
    const [aggregate, publicKey] = [randomBytes(length), [randomBytes(32), randomBytes(16)]]
    const cohort = callers.slice(0, size)
    let gas = await gasOf(coordinator.initiateRitual(feeModel, providers.slice(0, size), admin, DAY, admin))
    for (const member of cohort) gas += await gasOf(member.publishTranscript(ritualId, randomBytes(length)))
    for (const member of cohort) {
      gas += await gasOf(member.postAggregation(ritualId, aggregate, publicKey, randomBytes(42)))
    }
    if ((await coordinator.getRitualState(ritualId)) !== ACTIVE) throw new Error("The peer's ritual is not active.")
    return gas
  }
}

/** With our compiler and settings, and the OpenZeppelin release that the peer's package carries. */
function compile(deployer: Signer): Factories {
  const read = (path: string): string => {
    const local = path.replace(/^@(openzeppelin(-upgradeable)?)\/contracts/, '.cache/$1/v5.0.0')
    return readFileSync(join(SOURCES, local), 'utf8')
  }
  const sources = Object.fromEntries(Object.values(UNITS).map((path) => [path, { content: read(path) }]))
  const { optimizer, evmVersion } = config.solidity.compilers[0].settings as Record<string, unknown>
  const input = {
    language: 'Solidity',
    sources: { ...sources, Root: { content: ROOT } },
    settings: { optimizer, evmVersion, outputSelection: { '*': { '*': ['abi', 'evm.bytecode.object'] } } },
  }
  const solc = createRequire(__filename)('solc') as Solc
  const output = solc.compile(JSON.stringify(input), { import: (path) => ({ contents: read(path) }) })
  const { errors = [], contracts } = JSON.parse(output) as SolcOutput
  const failure = errors.find(({ severity }) => severity === 'error')
  if (failure) throw new Error(`The peer does not compile: ${failure.formattedMessage}`)

  const factories = Object.entries({ ...UNITS, Root: 'Root' }).map(([name, path]) => {
    const { abi, evm } = contracts[path][name]
    return [name, new ContractFactory(abi, evm.bytecode.object, deployer)]
  })
  return Object.fromEntries(factories) as Factories
}
