import { expect } from 'chai'
import { buildSync } from 'esbuild'
import { randomBytes } from 'node:crypto'
import { basename } from 'node:path'
import { buffer } from 'node:stream/consumers'
import type { Browser, Page } from 'playwright-core'
import { Quorate } from '../../src/client'
import { nativeBalance } from '../../src/conditions'
import { serve } from '../faults/deployment/testnet'
import { launchChromium } from '../support/chromium'
import { ROOT } from '../support/cli'
import { useDevnet } from '../support/devnet'

const ENTRY = `
import { Wallet } from 'ethers'
import { Quorate } from './src/client'
import { nativeBalance } from './src/conditions'
import * as chained from './src/transform'

const bytesOf = async (stream) => {
  const pieces = []
  await stream.pipeTo(new WritableStream({ write: (piece) => void pieces.push(piece) }))
  return new Uint8Array(await new Blob(pieces).arrayBuffer()).toBase64()
}

globalThis.enter = (network) => {
  const quorate = new Quorate({ network, signer: new Wallet(network.accounts[0].privateKey) })
  const options = { ritualId: network.ritualId, condition: nativeBalance({ chain: network.chainId }) }
  return {
    kit: async () => (await quorate.decrypt(await quorate.encrypt('abc', options))).length,
    encrypt: async (base64) => bytesOf(await quorate.encryptStream(new File([Uint8Array.fromBase64(base64)], 'a'), options)),
    decrypt: async (base64) => bytesOf(await quorate.decryptStream(new Blob([Uint8Array.fromBase64(base64)]).stream())),
    async twoHops() {
      const [signer, keys] = [chained.Signer.random(), await Promise.all([0, 1, 2].map(() => chained.SecretKey.random()))]
      const { capsule, ciphertext } = await chained.encrypt(keys[0].publicKey, Uint8Array.of(72), { signer })
      const hops = await Promise.all(
        [0, 1].map((at) => chained.generateTransformKey({ delegatingKey: keys[at], receivingKey: keys[at + 1].publicKey, signer })),
      )
      const arrived = await chained.Capsule.fromBytes((await chained.transform(capsule, hops, { signer })).toBytes())
      return [...(await chained.decrypt(keys[2], { capsule: arrived.verify(signer.verifyingKey), ciphertext }))]
    },
  }
}
`

describe('a page', function () {
  this.timeout(600_000)
  const devnet = useDevnet()
  const content = randomBytes(200_000)
  const fetched: string[] = []
  let browser: Browser
  let page: Page
  let server: Awaited<ReturnType<typeof serve>>

  const call = (name: string, bytes: Buffer = Buffer.of()) =>
    page.evaluate<any>(`client.${name}('${bytes.toString('base64')}')`)
  const hasAgeCode = () => fetched.some((script) => script.includes('age-encryption.org/v1/X25519'))

  before(async () => {
    const { outputFiles } = buildSync({
      stdin: { contents: ENTRY, resolveDir: ROOT },
      outdir: 'scripts',
      bundle: true,
      splitting: true,
      format: 'esm',
      write: false,
    })
    const scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]))
    server = await serve(({ url = '' }, response) => {
      const script = scripts.get(url)
      if (script) fetched.push(script)
      response.writeHead(200, { 'content-type': script ? 'text/javascript' : 'text/html' })
      response.end(script ?? '<script type="module" src="stdin.js"></script>')
      return Promise.resolve()
    })
    browser = await launchChromium()
    page = await browser.newPage()
    await page.goto(server.url)
    await page.evaluate(`void (globalThis.client = enter(${JSON.stringify(devnet.network)}))`)
  })
  after(() => server?.stop())
  after(() => browser?.close())

  const inNode = () => new Quorate({ network: devnet.network, signer: devnet.authority })

  it('fetches the code for age files only when it makes one, which Node then opens', async () => {
    expect([await call('kit'), hasAgeCode()]).to.deep.equal([3, false])
    const file: string = await call('encrypt', content)
    expect(hasAgeCode()).to.equal(true)
    expect(content.equals(await inNode().decrypt(file))).to.equal(true)
  })

  it('opens an age file that Node made, unless it is cut', async () => {
    const options = { ritualId: devnet.ritualId, condition: nativeBalance({ chain: devnet.network.chainId }) }
    const file = await buffer(await inNode().encryptStream(content, options))
    expect((await call('decrypt', file)) === content.toString('base64')).to.equal(true)
    await expect(call('decrypt', file.subarray(0, -1))).to.be.rejectedWith('cut short or altered')
  })

  it('transforms a capsule over two hops', async () => {
    expect(await call('twoHops')).to.deep.equal([72])
  })
})
