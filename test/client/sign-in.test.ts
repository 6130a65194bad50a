import { expect } from 'chai'
import { Wallet } from 'ethers'
import { mock } from 'node:test'
import { InvalidInputError, Quorate, type SignInOptions, WalletRejectedError } from '../../src/client'
import { NETWORK } from '../chain/support'

const MINUTE = 60_000

describe('signing in', () => {
  let wallet: ReturnType<typeof Wallet.createRandom>
  let prompts: string[]
  let declines: boolean
  let stored: Map<string, string>
  const storage = {
    getItem: (key: string) => stored.get(key) ?? null,
    setItem: (key: string, value: string) => void stored.set(key, value),
    removeItem: (key: string) => void stored.delete(key),
  }
  const signer = {
    getAddress: () => wallet.getAddress(),
    signMessage(message: string | Uint8Array) {
      prompts.push(String(message))
      return declines ? Promise.reject(Object.assign(new Error('No.'), { code: 4001 })) : wallet.signMessage(message)
    },
  }
  const client = (signIn?: SignInOptions) => new Quorate({ network: NETWORK, signer, signIn })

  beforeEach(() => {
    ;[wallet, prompts, declines, stored] = [Wallet.createRandom(), [], false, new Map()]
  })
  afterEach(() => mock.restoreAll())

  it('shows the site, the statement and the session key', async () => {
    await client({ domain: 'board.example', statement: 'Read the board.' }).signIn()
    expect(prompts[0]).to.match(/^board\.example wants you to sign in/)
    expect(prompts[0]).to.include('\nRead the board.\n\nURI: https://board.example\n')
    expect(prompts[0]).to.match(/\n- urn:quorate:session-key:[\da-f]{64}$/)
  })

  it('prompts once, and again shortly before the sign-in ends', async () => {
    const quorate = client({ lifetimeMs: 10 * MINUTE })
    const [{ expiresAt }] = await Promise.all([quorate.signIn(), quorate.signIn()])
    let left = 3 * MINUTE
    mock.method(Date, 'now', () => expiresAt.getTime() - left)
    await quorate.signIn()
    expect(prompts).to.have.length(1)
    left = MINUTE
    await quorate.signIn()
    expect(prompts).to.have.length(2)
  })

  it('follows a switch of accounts', async () => {
    const [quorate, first] = [client(), wallet]
    await quorate.signIn()
    wallet = Wallet.createRandom()
    expect((await quorate.signIn()).address).to.equal(wallet.address)
    wallet = first
    expect((await quorate.signIn()).address).to.equal(first.address)
    expect(prompts).to.have.length(2)
  })

  it('can be tried again after the user declined', async () => {
    const quorate = client()
    declines = true
    await expect(quorate.signIn()).to.be.rejectedWith(WalletRejectedError)
    declines = false
    expect((await quorate.signIn()).address).to.equal(wallet.address)
  })

  it('outlasts a page load in storage, until the user signs out', async () => {
    expect(await client({ storage }).signIn()).to.deep.equal(await client({ storage }).signIn())
    expect(prompts).to.have.length(1)
    await client({ storage }).signOut()
    expect(stored.size).to.equal(0)
  })

  it('keeps nothing of a prompt that is answered after signing out', async () => {
    const quorate = new Quorate({
      network: NETWORK,
      signIn: { storage },
      signer: {
        ...signer,
        signMessage: (text) => quorate.signOut().then((): Promise<string> => signer.signMessage(text)),
      },
    })
    await quorate.signIn()
    expect(stored.size).to.equal(0)
  })

  it('replaces a stored one that is damaged or newer, and does without storage that is full', async () => {
    await client({ storage }).signIn()
    const [[key, value]] = stored
    const changed = (fields: object) => JSON.stringify({ ...JSON.parse(value), ...fields })
    for (const damaged of ['{', 'null', changed({ version: 2 }), changed({ secret: `0x${'11'.repeat(32)}` })]) {
      stored.set(key, damaged)
      await client({ storage }).signIn()
    }
    stored.clear()
    await client({ storage: { ...storage, setItem: () => expect.fail('The quota is used up.') } }).signIn()
    expect(prompts).to.have.length(6)
  })

  it('refuses a lifetime that nodes would not honour', () => {
    expect(() => client({ lifetimeMs: 121 * MINUTE })).to.throw(InvalidInputError, 'A sign-in lasts')
  })
})
