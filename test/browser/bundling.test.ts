import { readdirSync, writeFileSync } from 'node:fs'
import { extname, join } from 'node:path'
import { expect } from 'chai'
import { buildSync } from 'esbuild'
import type { Browser } from 'playwright-core'
import { run, tool } from '../package/project'
import { launchChromium } from '../support/chromium'
import { startScript } from '../support/cli'
import { tempFolder } from '../support/folders'
import { visit } from './board'
import { packedDapp } from './packed'

const ROUND_TRIP = `
import { Wallet } from 'ethers'
import { Board } from './src/board'

export const done = fetch(process.argv[2] + 'api/setup').then(async (response) => {
  const setup = await response.json()
  const board = new Board(setup, new Wallet(setup.people[0].privateKey))
  const [{ text }] = await board.open([await board.seal('From a server.')], setup.people[0].address)
  console.log(text)
})
`

describe('the packed SDK, bundled with default settings', function () {
  this.timeout(600_000)
  let dapp: string
  let browser: Browser
  let server: ReturnType<typeof startScript>
  let url: string

  before(async () => {
    dapp = await packedDapp()
    writeFileSync(join(dapp, 'round-trip.js'), ROUND_TRIP)
    server = startScript(join(dapp, 'start.mts'), ['--build', '--port', '0'], { cwd: dapp })
    url = (await server.printed(/The board is at (\S+)/))[1]
    browser = await launchChromium()
  })
  after(() => Promise.all([browser?.close(), server?.stop()]))

  it("becomes a page that needs no module of Node's and no asset beside its scripts", () => {
    expect(server.output.stdout + server.output.stderr).not.to.match(/externalized/)
    expect([...new Set(readdirSync(join(dapp, 'dist/assets')).map((name) => extname(name)))]).to.have.members([
      '.js',
      '.css',
    ])
  })

  it('encrypts and decrypts in that page, which contacts only its server, the chain and the nodes', async () => {
    const bob = await visit(browser, url)
    await bob.signIn('Bob')
    await bob.post('From a bundle.')
    expect(await bob.posts())
      .to.have.length(3)
      .and.satisfy((posts: string[]) => posts[2].startsWith('Welcome'))
    const { network } = await (await fetch(`${url}api/setup`)).json()
    const others = bob.requests.filter((to) => ![url, network.rpcUrl, 'data:'].some((known) => to.startsWith(known)))
    for (const other of others) expect(other).to.match(/^http:\/\/127\.0\.0\.1:\d+\/decrypt(-batch)?$/)
    await bob.leave()
  })

  it('encrypts and decrypts on a server, as one file from esbuild, far from any node_modules', async () => {
    const outfile = join(tempFolder(), 'server.cjs')
    const { warnings } = buildSync({
      entryPoints: [join(dapp, 'round-trip.js')],
      bundle: true,
      platform: 'node',
      outfile,
    })
    expect(warnings).to.deep.equal([])
    expect(await run(tempFolder(), process.execPath, outfile, url)).to.equal('From a server.\n')
  })

  it("encrypts and decrypts on a server, from Vite's server build", async () => {
    await run(dapp, tool('vite'), 'build', '--ssr', 'round-trip.js', '--outDir', 'server')
    expect(await run(dapp, process.execPath, 'server/round-trip.js', url)).to.equal('From a server.\n')
  })
})
