import type { StorageLayout } from '@openzeppelin/upgrades-core'
import { Interface, type JsonFragment } from 'ethers'
import { TASK_COMPILE } from 'hardhat/builtin-tasks/task-names'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { DISPATCHED } from '../src/chain/deploy/plan'
import { RefusedError } from '../src/common/errors'
import { readText, writeAtomically } from '../src/host/files'
import { layoutOf } from './deployment/layout'
import { isDispatched } from './deployment/records'

type Hre = HardhatRuntimeEnvironment

/** A field as upgrades-core reports it. */
interface Field {
  readonly label: string
  readonly type: string
  readonly slot?: string
  readonly offset?: number
}

/** One fact a line, so that a change always shows as a line that is gone. */
export interface Snapshot {
  readonly abi: string[]
  readonly storage: string[]
}

export const SNAPSHOTTED = [...DISPATCHED, 'Dispatcher', 'OpenAuthorizer']

export async function takeSnapshot(hre: Hre, contract: string): Promise<Snapshot> {
  const { abi } = await hre.artifacts.readArtifact(contract)
  return {
    abi: new Interface(abi as JsonFragment[]).format().sort(),
    storage: isDispatched(contract) ? describeLayout(await layoutOf(hre, contract)) : [],
  }
}

/** Empty for a contract that has none yet. */
export async function committedSnapshot(hre: Hre, contract: string): Promise<Snapshot> {
  const path = pathOf(hre, contract)
  return existsSync(path) ? (JSON.parse(await readText(path, 'the snapshot')) as Snapshot) : { abi: [], storage: [] }
}

/** What `before` has and `after` lacks. */
export function missingLines(before: Snapshot, after: Snapshot): string[] {
  const kept = new Set([...after.abi, ...after.storage])
  return [...before.abi, ...before.storage].filter((line) => !kept.has(line))
}

export async function writeSnapshots({ breaking }: { breaking: boolean }, hre: Hre): Promise<void> {
  await hre.run(TASK_COMPILE)
  const snapshots = new Map<string, Snapshot>()
  const lost: string[] = []
  for (const contract of SNAPSHOTTED) {
    const snapshot = await takeSnapshot(hre, contract)
    snapshots.set(pathOf(hre, contract), snapshot)
    lost.push(...missingLines(await committedSnapshot(hre, contract), snapshot).map((line) => `${contract}: ${line}`))
  }
  if (lost.length > 0 && !breaking) {
    throw new RefusedError(['These are removed or changed:', ...lost].join('\n  '), {
      remedy: 'Restore them. If no deployment or dapp can depend on them, run `npx hardhat snapshot --breaking`.',
    })
  }
  for (const [path, snapshot] of snapshots) {
    await mkdir(dirname(path), { recursive: true })
    await writeAtomically(path, `${JSON.stringify(snapshot, null, 2)}\n`)
  }
}

/** Every field of every namespace and struct with its place, and every enum's values. No ids: they vary by build. */
export function describeLayout({ storage, namespaces = {}, types }: StorageLayout): string[] {
  const fieldsOf = (owner: string, fields: readonly Field[]): string[] =>
    fields.map(({ label, type, slot = '?', offset = 0 }) => {
      return `${owner}, slot ${slot} byte ${offset}: ${types[type]?.label ?? type} ${label}`
    })
  // A namespace's own struct is among the types, and would repeat the namespace.
  const mentions = JSON.stringify([storage, namespaces, Object.values(types)])
  const held = Object.entries(types).filter(([id]) => mentions.includes(id))
  const inner = held.map(([, { label, members = [] }]) =>
    members.flatMap((member, value) =>
      typeof member === 'string' ? `${label}, value ${value}: ${member}` : fieldsOf(label, [member]),
    ),
  )
  const outer = Object.entries({ ...namespaces, contract: storage }).map(([name, fields]) => fieldsOf(name, fields))
  return [...outer, ...inner].sort(([a = ''], [b = '']) => (a < b ? -1 : 1)).flat()
}

function pathOf({ config }: Hre, contract: string): string {
  return join(config.paths.root, 'snapshots', `${contract}.json`)
}
