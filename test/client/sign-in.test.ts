import { ParsedMessage } from '@spruceid/siwe-parser'
import { expect } from 'chai'
import { BrowserProvider, toUtf8String, Wallet } from 'ethers'
import { mock } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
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

  it('waits for a store that is asynchronous, and lets no slow write undo signing out', async () => {
    let writes = 0
    const slow = {
      getItem: (key: string) => sleep(1).then(() => storage.getItem(key)),
      setItem: (key: string, value: string) => (writes++, sleep(20).then(() => storage.setItem(key, value))),
      removeItem: (key: string) => Promise.resolve().then(() => storage.removeItem(key)),
    }
    const [first, second] = [client({ storage: slow }), client({ storage: slow })]
    await Promise.all([first.signIn(), first.signIn()])
    await second.signIn()
    expect(prompts).to.have.length(1)

    await second.signOut()
    const signingIn = second.signIn()
    while (writes < 2) await sleep(1)
    await Promise.all([second.signOut(), signingIn])
    expect(stored.size).to.equal(0)
  })

  it('does without a store that rejects, except that signing out says so', async () => {
    const fail = () => Promise.reject(new Error('The store is locked.'))
    const quorate = client({ storage: { getItem: fail, setItem: fail, removeItem: fail } })
    expect((await quorate.signIn()).address).to.equal(wallet.address)
    await expect(quorate.signOut()).to.be.rejectedWith('locked')
  })

  it("names the chain that the wallet is on, that of an option, or else the network's", async () => {
    const injected = {
      request: ({ method, params }: any): Promise<any> =>
        method === 'personal_sign'
          ? signer.signMessage(toUtf8String(params[0]))
          : Promise.resolve(method === 'eth_chainId' ? '0x2105' : [wallet.address]),
    }
    await new Quorate({ network: NETWORK, signer: injected }).signIn()
    await new Quorate({ network: NETWORK, signer: await new BrowserProvider(injected).getSigner() }).signIn()
    await new Quorate({ network: NETWORK, signer: injected, signIn: { chainId: 10 } }).signIn()
    await client().signIn()
    expect(prompts.map((text) => new ParsedMessage(text).chainId)).to.deep.equal([8453, 8453, 10, NETWORK.chainId])
    await expect(client({ chainId: 1.5 }).signIn()).to.be.rejectedWith(InvalidInputError, 'chain id')
  })

  it('warns of exactly those texts that an EIP-4361 parser refuses', async () => {
    const ascii = Array.from({ length: 95 }, (_, code) => `a${String.fromCharCode(32 + code)}z`)
    const cases: SignInOptions[] = [
      {},
      ...['Déchiffrer', 'Unlock "Q3"', '100% private', ...ascii].map((statement) => ({ statement })),
      ...['localhost:3000', 'https://app.example', '[::1]:80', 'bücher.example', 'a.example/b'].map((domain) => ({
        domain,
      })),
      ...['app.example', 'https://app.example/ü', 'app://main/%C3%BC?a=1'].map((uri) => ({ uri })),
    ]
    for (const signIn of cases) {
      const codes: string[] = []
      await new Quorate({ network: NETWORK, signer, signIn, onWarning: ({ code }) => codes.push(code) }).signIn()
      const parsing = expect(() => new ParsedMessage(prompts.at(-1)!), JSON.stringify(signIn))
      if (codes.includes('nonstandard-sign-in')) parsing.to.throw()
      else parsing.not.to.throw()
    }
  })

  it('warns on the console by default, once', async () => {
    const warn = mock.method(console, 'warn', () => undefined)
    const quorate = client({ statement: 'Déchiffrer' })
    for (let round = 0; round < 2; round++) await quorate.signIn().then(() => quorate.signOut())
    expect(warn.mock.calls.map(({ arguments: [text] }) => text.includes('"é"'))).to.deep.equal([true])
  })

  it('refuses a lifetime that nodes would not honour', () => {
    expect(() => client({ lifetimeMs: 121 * MINUTE })).to.throw(InvalidInputError, 'A sign-in lasts')
  })
})
