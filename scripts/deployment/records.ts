import type { StorageLayout } from '@openzeppelin/upgrades-core'
import { concat, dataSlice, getAddress, Interface, type JsonFragment } from 'ethers'
import type { Deployment } from 'hardhat-deploy/types'
import { isLibrary, librariesIn, link, sourceOf, type LibraryName } from '../../src/chain/deploy/linking'
import {
  DISPATCHED,
  type ArtifactName,
  type Blueprint,
  type Creator,
  type DeployedContracts,
  type DispatchedName,
} from '../../src/chain/deploy/plan'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import { buildOf } from './builds'
import { codeAt, fingerprintOf } from './code'
import { layoutOf } from './layout'
import type { SendingSession, Session } from './session'

/** What our records hold in hardhat-deploy's `linkedData`. */
interface Notes {
  readonly version: number
  readonly contract: ArtifactName
  /** The record is written before its transaction is sent. This is set until the contract is seen on chain. */
  readonly unconfirmed?: true
  /** For a target's `finishUpgrade`. It is kept because another run may be the one that makes or writes the call. */
  readonly migration?: string | undefined
}

/** One of the targets that have been created for a contract. */
export interface TargetRecord {
  readonly label: string
  readonly code: string | undefined
  readonly abi: readonly JsonFragment[]
  readonly layout: StorageLayout | undefined
}

export interface DispatcherRecord {
  readonly address: string
  readonly firstTarget: string
  readonly firstOwner: string
  readonly initialization: string
}

const VERSION = 1

export function isDispatched(contract: string): contract is DispatchedName {
  return (DISPATCHED as readonly string[]).includes(contract)
}

/** Keeps the records that an interrupted run left if their contracts were created, and drops the others. */
export async function reconcileRecords(session: SendingSession): Promise<void> {
  const { deployments } = session.hre
  for (const [label, record, { unconfirmed, ...notes }] of await ourRecords(session)) {
    const code = await session.provider.getCode(record.address)
    if (code === record.deployedBytecode) {
      if (unconfirmed) await deployments.save(label, { ...record, linkedData: notes })
    } else if (unconfirmed) {
      await deployments.delete(label)
    } else {
      throw new RefusedError(`${label} is recorded at ${record.address}, but the chain does not have it there.`, {
        remedy: 'If the chain was restarted, deploy anew with --reset. Otherwise the RPC endpoint may be behind.',
      })
    }
  }
}

/**
 * Creates only what has no record yet.
 * @param migration Goes into the record, in place of any earlier one.
 */
export function recordingCreator(session: SendingSession, migration?: string): Creator {
  const { hre, sender, log } = session
  const libraryAt = (library: LibraryName): Promise<string> => recordingCreator(session).create(library)
  return {
    abiOf: async (contract) => (await hre.artifacts.readArtifact(contract)).abi as JsonFragment[],
    async create(contract, argsFor) {
      const label = await labelOf(session, contract)
      const notes: Notes = { version: VERSION, contract, migration }
      const existing = await hre.deployments.getOrNull(label)
      if (existing && migration !== undefined) await hre.deployments.save(label, { ...existing, linkedData: notes })
      if (existing) return existing.address

      // Linking may create libraries, and so comes before the address is known.
      const compiled = await describe(session, contract, libraryAt)
      const address = sender.nextAddress
      const deployedBytecode = await codeAt(hre, contract, address, libraryAt)
      const args = argsFor?.(address) ?? []
      const record = { ...compiled, deployedBytecode, address, args, linkedData: notes }
      await hre.deployments.save(label, { ...record, linkedData: { ...notes, unconfirmed: true } })
      const data = concat([record.bytecode, new Interface(record.abi).encodeDeploy(args)])
      const { hash, gasUsed } = await sender.send(`The creation of ${label}`, { data })
      await hre.deployments.save(label, { ...record, transactionHash: hash })
      log(`Created ${label} at ${address} (${gasUsed} gas).`)
      return address
    },
  }
}

/** The data that was last given for an upgrade to this checkout's code of `name`. */
export async function migrationOf(session: Session, name: DispatchedName): Promise<string> {
  const record = await session.hre.deployments.get(await labelOf(session, name))
  return (record.linkedData as Notes).migration ?? '0x'
}

/** Those of `contracts`, and of their libraries, that `recordingCreator` would have to create. */
export async function unrecorded(session: Session, contracts: readonly ArtifactName[]): Promise<ArtifactName[]> {
  const records = await session.hre.deployments.all()
  const missing = new Set<ArtifactName>()
  for (const contract of contracts) {
    if (records[await labelOf(session, contract)]) continue
    const { bytecode } = await session.hre.artifacts.readArtifact(contract)
    for (const library of await unrecorded(session, librariesIn(bytecode))) missing.add(library)
    missing.add(contract)
  }
  return [...missing]
}

/** What each Dispatcher was created with, in the order of `DISPATCHED`. It is empty before the first of them exist. */
export async function dispatcherRecords(session: Session): Promise<DispatcherRecord[]> {
  const records = await ourRecords(session)
  const found: DispatcherRecord[] = []
  for (;;) {
    const label = factoryLabel(found.length)
    const factory = records.find(([each, , { unconfirmed }]) => each === label && !unconfirmed)
    if (!factory) return found
    const [owner, blueprints] = factory[1].args as [string, Blueprint[]]
    for (const [address, firstTarget, initialization] of blueprints) {
      found.push({ address, firstTarget, firstOwner: owner, initialization })
    }
  }
}

/** The addresses of a finished deployment. No target is asked, since the caller may be about to replace a broken one. */
export async function deployedContracts(session: Session): Promise<DeployedContracts> {
  const { hre, provider, network } = session
  const records = await dispatcherRecords(session)
  const dispatchers = Object.fromEntries(
    DISPATCHED.slice(0, records.length).map((name, index) => [name, records[index]?.address]),
  )
  const staking = records[DISPATCHED.indexOf('Staking')]
  if (staking === undefined || (await provider.getCode(staking.address)) === '0x') {
    throw new InvalidInputError(`deployments/${network}/ records no finished deployment that is on this chain.`, {
      remedy: `Run \`npx hardhat deploy --network ${network}\`.`,
    })
  }
  return {
    // The first argument of Staking's initializer.
    Token: getAddress(dataSlice(staking.initialization, 16, 36)),
    OpenAuthorizer: (await hre.deployments.get('OpenAuthorizer')).address,
    ...(dispatchers as Record<DispatchedName, string>),
  }
}

/** Every target that was created for `name`, whether it is live, was rolled back, or awaits its owner. */
export async function targetsOf(session: Session, name: DispatchedName): Promise<TargetRecord[]> {
  return (await ourRecords(session))
    .filter(([, , { contract }]) => contract === name)
    .map(([label, { deployedBytecode, abi, storageLayout }]) => ({
      label,
      code: deployedBytecode,
      abi: abi as JsonFragment[],
      layout: storageLayout as StorageLayout | undefined,
    }))
}

/** What hardhat-deploy needs to verify a contract on an explorer, and what we need to upgrade it. */
export async function describe(
  { hre, persistent }: Session,
  contract: ArtifactName | 'Dispatcher',
  libraryAt: (library: LibraryName) => Promise<string> = (library) =>
    Promise.reject(new Error(`${library} is not linked.`)),
) {
  const { sourceName, abi, bytecode, deployedBytecode } = await hre.artifacts.readArtifact(contract)
  const code = { abi: abi as JsonFragment[], bytecode: await link(bytecode, libraryAt), deployedBytecode }
  // Layouts cost a second compilation, which the tests' fixtures need not wait for.
  if (!persistent) return code
  const { output } = await buildOf(hre, `${sourceName}:${contract}`)
  const compiled = output.contracts[sourceName]?.[contract] as unknown as { metadata: string }
  // hardhat-deploy sends an explorer the metadata's settings as they are, but files a record's own `libraries` under
  // the contract that uses them, where the compiler does not look.
  const metadata = JSON.parse(compiled.metadata) as { settings: { libraries: Record<string, unknown> } }
  const libraries = librariesIn(bytecode)
  for (const library of libraries)
    metadata.settings.libraries[sourceOf(library)] = { [library]: await libraryAt(library) }
  return {
    ...code,
    metadata: libraries.length > 0 ? JSON.stringify(metadata) : compiled.metadata,
    storageLayout: isDispatched(contract) ? await layoutOf(hre, contract) : undefined,
  }
}

// Targets and libraries are named after their code, so every version keeps its record and none is created twice.
async function labelOf(session: Session, contract: ArtifactName): Promise<string> {
  if (contract === 'DispatcherFactory') return factoryLabel((await dispatcherRecords(session)).length)
  if (!isDispatched(contract) && !isLibrary(contract)) return contract === 'TestToken' ? 'Token' : contract
  const kind = isLibrary(contract) ? 'Library' : 'Implementation'
  return `${contract}_${kind}_${(await fingerprintOf(session.hre, contract)).slice(2, 14)}`
}

/** A factory that adds to a deployment is named after the number of Dispatchers that were there before it. */
function factoryLabel(existing: number): string {
  return existing === 0 ? 'DispatcherFactory' : `DispatcherFactory_${existing}`
}

async function ourRecords({ hre, network }: Session): Promise<[string, Deployment, Notes][]> {
  return Object.entries(await hre.deployments.all()).flatMap(([label, record]): [string, Deployment, Notes][] => {
    const notes = record.linkedData as Notes | undefined
    if (notes?.contract === undefined) return []
    if (notes.version > VERSION) {
      throw new InvalidInputError(
        `deployments/${network}/${label}.json has version ${notes.version}, and this checkout reads only ${VERSION}.`,
        { remedy: 'Use a newer checkout.' },
      )
    }
    return [[label, record, notes]]
  })
}
