import { expect } from 'chai'
import { buildSync } from 'esbuild'
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { revocationRegistryAbi } from '../../src/chain/typechain'
import { ROOT } from '../support/cli'
import { recordedNames } from './exported-names'
import { gitUrl, installed, projectWith, run, tool } from './project'

const INSTALL_TIMEOUT_MS = 20 * 60_000
const FILE = join(ROOT, 'package-lock.json')
// CI names the Nodes between the oldest and the newest, on which it runs these tests whole.
const OTHER_NODES = process.env.OTHER_NODES?.split(delimiter) ?? []
const TSC_FLAGS = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--skipLibCheck']

// Each expected error fails the compilation if a type has decayed to `any`.
const TYPE_PROBE = `
import { Wallet } from 'ethers'
import type { Condition } from 'quorate'
import { RevocationRegistry__factory, revocationRegistryAbi } from 'quorate/typechain'
export const registry = RevocationRegistry__factory.connect('', Wallet.createRandom())
// @ts-expect-error
export const tooFew = () => registry.revoke('0x')
type Name = Extract<(typeof revocationRegistryAbi)[number], { type: 'function' }>['name']
export const known: Name = 'revoke'
// @ts-expect-error
export const unknown: Name = 'revoek'
// @ts-expect-error
export const condition: Condition = { conditionType: 'time' }
`

function itWorksIn(project: () => string) {
  it('runs `npx quorate demo` on a file', async () => {
    expect(await run(project(), 'npx', '--no', 'quorate', 'demo', FILE)).to.include('Every step went as it should')
  })

  for (const [system, extension] of Object.entries({ ESM: 'm', CommonJS: 'c' })) {
    it(`type-checks and makes a revocation call from ${system}`, async () => {
      const [program, probe] = [`revoke.${extension}ts`, `probe.${extension}ts`]
      copyFileSync(join(ROOT, 'examples/bindings/main.ts'), join(project(), program))
      writeFileSync(join(project(), probe), TYPE_PROBE)
      await run(project(), tool('tsc'), ...TSC_FLAGS, program, probe)
      expect(await run(project(), 'node', `revoke.${extension}js`)).to.match(/^Revoked 0x\w{40} for \d+ gas/)
    })
  }
}

describe('the package, from `npm pack`', function () {
  this.timeout(INSTALL_TIMEOUT_MS)
  let tarball: string
  let project: string
  before(async () => ({ tarball, project } = await installed()))
  const evaluate = async (expression: string, type = 'commonjs') =>
    JSON.parse(await run(project, 'node', `--input-type=${type}`, '-e', `console.log(JSON.stringify(${expression}))`))

  itWorksIn(() => project)

  for (const node of OTHER_NODES) {
    it(`runs the demo with ${node}`, async () => {
      expect(await run(project, node, 'node_modules/.bin/quorate', 'demo', FILE)).to.include(
        'Every step went as it should',
      )
    })
  }

  it('passes publint', () => run(ROOT, tool('publint'), 'run', '--strict', tarball))

  it('passes attw', () => run(ROOT, tool('attw'), tarball))

  it('gives the recorded values from every entry point, to both module systems', async () => {
    for (const [entry, names] of Object.entries(recordedNames())) {
      const values = names.filter((name) => !name.startsWith('type '))
      expect(await evaluate(`Object.keys(require('${entry}'))`), entry).to.have.members(values)
      expect(await evaluate(`Object.keys(await import('${entry}'))`, 'module'), entry).to.have.members(values)
    }
  })

  it('loads nothing but ethers, contract access and the parser of network files with the bindings', () => {
    const allowed = /^node_modules\/quorate\/dist\/(typechain-types\/|src\/chain\/|src\/common\/(errors|text|url)\.)/
    const parser = /^node_modules\/(zod\/|lossless-json\/|quorate\/dist\/src\/common\/(address|json)\.)/
    const bundle = (contents: string) =>
      buildSync({
        stdin: { contents, resolveDir: project },
        absWorkingDir: project,
        external: ['ethers'],
        format: 'esm',
        bundle: true,
        write: false,
        metafile: true,
      }).metafile
    for (const contents of ["export * from 'quorate/typechain'", "require('quorate/typechain')"]) {
      const loaded = Object.keys(bundle(contents).inputs)
      expect(loaded.filter((path) => !allowed.test(path) && !parser.test(path))).to.deep.equal(['<stdin>'])
    }

    const [{ inputs }] = Object.values(bundle("export { connectContracts } from 'quorate/typechain'").outputs)
    const kept = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0)
    expect(
      kept.filter((path) => parser.test(path)),
      'in a page that parses no network file',
    ).to.deep.equal([])
  })

  it('brings neither Hardhat nor a package of the peers along', () => {
    const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'))
    expect(packages).to.have.property('node_modules/mcl-wasm')
    expect(Object.keys(packages).filter((path) => /hardhat|@nomicfoundation|@nucypher/.test(path))).to.deep.equal([])
  })

  it('has the ABIs as plain JSON', async () => {
    expect(await evaluate("require('quorate/abi/IRevocationRegistry.json')")).to.deep.equal(revocationRegistryAbi)
  })

  it('runs the quickstart, through the ESM build of the client', async () => {
    copyFileSync(join(ROOT, 'examples/quickstart/main.mts'), join(project, 'quickstart.mts'))
    await run(project, tool('tsc'), ...TSC_FLAGS, 'quickstart.mts')
    expect(await run(project, 'node', 'quickstart.mjs')).to.include('Hello')
  })

  it('runs nodes as processes of their own', async () => {
    const start = "(await import('quorate/devnet')).startDevnet({ nodes: 2, processes: true })"
    const pids = `await ${start}.then(async (devnet) => [devnet.nodes.map(({ pid }) => pid), await devnet.stop()][0])`
    expect(new Set(await evaluate(pids, 'module')).size).to.equal(2)
  })

  it("has Solidity interfaces that a dapp's contract compiles against", async () => {
    cpSync(join(ROOT, 'examples/subscription/Subscriptions.sol'), join(project, 'Subscriptions.sol'))
    const names = ['ICoordinator', 'IEncryptorAllowList', 'IEncryptionAuthorizer', 'IFeeEscrow', 'IPolicyManager']
    const imports = names.map((name) => `import {${name}} from "quorate/contracts/interfaces/${name}.sol";`)
    writeFileSync(join(project, 'Authority.sol'), imports.join('\n'))
    const paths = ['--base-path', '.', '--include-path', 'node_modules', '--output-dir', 'solc']
    await run(project, tool('solcjs'), '--bin', ...paths, 'Subscriptions.sol', 'Authority.sol')
    expect(readFileSync(join(project, 'solc/Subscriptions_sol_Subscriptions.bin'), 'utf8')).to.match(/^60/)
  })
})

describe('the package, from a git URL', function () {
  this.timeout(INSTALL_TIMEOUT_MS)
  let project: string
  before(async () => (project = await projectWith('git+file:///path/to/quorate', await gitUrl())))

  itWorksIn(() => project)
})
