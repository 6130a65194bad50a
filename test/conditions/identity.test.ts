import { expect } from 'chai'
import { createSiweMessage, parseSiweMessage } from 'viem/siwe'
import { addressList, and, not, parseCondition } from '../../src/conditions'
import { IdentityError, InvalidContextError } from '../../src/conditions/errors'
import { signInProof } from '../../src/conditions/reader/sign-in'
import { alice, as, bob, holds, refusedAt, signIn, variable } from './support'

const MINUTE = 60_000
const BOUND = ':boundUserAddress'
const EXTERNAL = ':userAddressExternalEIP4361'
const [sessionKey, otherKey] = [1, 2].map((byte) => new Uint8Array(32).fill(byte))

const isAlice = (reader?: any) => addressList([alice.address], { reader })
/** A chain on which no address is a contract wallet. */
const noWallets: any = { chain: () => ({ call: () => Promise.resolve('0x') }) }

describe('a sign-in', () => {
  const issuedAt = new Date('2030-01-01T00:00:00Z')
  const later = (ms: number) => ({ now: () => issuedAt.getTime() + ms })

  it("proves its signer's address without asking a chain", async () => {
    expect(await holds(isAlice(), await as(alice))).to.equal(true)
    expect(await holds(isAlice(), await as(bob))).to.equal(false)
  })

  it('is a text that another EIP-4361 library reads', async () => {
    const { typedData } = await signIn(alice, { sessionKey, issuedAt })
    const resources = [`urn:quorate:session-key:${'01'.repeat(32)}`]
    expect(parseSiweMessage(typedData)).to.deep.include({ address: alice.address, issuedAt, resources })
  })

  it('lasts two hours at most, whatever expiry it states', async () => {
    const context = await as(alice, { issuedAt, expiresAt: new Date('2031-01-01') })
    expect(await holds(isAlice(), context, later(120 * MINUTE - 1))).to.equal(true)
    await expect(holds(isAlice(), context, later(120 * MINUTE))).to.be.rejectedWith(IdentityError, 'two hours')
  })

  it('ends at an earlier expiry', async () => {
    const context = await as(alice, { issuedAt, expiresAt: new Date(issuedAt.getTime() + MINUTE) })
    await expect(holds(isAlice(), context, later(MINUTE))).to.be.rejectedWith(IdentityError, 'expired')
  })

  it('may come from a clock that is a minute fast', async () => {
    const context = await as(alice, { issuedAt })
    expect(await holds(isAlice(), context, later(-MINUTE))).to.equal(true)
    await expect(holds(isAlice(), context, later(-MINUTE - 1))).to.be.rejectedWith(IdentityError, 'not valid yet')
  })

  it('is refused if signer, text and address disagree, even under not', async () => {
    const proof = await signIn(alice)
    const forgeries = [
      await signIn(bob, { address: alice.address }),
      { ...(await signIn(bob)), address: alice.address },
      { ...proof, typedData: proof.typedData.replace('Nonce: ', 'Nonce: 0') },
      { ...proof, signature: `0x${'00'.repeat(65)}` },
      { ...proof, typedData: 'Hello', signature: await alice.signMessage('Hello') },
    ]
    for (const forgery of forgeries) {
      await expect(holds(not(isAlice()), { ':userAddress': forgery }, noWallets)).to.be.rejectedWith(IdentityError)
    }
  })

  it('is refused by name in the schemes that never expire', async () => {
    const proof = await signIn(alice)
    for (const scheme of ['EIP1271', 'EIP712', undefined]) {
      const verdict = holds(isAlice(), { ':userAddress': { ...proof, scheme } })
      await expect(verdict).to.be.rejectedWith(IdentityError, `The ${scheme ?? 'EIP712'} scheme is refused`)
    }
  })

  describe('that is bound to a session key', () => {
    it('is taken from that key alone, under every identity variable', async () => {
      const proof = await signIn(alice, { sessionKey })
      for (const reader of [':userAddress', BOUND, EXTERNAL]) {
        const from = (key?: Uint8Array) => holds(isAlice(reader), { [reader]: proof }, { sessionKey: key })
        expect(await from(sessionKey)).to.equal(true)
        await expect(from(otherKey)).to.be.rejectedWith(IdentityError, 'another session key')
        await expect(from(undefined)).to.be.rejectedWith(IdentityError, 'another session key')
      }
    })

    it('cannot be unbound by cutting its text', async () => {
      const proof = await signIn(alice, { sessionKey })
      const cut = { ...proof, typedData: proof.typedData.split('\nResources:')[0] }
      await expect(holds(isAlice(), { ':userAddress': cut }, noWallets)).to.be.rejectedWith(IdentityError, 'not signed')
    })

    it(`is the only kind that ${BOUND} takes`, async () => {
      const proof = await signIn(alice)
      expect(await holds(isAlice(), { ':userAddress': proof }, { sessionKey })).to.equal(true)
      await expect(holds(isAlice(BOUND), { [BOUND]: proof }, { sessionKey })).to.be.rejectedWith(IdentityError, 'bound')
    })
  })

  describe('that was made for another application', () => {
    async function foreign(fields: object) {
      const site = { domain: 'forum.example.com', uri: 'https://forum.example.com/login', chainId: 1 }
      const address = alice.address as `0x${string}`
      const text = createSiweMessage({ ...site, address, nonce: 'abcd1234', version: '1', issuedAt, ...fields })
      return signInProof(text, await alice.signMessage(text))
    }

    it('is taken with or without its optional parts, for two hours', async () => {
      const all = { scheme: 'https', statement: 'Grüße', requestId: '7', resources: ['ipfs://a'], notBefore: issuedAt }
      for (const reader of [':userAddress', EXTERNAL]) {
        for (const fields of [{}, all]) {
          const context = { [reader]: await foreign(fields) }
          expect(await holds(isAlice(reader), context, later(0))).to.equal(true)
          await expect(holds(isAlice(reader), context, later(120 * MINUTE))).to.be.rejectedWith(IdentityError)
        }
      }
    })

    it('waits for its Not Before', async () => {
      const context = { [EXTERNAL]: await foreign({ notBefore: new Date(issuedAt.getTime() + 10 * MINUTE) }) }
      await expect(holds(isAlice(EXTERNAL), context, later(0))).to.be.rejectedWith(IdentityError, 'not valid yet')
      expect(await holds(isAlice(EXTERNAL), context, later(10 * MINUTE))).to.equal(true)
    })
  })
})

describe('the reserved variables', () => {
  it('resolve to one address in a request', async () => {
    const both = and(isAlice(), addressList([alice.address, bob.address], { reader: EXTERNAL }))
    expect(await holds(both, { ...(await as(alice)), [EXTERNAL]: await signIn(alice) })).to.equal(true)
    const mixed = holds(both, { ...(await as(alice)), [EXTERNAL]: await signIn(bob) })
    await expect(mixed).to.be.rejectedWith(IdentityError, 'more than one address')
  })

  it('take no value that the reader merely claims', async () => {
    for (const reader of [':userAddress', BOUND, EXTERNAL]) {
      await expect(holds(isAlice(reader), { [reader]: alice.address })).to.be.rejectedWith(
        InvalidContextError,
        'sign-in',
      )
    }
    expect(await holds(variable(':nullAddress', '==', alice.address), { ':nullAddress': alice.address })).to.equal(
      false,
    )
  })

  it('are not mistaken for custom ones when their capitals are wrong', () => {
    const mistyped = variable(':useraddress', '==', alice.address)
    refusedAt(() => parseCondition(mistyped), 'condition.contextVariable', 'any reader may claim')
  })
})
