import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { ROOT, startProcess } from '../../support/cli'
import { tempFolder } from '../../support/folders'

const HARDHAT = require.resolve('hardhat/internal/cli/bootstrap.js')
const COPIED = ['artifacts', 'cache', 'contracts', 'deploy', 'networks', 'scripts', 'src', 'typechain-types']
const COPIED_FILES = ['hardhat.config.ts', 'package.json', 'tsconfig.json']

export type Settings = Record<string, string | undefined>

/** A copy of this repository to deploy from and to edit, with configuration variables of its own. */
export async function copyCheckout() {
  const compiled = await startProcess(process.execPath, [HARDHAT, 'compile'], { cwd: ROOT }).ended
  if (compiled.status !== 0) throw new Error(compiled.stderr)
  const root = tempFolder()
  for (const entry of [...COPIED, ...COPIED_FILES]) cpSync(join(ROOT, entry), join(root, entry), { recursive: true })
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'))
  const home = join(root, 'home')
  mkdirSync(home)

  const path = (file: string) => join(root, file)
  const read = (file: string) => readFileSync(path(file), 'utf8')
  const write = (file: string, text: string) => writeFileSync(path(file), text)
  // The cache names sources by absolute path. Without this, the copy would compile everything again. A library's
  // path is its real one, which the link to node_modules leaves as it is.
  write(
    'cache/solidity-files-cache.json',
    read('cache/solidity-files-cache.json').replaceAll(`"${ROOT}/contracts/`, `"${root}/contracts/`),
  )

  const inherited = Object.keys(process.env).filter((name) => /_RPC_URL$|^HARDHAT_|^ETHERSCAN_|_proxy$/i.test(name))
  const isolated = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    HOME: home,
    XDG_CONFIG_HOME: home,
  }
  const placeOf = (settings: Settings) => ({ cwd: root, env: { ...isolated, NO_COLOR: '1', ...settings } })
  const start = (args: string[], settings: Settings = {}) =>
    startProcess(process.execPath, [HARDHAT, ...args], placeOf(settings))

  return {
    path,
    read,
    write,
    start,
    json: (file: string) => JSON.parse(read(file)),
    /** One of the copy's own modules. */
    load: (module: string) => createRequire(__filename)(path(module)),
    list: (folder: string) => (existsSync(path(folder)) ? readdirSync(path(folder)) : []),
    /** Runs `npx hardhat …args` to its end. */
    hardhat: (args: string[], settings?: Settings) => start(args, settings).ended,
    /** The same at a terminal, which util-linux's `script` provides, where someone types `input`. */
    atTerminal(args: string[], settings: Settings, input: string) {
      const command = [process.execPath, HARDHAT, ...args].map((word) => `'${word}'`).join(' ')
      // With its standard output on a terminal too, Hardhat would fetch news of itself from the internet.
      const session = ['-qec', `${command} >/dev/null`, '/dev/null']
      return startProcess('script', session, { ...placeOf({ ...settings, CI: undefined }), input }).ended
    },
    /** Starts from this repository's version of the file, and replaces each first text with the second. */
    edit(file: string, ...replacements: [string, string][]) {
      let text = readFileSync(join(ROOT, file), 'utf8')
      for (const [from, to] of replacements) {
        if (!text.includes(from)) throw new Error(`${file} does not contain ${from}`)
        text = text.replace(from, () => to)
      }
      write(file, text)
    },
  }
}

export type Checkout = Awaited<ReturnType<typeof copyCheckout>>
