import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { Wallet } from 'ethers'
import type { Browser } from 'playwright-core'
import { Quorate } from '../../src/client'
import { launchChromium } from '../support/chromium'
import { ROOT, startScript } from '../support/cli'
import { tempFolder } from '../support/folders'
import { answers } from '../support/wait'
import { visit } from './board'
import { InjectedWallet, WALLET_NAME } from './injected-wallet'

const NO_TOKEN = 'Locked. You hold no token.'
const REVOKED = 'Locked. The moderator has revoked your access.'
const SIGNED_OUT = 'Locked. Sign in to read.'

function startBoard(...args: string[]) {
  const env = { TSX_TSCONFIG_PATH: join(ROOT, 'examples/tsconfig.json') }
  return startScript(join(ROOT, 'examples/message-board/start.mts'), ['--port', '0', ...args], { env })
}

describe('the message board, in Chromium', function () {
  this.timeout(300_000)
  let browser: Browser
  let server: ReturnType<typeof startScript>
  let url: string
  let visitors: Awaited<ReturnType<typeof visit>>[] = []

  async function arrive(name?: string) {
    const visitor = await visit(browser, url)
    visitors.push(visitor)
    if (name) await visitor.signIn(name)
    return visitor
  }
  async function arriveWith(wallet: InjectedWallet, at = url) {
    const visitor = await visit(browser, at, (page) => wallet.inject(page))
    visitors.push(visitor)
    await visitor.signIn(WALLET_NAME)
    return visitor
  }
  async function walletOf(name?: string) {
    const { network, people } = await api('setup')
    const keyOf = (who: string) => new Wallet(people.find((person: any) => person.name === who).privateKey)
    const key = name ? keyOf(name) : new Wallet(Wallet.createRandom().privateKey)
    return { wallet: new InjectedWallet(key, network), keyOf, network }
  }
  const api = async (path: string, init?: RequestInit) => (await fetch(`${url}api/${path}`, init)).json()

  before(async () => {
    server = startBoard()
    browser = await launchChromium()
    url = (await server.printed(/The board is at (\S+)/))[1]
  })
  afterEach(async () => {
    const leaving = visitors
    visitors = []
    for (const visitor of leaving) await visitor.leave()
  })
  after(() => Promise.all([browser?.close(), server.stop()]))

  it('shows a visitor locked posts, and asks for no signature', async () => {
    const visitor = await arrive()
    expect(await visitor.posts()).to.deep.equal(Array(2).fill(SIGNED_OUT))
    expect(await visitor.prompts()).to.equal(0)
  })

  it('opens every post for a holder after one sign-in, which outlasts a reload', async () => {
    const bob = await arrive('Bob')
    const posts = await bob.posts()
    expect(posts.map((text) => text.slice(0, 8))).to.deep.equal(['Try this', 'Welcome.'])
    expect(await bob.prompts()).to.equal(1)
    const asked = bob.requests.filter((request) => /\/decrypt(-batch)?$/.test(request))
    expect(asked).not.to.be.empty
    expect(asked).to.deep.equal([...new Set(asked)].filter((request) => request.endsWith('/decrypt-batch')))

    await bob.page.reload()
    expect(await bob.posts()).to.deep.equal(posts)
    expect(await bob.prompts()).to.equal(0)
  })

  it('opens none for an account without the token, and offers it no way to post', async () => {
    const dave = await arrive('Dave')
    expect(await dave.posts()).to.deep.equal([NO_TOKEN, NO_TOKEN])
    expect(await dave.page.getByLabel('New post').isVisible()).to.be.false
  })

  it('keeps a post as base64 that does not hold its text, and shows it to another holder as text', async () => {
    const text = '<img src=x onerror=alert(1)> Grüße & 🌾'
    const bob = await arrive('Bob')
    await bob.post(text)
    expect(await bob.prompts()).to.equal(1)

    const { body } = (await api('posts')).at(-1)
    expect(Buffer.from(body, 'base64').toString('base64')).to.equal(body)
    expect(Buffer.from(body, 'base64').includes('onerror')).to.be.false
    expect((await (await arrive('Carol')).posts())[0]).to.equal(text)
  })

  it('locks a reader out when the moderator revokes them, and no other, until they are restored', async () => {
    const [alice, bob] = [await arrive('Alice'), await arrive('Bob')]
    const posts = await bob.posts()
    expect(await bob.page.getByRole('button', { name: 'Revoke' }).count()).to.equal(0)

    await alice.setAccess('Bob', 'Revoke')
    await bob.page.reload()
    expect(await bob.posts()).to.deep.equal(posts.map(() => REVOKED))
    expect(await alice.posts()).to.deep.equal(posts)

    await alice.setAccess('Bob', 'Restore')
    await bob.page.reload()
    expect(await bob.posts()).to.deep.equal(posts)
  })

  it('locks a revoked post for everyone, and no other post', async () => {
    const alice = await arrive('Alice')
    const earlier = await alice.posts()
    await alice.post('Said in haste.')
    await alice.revokePost('Said in haste.')
    const carol = await arrive('Carol')
    expect(await carol.posts()).to.deep.equal(['Revoked by the moderator. It opens for nobody.', ...earlier])
  })

  it('signs a wallet in once, gives it a token, and says so when its author may post no longer', async () => {
    const { wallet, keyOf, network } = await walletOf()
    const visitor = await arriveWith(wallet)
    expect((await visitor.posts()).at(-1)).to.equal(NO_TOKEN)
    await visitor.press('Get a devnet token')
    await visitor.post('From a wallet.')
    await visitor.page.reload()
    await visitor.sees('From a wallet.')
    expect(wallet.signIns).to.equal(1)

    await new Quorate({ network, signer: keyOf('Alice') }).allowList.remove(1, [wallet.key.address])
    await visitor.page.reload()
    await visitor.sees('Its author is not allowed to post.')
  })

  it("locks the posts when the wallet's account changes or it locks, and prompts only on request", async () => {
    const { wallet, keyOf } = await walletOf('Bob')
    const visitor = await arriveWith(wallet)
    await visitor.sees('Welcome.')
    await wallet.showAccount(keyOf('Dave'))
    await visitor.sees(SIGNED_OUT)
    expect([new Set(await visitor.posts()), wallet.signIns]).to.deep.equal([new Set([SIGNED_OUT]), 1])
    await visitor.signIn(WALLET_NAME)
    await visitor.sees(NO_TOKEN)

    await wallet.showAccount(keyOf('Bob'))
    await visitor.signIn(WALLET_NAME)
    await visitor.sees('Welcome.')
    expect(wallet.signIns).to.equal(2)
    await wallet.showAccount(undefined)
    await visitor.sees('Not connected')
    expect(new Set(await visitor.posts())).to.deep.equal(new Set([SIGNED_OUT]))
  })

  it("reads on another chain, and revokes once the wallet is on the board's", async () => {
    const { wallet, keyOf, network } = await walletOf('Alice')
    const alice = await arriveWith(wallet)
    await wallet.moveTo(1, { forgetting: network.chainId })
    await alice.sees('Your wallet is on chain 1.')
    await alice.sees('Welcome.')
    await alice.page.getByLabel('Any reader').fill(keyOf('Dave').address)
    await alice.press('Revoke reader')
    await alice.sees(/^The wallet .*chain 1\b/)

    await alice.press('Switch chain')
    await alice.page.locator('#other-chain').waitFor({ state: 'hidden' })
    await alice.press('Revoke reader')
    await alice.sees('is revoked.')
    expect((await (await arrive('Dave')).posts()).at(-1)).to.equal(REVOKED)
    expect(wallet.signIns).to.equal(1)
  })

  it('runs on a network file, whose keys it keeps from the page', async () => {
    const { wallet, network } = await walletOf('Carol')
    const file = join(tempFolder(), 'network.json')
    writeFileSync(file, JSON.stringify({ ...network, accounts: [{ privateKey: wallet.key.privateKey }] }))
    const missing = await startBoard('--network', file, '--ritual', '9').ended
    expect([missing.status, missing.stderr]).to.satisfy(([status, text]: any) => status === 2 && /Ritual 9/.test(text))

    const other = startBoard('--network', file, '--ritual', '1')
    try {
      const at = (await other.printed(/The board is at (\S+)/))[1]
      expect(await (await fetch(`${at}api/setup`)).text()).not.to.contain('privateKey')
      const carol = await arriveWith(wallet, at)
      await carol.post('On a network of my choice.')
      expect(await carol.page.getByText('Or try as').isVisible()).to.be.false
      await visitors.pop()!.leave()
    } finally {
      await other.stop()
    }
  })

  it('posts nothing if the chain names another key than the one that came with the page', async () => {
    const { wallet, network } = await walletOf('Carol')
    const file = join(tempFolder(), 'network.json')
    writeFileSync(file, JSON.stringify(network))
    const other = startBoard('--network', file, '--ritual', '1', '--public-key', `0x${'ab'.repeat(48)}`)
    try {
      const at = (await other.printed(/The board is at (\S+)/))[1]
      const { page } = await arriveWith(wallet, at)
      await page.getByLabel('New post').fill('For the RPC service.')
      await page.getByRole('button', { name: 'Encrypt and post' }).click()
      await page.getByText('names another key').waitFor()
      expect(await (await fetch(`${at}api/posts`)).json()).to.deep.equal([])
      await visitors.pop()!.page.close()
    } finally {
      await other.stop()
    }
  })

  it('marks a row of the store that is no kit, and still opens the rest', async () => {
    await api('posts', { method: 'POST', body: JSON.stringify({ author: 'Dave', body: 'bm90IGEga2l0' }) })
    const bob = await arrive('Bob')
    expect((await bob.posts()).at(-1)).to.match(/^Welcome/)
    expect(await bob.page.locator('[data-state=failed]').count()).to.equal(1)
  })

  it('ends with its devnet when it is interrupted', async () => {
    const { network } = await api('setup')
    expect((await server.stop('SIGINT')).status).to.equal(0)
    expect([await answers(url), await answers(network.rpcUrl)]).to.deep.equal([false, false])
  })
})
