import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, startProcess } from '../support/cli'
import { tempFolder } from '../support/folders'

const { dependencies, devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

// `npm run` tells its children where this project is, and they would take it for their own.
const OUTSIDE_THIS_PROJECT = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^(npm_(package_|lifecycle_|command|config_local_prefix)|INIT_CWD$|NODE_PATH$)/.test(name))
    .map((name) => [name, undefined]),
)

/** Runs a program to its end, and gives its standard output. Any status but 0 is an error. */
export async function run(cwd: string, command: string, ...args: string[]) {
  const { status, stdout, stderr } = await startProcess(command, args, { cwd, env: OUTSIDE_THIS_PROJECT }).ended
  if (status !== 0) throw new Error(`\`${command} ${args.join(' ')}\` ended with ${status}:\n${stdout}\n${stderr}`)
  return stdout
}

/** One of this repository's development tools. */
export const tool = (name: string) => join(ROOT, 'node_modules/.bin', name)

/** The path of a new tarball. */
export async function pack() {
  const folder = tempFolder()
  const [{ filename }] = JSON.parse(await run(ROOT, 'npm', 'pack', '--json', '--pack-destination', folder))
  return join(folder, filename)
}

/** The URL of a new repository with the working tree as its one commit, so that uncommitted changes are tested too. */
export async function gitUrl() {
  const folder = tempFolder()
  const files = await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  for (const file of files.split('\0').filter((name) => name !== '' && existsSync(join(ROOT, name)))) {
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    cpSync(join(ROOT, file), join(folder, file))
  }
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((s) => ['-c', s])
  for (const args of [['init'], ['add', '--all'], [...settings, 'commit', '--no-verify', '--message', 'Snapshot']]) {
    await run(folder, 'git', ...args)
  }
  return `git+${pathToFileURL(folder).href}`
}

/** A new project that has installed `source`, beside what a TypeScript dapp has anyway. */
export async function projectWith(source: string) {
  const folder = tempFolder()
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'dapp', private: true }))
  const others = [`ethers@${dependencies.ethers}`, `@types/node@${devDependencies['@types/node']}`]
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source, ...others)
  return folder
}
