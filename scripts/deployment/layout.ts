import {
  getContractVersion,
  getErrors,
  getStorageLayout,
  getStorageUpgradeReport,
  makeNamespacedInput,
  solcInputOutputDecoder,
  trySanitizeNatSpec,
  UpgradeableContractErrorReport,
  validate,
  withValidationDefaults,
  type SolcInput,
  type SolcOutput,
  type StorageLayout,
  type ValidationRunData,
} from '@openzeppelin/upgrades-core'
import upgradesCore from '@openzeppelin/upgrades-core/package.json'
import { id, keccak256, toBeHex } from 'ethers'
import { TASK_COMPILE_SOLIDITY_RUN_SOLCJS } from 'hardhat/builtin-tasks/task-names'
import type { BuildInfo, HardhatRuntimeEnvironment } from 'hardhat/types'
import { existsSync } from 'node:fs'
import { mkdir, readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { RefusedError } from '../../src/common/errors'
import { writeAtomically } from '../../src/host/files'
import { buildOf } from './builds'

// As with a transparent proxy, the code that upgrades is in the Dispatcher and not in the target.
const OPTIONS = withValidationDefaults({ kind: 'transparent' })

const validations = new Map<string, Promise<ValidationRunData>>()

/** The first slot of a namespace such as `erc7201:quorate.storage.Staking`. */
export function slotOf(namespace: string): bigint {
  return BigInt(keccak256(toBeHex(BigInt(id(namespace.replace(/^erc7201:/, ''))) - 1n, 32))) & ~0xffn
}

/**
 * The storage layout of a compiled contract, with its namespaces.
 * @throws {RefusedError} If the contract is not fit to be a target.
 */
export async function layoutOf(hre: HardhatRuntimeEnvironment, contract: string): Promise<StorageLayout> {
  const { sourceName, contractName, deployedBytecode } = await hre.artifacts.readArtifact(contract)
  const name = `${sourceName}:${contractName}`
  const build = await buildOf(hre, name)
  const pending = validations.get(build.id) ?? cachedValidation(hre, build)
  validations.set(build.id, pending)
  const validation = await pending

  const version = getContractVersion(validation, name)
  const errors = new UpgradeableContractErrorReport(getErrors(validation, version, OPTIONS))
  if (!errors.ok) throw new RefusedError(`${contract} is not safe behind a proxy:\n\n${errors.explain(false)}`)
  const layout = getStorageLayout(validation, version)
  checkSlots(contract, layout, deployedBytecode)
  return layout
}

/** Why state that was written with `deployed` would be misread with `next`, or undefined if it would not. */
export function incompatibility(deployed: StorageLayout, next: StorageLayout): string | undefined {
  const report = getStorageUpgradeReport(deployed, next, OPTIONS)
  return report.ok ? undefined : report.explain(false)
}

// upgrades-core takes a namespace's annotation on trust, but it is the constant in the code that places the state.
function checkSlots(contract: string, { namespaces = {} }: StorageLayout, code: string): void {
  for (const namespace of Object.keys(namespaces)) {
    const slot = toBeHex(slotOf(namespace), 32)
    // The optimizer adds a field's offset to the last byte, and pushes no leading zeros.
    if (!code.includes(slot.slice(2, -2).replace(/^(00)+/, ''))) {
      throw new RefusedError(`${contract} declares the namespace ${namespace}, but its code uses another slot.`, {
        remedy: `The namespace has moved. Set its slot constant to ${slot}.`,
      })
    }
  }
}

async function cachedValidation(hre: HardhatRuntimeEnvironment, build: BuildInfo): Promise<ValidationRunData> {
  // A build's id is a hash of its sources and settings.
  const path = join(hre.config.paths.cache, 'layouts', `${build.id}-${upgradesCore.version}.json`)
  if (existsSync(path)) return JSON.parse(await readFile(path, 'utf8')) as ValidationRunData
  const validation = await validateBuild(hre, build)
  await mkdir(dirname(path), { recursive: true })
  await writeAtomically(path, JSON.stringify(validation))
  return validation
}

// The compiler reports slots only for state variables, so it gets the sources again with one for each namespace.
async function validateBuild(hre: HardhatRuntimeEnvironment, build: BuildInfo): Promise<ValidationRunData> {
  const input = build.input as SolcInput
  const output = build.output as unknown as SolcOutput
  const namespaced = (await hre.run(TASK_COMPILE_SOLIDITY_RUN_SOLCJS, {
    input: await trySanitizeNatSpec(makeNamespacedInput(input, output), build.solcVersion),
    solcJsPath: require.resolve('solc/soljson.js'),
  })) as SolcOutput
  const failure = namespaced.errors?.find(({ severity }) => severity === 'error')
  if (failure) throw new RefusedError(`The storage layouts cannot be worked out: ${failure.formattedMessage}`)
  return validate(output, solcInputOutputDecoder(input, output), build.solcVersion, input, namespaced)
}
