import { expect } from 'chai'
import { buildSync } from 'esbuild'
import { basename, join } from 'node:path'
import type { Browser } from 'playwright-core'
import { serve } from '../faults/deployment/testnet'
import { launchChromium } from '../support/chromium'
import { ROOT } from '../support/cli'
import { useDevnet } from '../support/devnet'

const EXPECTED = { ritual: 'Grüße', failures: [], file: 'Grüße', policy: 'Grüße' }
const STRICT = "script-src 'self'"
const ENTRY = `
import { QuorateError } from 'quorate'
import { roundTrip } from './round-trip.mjs'
globalThis.outcome = fetch('network.json')
  .then(async (response) => roundTrip(await response.json(), 'Grüße'))
  .catch((error) => ({ isOurs: error instanceof QuorateError, says: error.message + ' ' + error.remedy }))
`

interface Page {
  policy?: string
  /** What this runtime does not have. */
  lacking?: string[]
  servesStandIn?: boolean
}

describe('the client, in a page', function () {
  this.timeout(600_000)
  const devnet = useDevnet()
  let browser: Browser
  let scripts: Map<string, string>

  before(async () => {
    browser = await launchChromium()
    const { outputFiles } = buildSync({
      stdin: { contents: ENTRY, resolveDir: join(ROOT, 'test/support') },
      alias: { quorate: join(ROOT, 'src/client'), 'quorate/conditions': join(ROOT, 'src/conditions') },
      outdir: 'scripts',
      bundle: true,
      splitting: true,
      format: 'esm',
      write: false,
    })
    scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]))
  })
  after(() => browser?.close())

  async function load({ policy, lacking = [], servesStandIn = true }: Page) {
    let askedForStandIn = false
    const server = await serve(({ url = '' }, response) => {
      const isStandIn = url.includes('noble-engine')
      askedForStandIn ||= isStandIn
      if (isStandIn && !servesStandIn) response.writeHead(404).end()
      else if (scripts.has(url)) response.writeHead(200, { 'content-type': 'text/javascript' }).end(scripts.get(url))
      else if (url === '/network.json') response.end(JSON.stringify(devnet.network))
      else {
        response.writeHead(200, { 'content-type': 'text/html', ...(policy && { 'content-security-policy': policy }) })
        response.end('<script type="module" src="stdin.js"></script>')
      }
      return Promise.resolve()
    })
    const page = await browser.newPage()
    try {
      await page.addInitScript(lacking.map((name) => `delete ${name}`).join(';'))
      await page.goto(server.url)
      return { outcome: await page.evaluate<any>('outcome'), askedForStandIn }
    } finally {
      await page.close()
      server.stop()
    }
  }

  it('fetches no stand-in where WebAssembly may be compiled', async () => {
    const page = await load({ policy: `${STRICT} 'wasm-unsafe-eval'` })
    expect(page).to.deep.equal({ outcome: EXPECTED, askedForStandIn: false })
  })

  it(`works under ${STRICT}`, async () => {
    expect(await load({ policy: STRICT })).to.deep.equal({ outcome: EXPECTED, askedForStandIn: true })
  })

  it('works without WebAssembly', async () => {
    expect(await load({ lacking: ['WebAssembly'] })).to.deep.equal({ outcome: EXPECTED, askedForStandIn: true })
  })

  it('works without the later additions to URL and AbortSignal', async () => {
    const ofSignals = ['any', 'timeout', 'prototype.throwIfAborted', 'prototype.reason']
    const { outcome } = await load({ lacking: ['URL.canParse', ...ofSignals.map((name) => `AbortSignal.${name}`)] })
    expect(outcome).to.deep.equal(EXPECTED)
  })

  it('says so when there is no secure source of randomness', async () => {
    const { outcome } = await load({ lacking: ['Crypto.prototype.getRandomValues'] })
    expect(outcome.isOurs).to.equal(true)
    expect(outcome.says).to.include('no crypto.getRandomValues')
  })

  it('names the cause and the policy to add, if the stand-in does not load either', async () => {
    const { outcome } = await load({ policy: STRICT, servesStandIn: false })
    expect(outcome.isOurs).to.equal(true)
    expect(outcome.says).to.match(/WebAssembly does not run here.*add 'wasm-unsafe-eval'/s)
  })
})
