import { TASK_COMPILE } from 'hardhat/builtin-tasks/task-names'
import { task } from 'hardhat/config'
import { HardhatPluginError } from 'hardhat/plugins'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { mkdir, rm, writeFile } from 'node:fs/promises'
import { dirname, join, relative } from 'node:path'
import { runTypeChain } from 'typechain'
import { LIBRARIES } from '../src/chain/deploy/linking'
import { RaisedErrors } from './raised-errors'

// Whatever is generated ships, so only these get bindings: what `quorate/typechain` exports, and what src/ deploys.
const WITH_INTERFACE = [
  'Adjudicator',
  'Coordinator',
  'Dispatcher',
  'EncryptorAllowList',
  'FeeEscrow',
  'GroupRegistry',
  'NodeRegistry',
  'PolicyManager',
  'RevocationRegistry',
  'Staking',
]
const CALLED = [
  ...WITH_INTERFACE.flatMap((name) => [name, `I${name}`]),
  'IEncryptionAuthorizer',
  'OpenAuthorizer',
  'DispatcherFactory',
  'TestToken',
  'Multicall',
]
// An interface's binding also gets the errors that its calls pass on from these, so that a caller can decode every revert.
const IMPLEMENTATIONS = {
  ...Object.fromEntries(WITH_INTERFACE.map((name) => [`I${name}`, name])),
  IDirectRituals: 'Coordinator',
  IHandovers: 'Coordinator',
  IRollCall: 'NodeRegistry',
  IEncryptionAuthorizer: 'EncryptorAllowList',
  IERC20: 'TestToken',
}
// Only their bytecode is used. TypeChain passes over an empty ABI, so they keep a constructor.
const ONLY_CREATED = [...LIBRARIES, 'AggregationTrial']
const BARE_CONSTRUCTOR = { type: 'constructor', inputs: [], stateMutability: 'nonpayable' }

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
  const inputDir = join(config.paths.cache, 'typechain-input')
  const files: string[] = []
  const raised = new RaisedErrors(artifacts, IMPLEMENTATIONS)
  for (const name of [...CALLED, ...ONLY_CREATED]) {
    const artifact = await artifacts.readArtifact(name)
    const abi = ONLY_CREATED.includes(name)
      ? [(artifact.abi as { type: string }[]).find(({ type }) => type === 'constructor') ?? BARE_CONSTRUCTOR]
      : [
          ...(artifact.abi as unknown[]),
          ...(WITH_INTERFACE.includes(name.slice(1)) ? await raised.missingFrom(name) : []),
        ]
    const file = join(inputDir, relative('contracts', artifact.sourceName), `${name}.json`)
    await mkdir(dirname(file), { recursive: true })
    await writeFile(file, JSON.stringify({ ...artifact, abi }))
    files.push(file)
  }
  files.sort()
  await rm(outDir, { recursive: true, force: true })
  await runTypeChain({
    cwd: config.paths.root,
    inputDir,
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
