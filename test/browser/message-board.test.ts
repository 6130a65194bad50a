import { join } from 'node:path'
import { expect } from 'chai'
import type { Browser } from 'playwright-core'
import { launchChromium } from '../support/chromium'
import { ROOT, startScript } from '../support/cli'
import { answers } from '../support/wait'
import { visit } from './board'

const LOCKED = 'Locked. You hold no token, or your access is revoked.'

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
  const api = async (path: string, init?: RequestInit) => (await fetch(`${url}api/${path}`, init)).json()

  before(async () => {
    const env = { TSX_TSCONFIG_PATH: join(ROOT, 'examples/tsconfig.json') }
    server = startScript(join(ROOT, 'examples/message-board/start.mts'), ['--port', '0'], { env })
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
    expect(await visitor.posts()).to.deep.equal(Array(2).fill('Locked. Sign in to read.'))
    expect(await visitor.prompts()).to.equal(0)
  })

  it('opens every post for a holder after one sign-in, which outlasts a reload', async () => {
    const bob = await arrive('Bob')
    const posts = await bob.posts()
    expect(posts.map((text) => text.slice(0, 8))).to.deep.equal(['Try this', 'Welcome.'])
    expect(await bob.prompts()).to.equal(1)

    await bob.page.reload()
    expect(await bob.posts()).to.deep.equal(posts)
    expect(await bob.prompts()).to.equal(0)
  })

  it('opens none for an account without the token, and offers it no way to post', async () => {
    const dave = await arrive('Dave')
    expect(await dave.posts()).to.deep.equal([LOCKED, LOCKED])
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
    expect(await bob.posts()).to.deep.equal(posts.map(() => LOCKED))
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
