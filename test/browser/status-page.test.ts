import { expect } from 'chai'
import type { Browser } from 'playwright-core'
import { version } from '../../package.json'
import { launchChromium } from '../support/chromium'
import { useDevnet } from '../support/devnet'

describe("a node's status page, in Chromium", function () {
  this.timeout(120_000)
  const devnet = useDevnet()
  let browser: Browser
  before(async () => (browser = await launchChromium()))
  after(() => browser?.close())

  it('fits a phone, and gives its figures rounded and with units', async () => {
    const { url } = devnet.network.nodes[0]
    const page = await browser.newPage({ viewport: { width: 320, height: 640 } })
    await page.goto(url)
    expect(await page.evaluate('document.documentElement.scrollWidth')).to.equal(320)

    const fact = (name: string) => page.locator(`dt:text-is("${name}") + dd`).innerText()
    const facts = await Promise.all(['URL', 'Version', 'Served chains', 'Gas money'].map(fact))
    expect(facts).to.deep.equal([url, version, String(devnet.network.chainId), '10,000 ETH'])
    expect(await fact('Earnings to claim'))
      .to.match(/^[\d.,]+ QTT$/)
      .and.not.equal('0 QTT')
    expect(await page.locator('[data-column="Time left"]').innerText()).to.match(/^\d+ days$/)
  })
})
