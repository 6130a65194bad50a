import { TASK_COMPILE } from 'hardhat/builtin-tasks/task-names'
import { task } from 'hardhat/config'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { runTypeChain } from 'typechain'

// Libraries and the tests' mocks get no bindings: whatever is generated ships, and stays supported.
const SHIPPED = /^contracts\/((interfaces|proxy|staking|coordination|access|adjudication)\/|test\/TestToken\.sol)/

task('bindings', 'Compiles the contracts and writes typechain-types/ anew', async (_, { artifacts, config, run }) => {
  await run(TASK_COMPILE)
  const files: string[] = []
  for (const name of (await artifacts.getAllFullyQualifiedNames()).filter((each) => SHIPPED.test(each))) {
    const { abi } = await artifacts.readArtifact(name)
    const callable = (abi as { type: string }[]).some(({ type }) => type === 'function' || type === 'constructor')
    if (callable) files.push(artifacts.formArtifactPathFromFullyQualifiedName(name))
  }
  const outDir = join(config.paths.root, 'typechain-types')
  await rm(outDir, { recursive: true, force: true })
  await runTypeChain({
    cwd: config.paths.root,
    inputDir: join(config.paths.artifacts, 'contracts'),
    allFiles: files,
    filesToProcess: files,
    outDir,
    target: 'ethers-v6',
  })
})
