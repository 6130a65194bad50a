import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, startProcess } from '../support/cli'
import { tempFolder } from '../support/folders'

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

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
  await run(ROOT, 'npm', 'pack', '--pack-destination', folder)
  return join(folder, readdirSync(folder)[0])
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

/** A new TypeScript project that has run the README's install line for `placeholder`, with `source` in its place. */
export async function projectWith(placeholder: string, source: string) {
  const lines = readFileSync(join(ROOT, 'README.md'), 'utf8').match(/npm install [^#`\n]*[^#`\s]/g) ?? []
  const words = lines.map((line) => line.split(' ')).find((line) => line.includes(placeholder))
  if (!words) throw new Error(`No line of the README installs ${placeholder}.`)
  const folder = tempFolder()
  const manifest = { name: 'dapp', private: true, devDependencies: { '@types/node': devDependencies['@types/node'] } }
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest))
  const args = words.slice(1).map((word) => (word === placeholder ? source : word))
  await run(folder, 'npm', ...args, '--prefer-offline', '--no-audit', '--no-fund')
  return folder
}

let installing: Promise<{ tarball: string; project: string }> | undefined

/** One project with the packed package, for all the tests of this process. */
export function installed() {
  return (installing ??= pack().then(async (tarball) => ({
    tarball,
    project: await projectWith(`/path/to/quorate/${basename(tarball)}`, tarball),
  })))
}
