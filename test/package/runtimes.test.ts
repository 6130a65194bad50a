import { expect } from 'chai'
import { buildSync } from 'esbuild'
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { recordedNames } from './exported-names'
import { installed, run, tool } from './project'

const EXPECTED = { ritual: 'Grüße', failures: [], file: 'Grüße', policy: 'Grüße' }

describe('the installed package', function () {
  this.timeout(20 * 60_000)
  let project: string
  before(async () => {
    project = (await installed()).project
    copyFileSync(join(ROOT, 'test/support/round-trip.mjs'), join(project, 'round-trip.mjs'))
  })
  const devnet = useDevnet()

  it('loads and works under Jest, with no configuration', async () => {
    const { outputFiles } = buildSync({ entryPoints: [join(project, 'round-trip.mjs')], format: 'cjs', write: false })
    writeFileSync(join(project, 'round-trip.cjs'), outputFiles[0].text)
    writeFileSync(
      join(project, 'dapp.test.js'),
      `test.each(${JSON.stringify(Object.keys(recordedNames()))})('%s loads', (entry) => {
         expect(Object.keys(require(entry))).not.toEqual([])
       })
       test('a round trip on a devnet of its own', async () => {
         const devnet = await require('quorate/devnet').startDevnet({ nodes: 2 })
         const result = await require('./round-trip.cjs').roundTrip(devnet.network, 'Grüße').finally(devnet.stop)
         expect(result).toEqual(${JSON.stringify(EXPECTED)})
       }, 300000)`,
    )
    const { numPassedTests } = JSON.parse(await run(project, tool('jest'), '--json', '--no-cache'))
    expect(numPassedTests).to.equal(Object.keys(recordedNames()).length + 1)
  })

  for (const flag of ['no_nodejs_compat', 'nodejs_compat']) {
    it(`works in a Cloudflare Worker with ${flag}, on the imported WebAssembly`, async () => {
      const folder = tempFolder()
      const contents = `
        import { roundTrip } from './round-trip.mjs'
        export default { test: async (_, env) => console.log(JSON.stringify(await roundTrip(env.NETWORK, 'Grüße'))) }`
      // As Wrangler bundles. The stand-in is left out, so that it cannot hide a failure of the import.
      buildSync({
        stdin: { contents, resolveDir: project },
        outfile: join(folder, 'worker.js'),
        bundle: true,
        format: 'esm',
        conditions: ['workerd', 'worker', 'browser'],
        loader: { '.wasm': 'copy' },
        external: ['./noble-engine.mjs'],
      })
      const wasm = readdirSync(folder).find((name) => name.endsWith('.wasm'))
      writeFileSync(join(folder, 'network.json'), JSON.stringify(devnet.network))
      writeFileSync(
        join(folder, 'config.capnp'),
        `using Workerd = import "/workerd/workerd.capnp";
         const config :Workerd.Config = (services = [
           (name = "internet", network = (allow = ["127.0.0.1/32"])),
           (name = "dapp", worker = (
             compatibilityDate = "2026-01-01",
             compatibilityFlags = ["${flag}"],
             modules = [(name = "worker.js", esModule = embed "worker.js"), (name = "${wasm}", wasm = embed "${wasm}")],
             bindings = [(name = "NETWORK", json = embed "network.json")])),
         ]);`,
      )
      expect(JSON.parse(await run(folder, tool('workerd'), 'test', 'config.capnp'))).to.deep.equal(EXPECTED)
    })
  }
})
