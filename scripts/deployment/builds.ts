import type { BuildInfo, HardhatRuntimeEnvironment } from 'hardhat/types'
import { readFile } from 'node:fs/promises'
import { basename } from 'node:path'
import { RefusedError } from '../../src/common/errors'

const builds = new Map<string, BuildInfo>()

/** The compilation that produced a contract. Hardhat would parse its tens of megabytes anew for every contract. */
export async function buildOf({ artifacts }: HardhatRuntimeEnvironment, qualifiedName: string): Promise<BuildInfo> {
  const pointer = artifacts.formArtifactPathFromFullyQualifiedName(qualifiedName).replace(/\.json$/, '.dbg.json')
  const file = basename((JSON.parse(await readFile(pointer, 'utf8')) as { buildInfo: string }).buildInfo)
  const build = builds.get(file) ?? (await artifacts.getBuildInfo(qualifiedName))
  if (!build) {
    throw new RefusedError(`The compiler's output for ${qualifiedName} is gone.`, {
      remedy: 'Run `npx hardhat clean`.',
    })
  }
  builds.set(file, build)
  return build
}
