import { TASK_COMPILE } from 'hardhat/builtin-tasks/task-names'
import { task } from 'hardhat/config'
import { HardhatPluginError } from 'hardhat/plugins'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { runTypeChain } from 'typechain'
import { isLibrary } from '../src/chain/deployment/linking'

// Inlined libraries and the tests' mocks get no bindings: whatever is generated ships, and stays supported.
const SHIPPED =
  /^contracts\/((interfaces|proxy|staking|coordination|access|adjudication)\/|(test\/TestToken|simulation\/AggregationTrial)\.sol)/

task('bindings', 'Compiles the contracts and writes typechain-types/ anew')
  .addFlag('check', 'Leave typechain-types/ as it is, and fail unless it is current')
  .setAction(async ({ check }: { check: boolean }, hre) => {
    await hre.run(TASK_COMPILE)
    const committed = join(hre.config.paths.root, 'typechain-types')
    const fresh = check ? join(hre.config.paths.cache, 'typechain-types') : committed
    await generate(hre, fresh)
    const stale = differingFiles(committed, fresh)
    if (stale.length === 0) return
    const lines = ['typechain-types/ is not current. Run `npm run bindings`. These files differ:', ...stale]
    throw new HardhatPluginError('quorate', lines.join('\n  '))
  })

async function generate({ artifacts, config }: HardhatRuntimeEnvironment, outDir: string): Promise<void> {
  const files: string[] = []
  for (const name of (await artifacts.getAllFullyQualifiedNames()).filter((each) => SHIPPED.test(each))) {
    const { abi, contractName } = await artifacts.readArtifact(name)
    const callable = (abi as { type: string }[]).some(({ type }) => type === 'function' || type === 'constructor')
    if (callable || isLibrary(contractName)) files.push(artifacts.formArtifactPathFromFullyQualifiedName(name))
  }
  await rm(outDir, { recursive: true, force: true })
  await runTypeChain({
    cwd: config.paths.root,
    inputDir: join(config.paths.artifacts, 'contracts'),
    allFiles: files,
    filesToProcess: files,
    outDir,
    target: 'ethers-v6',
  })
}

function differingFiles(first: string, second: string): string[] {
  const list = (folder: string): string[] =>
    existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : []
  const read = (path: string): string | undefined => (existsSync(path) ? readFileSync(path, 'utf8') : undefined)
  return [...new Set([...list(first), ...list(second)])].filter(
    (file) => file.endsWith('.ts') && read(join(first, file)) !== read(join(second, file)),
  )
}
