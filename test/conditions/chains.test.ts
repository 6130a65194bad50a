import { expect } from 'chai'
import { MaxUint256, Wallet, ZeroAddress } from 'ethers'
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { deployDevelopment } from '../../src/chain/deploy/development'
import * as build from '../../src/conditions'
import { IdentityError, InvalidContextError, UndecidedError, UnservedChainError } from '../../src/conditions/errors'
import { signInProof, signInText } from '../../src/conditions/reader/sign-in'
import { RevocationRegistry__factory } from '../../typechain-types/factories/access/RevocationRegistry__factory'
import { mined } from '../support/wait'
import { type Chain, rpcAt, serving, startChain } from './chain'
import { deployFactory, type SmartWallet, smartWallet } from './smart-wallet'
import { ADDRESS, alice, as, bob, CHAIN as chain, holds, signIn, steps, test, times, variable, YES } from './support'

const { addressList, and, contract, nativeBalance, nftOwner, not, or, revocable, rpc, scopeOf, tokenBalance } = build
const OTHER = 31338

describe('conditions on a chain', () => {
  let home: Chain, other: Chain, token: any, nft: any, multi: any, views: any
  const passes = (condition: unknown, context = {}) => holds(condition, context, serving(home, other))
  const admits = async (condition: unknown) => [
    await passes(condition, await as(alice)),
    await passes(condition, await as(bob)),
  ]
  const view = (functionAbi: string, parameters: any[], returnValueTest: any, contractAddress = views.target) =>
    contract({ chain, contractAddress, functionAbi, parameters, returnValueTest })

  before(async () => {
    home = await startChain()
    other = await startChain(OTHER)
    token = await home.deploy('TestToken')
    nft = await home.deploy('TestCollectible')
    multi = await home.deploy('TestMultiToken')
    views = await home.deploy('TestViews')
    await mined(token.mint(alice, 10n ** 18n + 1n))
    await mined(token.mint(bob, 10n ** 18n))
    await mined(nft.mint(alice, MaxUint256))
    await mined(multi.mint(alice, 7, 1))
    await mined(multi.mint(bob, 8, 1))
  })
  after(() => Promise.all([home.stop(), other.stop()]))

  it("go by the newest block's time and number", async () => {
    const { timestamp, number } = (await home.provider.getBlock('latest'))!
    for (const [ahead, reached] of [
      [0, true],
      [1, false],
    ] as const) {
      for (const moment of [{ time: timestamp + ahead }, { block: number + ahead }]) {
        expect(await passes(build.after({ chain, ...moment }))).to.equal(reached)
        expect(await passes(build.before({ chain, ...moment }))).to.equal(!reached)
      }
    }
  })

  it('tell a token balance of 10^18 + 1 from one of 10^18', async () => {
    expect(await admits(tokenBalance({ chain, token: token.target, atLeast: 10n ** 18n + 1n }))).to.eql([true, false])
  })

  it('admit the owner of an ERC-721 id, or of any', async () => {
    expect(await admits(nftOwner({ chain, token: nft.target, id: MaxUint256 }))).to.eql([true, false])
    expect(await admits(nftOwner({ chain, token: nft.target }))).to.eql([true, false])
  })

  it('admit a holder of ERC-1155 id 7, and no holder of id 8 only', async () => {
    expect(await admits(tokenBalance({ chain, token: multi.target, id: 7 }))).to.eql([true, false])
    const batch = contract({
      chain,
      contractAddress: multi.target,
      standardContractType: 'ERC1155',
      method: 'balanceOfBatch',
      parameters: [
        [':userAddress', ':userAddress'],
        [7, 8],
      ],
      returnValueTest: test('==', [0, 1]),
    })
    expect(await admits(batch)).to.eql([false, true])
  })

  it('read a native balance now, or at a block given by number, hash or tag', async () => {
    const { number, hash } = await mined(home.signer.sendTransaction({ to: ADDRESS, value: 5 })).then((r) =>
      r.getBlock(),
    )
    await mined(home.signer.sendTransaction({ to: ADDRESS, value: 1 }))
    for (const [block, wei] of [
      ['latest', 6],
      [number, 5],
      [hash, 5],
      [':block', 5],
      ['earliest', 0],
    ]) {
      const condition = rpc({
        chain,
        method: 'eth_getBalance',
        parameters: [ADDRESS, block],
        returnValueTest: test('==', wei),
      })
      expect(await passes(condition, { ':block': number }), String(block)).to.equal(true)
    }
  })

  it('pass and compare arrays and tuples', async () => {
    const seat = '(address holder, uint16[] rows, string label)'
    const seats = [
      [ZeroAddress, [], ''],
      [':userAddress', [1, ':row'], 'Süd :row'],
    ]
    const lastOf = async (expected: any) =>
      passes(view(`function lastOf(${seat}[]) pure returns (${seat})`, [seats], expected), {
        ...(await as(alice)),
        ':row': 2,
      })
    expect(await lastOf(test('==', [alice.address.toLowerCase(), [1, 2], 'Süd 2']))).to.equal(true)
    expect(await lastOf(test('==', [alice.address, [1, 3], 'Süd 2']))).to.equal(false)
    expect(await lastOf(test('in', [[0], [1, 2]], 1))).to.equal(true)
  })

  it('refuse a variable that does not fit its parameter', async () => {
    const condition = view(
      'function member(address, uint256) view returns (bool, int256)',
      [ADDRESS, ':group'],
      test('==', false, 0),
    )
    for (const group of [-1, 1.5, 2n ** 256n, 'one', [1]]) {
      await expect(passes(condition, { ':group': group })).to.be.rejectedWith(InvalidContextError, 'uint256')
    }
  })

  it('span several chains, and name one that is not served', async () => {
    await other.setBalance(alice.address, 1n)
    expect(await admits(and(tokenBalance({ chain, token: token.target }), nativeBalance({ chain: OTHER })))).to.eql([
      true,
      false,
    ])
    expect(await admits(nativeBalance({ chain }))).to.eql([false, false])
    await expect(passes(build.after({ chain: 5, time: 0 }))).to.be.rejectedWith(UnservedChainError, 'chain 5')
  })

  it('read one block in a request, and a newer one in the next', async () => {
    const { address } = Wallet.createRandom()
    const isEmpty = view('function balanceOf(address) view returns (uint256)', [address], test('==', 0), token.target)
    const slowApi = build.jsonApi({ endpoint: 'https://api.example.com', returnValueTest: test('==', 1) })
    const http = () => mined(token.mint(address, 1)).then(() => ({ status: 200, body: Buffer.from('1') }))
    expect(await holds(and(isEmpty, slowApi, isEmpty), {}, { ...serving(home), http })).to.equal(true)
    expect(await passes(isEmpty)).to.equal(false)
  })

  it('give no answer after a revert, without a contract, or for a wrong ABI', async () => {
    const faults = {
      reverted: view('function ownerOf(uint256) view returns (address)', [1], test('==', ADDRESS), nft.target),
      'no contract': view('function open() view returns (bool)', [], test('==', true), ADDRESS),
      'not return (bool)': view('function totalSupply() view returns (bool)', [], test('==', true), token.target),
      'not return (uint8)': view('function totalSupply() view returns (uint8)', [], test('>', 0), token.target),
      'not return (string)': view('function totalSupply() view returns (string)', [], test('==', 'a'), token.target),
    }
    for (const [reason, condition] of Object.entries(faults)) {
      await expect(passes(not(condition))).to.be.rejectedWith(UndecidedError, reason)
      await expect(passes(or(condition, YES))).to.be.rejectedWith(UndecidedError, reason)
    }
  })

  it('take a revert for no where the check says so, and nothing else', async () => {
    const owns = (id: bigint, address = nft.target) => ({
      ...nftOwner({ chain, token: address, id }),
      revertIsFalse: true,
    })
    const mine = nftOwner({ chain, token: nft.target, id: MaxUint256 })
    expect(await admits(or(owns(1n), owns(1n, ADDRESS), mine))).to.eql([true, false])
    expect(await admits(owns(MaxUint256))).to.eql([true, false])
    await expect(passes(or({ ...owns(1n), chain: 5 }, mine), await as(alice))).to.be.rejectedWith(UnservedChainError)
    for (const negated of [
      () => not(owns(1n)),
      () => not(not(or(mine, owns(1n)))),
      () => build.ifThenElse(owns(1n), mine, true),
    ]) {
      expect(negated).to.throw(build.InvalidConditionError, 'a revert would let a reader in')
    }
    expect(await admits(build.ifThenElse(mine, owns(1n), owns(1n)))).to.eql([false, false])
  })

  it('stop a call that burns gas, or returns too much', async () => {
    const running = async (code: string) => {
      const { address } = Wallet.createRandom()
      await home.anvil.send('anvil_setCode', [address, code])
      await home.anvil.send('evm_mine')
      return passes(view('function f() view returns (uint256)', [], test('<=', 10_000_000), address))
    }
    const [returnGas, loop, returnMebibyteAndOne] = ['0x5a5f5260205ff3', '0x5b5f56', '0x621000015ff3']
    expect(await running(returnGas)).to.equal(true)
    await expect(running(loop)).to.be.rejectedWith(UndecidedError, 'reverted')
    await expect(running(returnMebibyteAndOne)).to.be.rejectedWith(UndecidedError, 'more than 1048576 bytes')
  })

  it('count all that a contract returns as work, read or not', async () => {
    const [address, returnMebibyte] = [Wallet.createRandom().address, '0x621000005ff3']
    await home.anvil.send('anvil_setCode', [address, returnMebibyte])
    await home.anvil.send('evm_mine')
    const calls = (count: number) =>
      and(...times(count, (n) => view('function f(uint256) view returns (uint256)', [n], test('==', 0), address)))
    expect(await passes(calls(1))).to.equal(true)
    await expect(passes(calls(8))).to.be.rejectedWith(UndecidedError, 'more data than one request may')
  })

  it('follow no off-chain lookup', async () => {
    let lookups = 0
    const server = createServer((_, response) => response.end(String(++lookups))).listen(0, '127.0.0.1')
    await once(server, 'listening')
    try {
      const urls = [`http://127.0.0.1:${(server.address() as AddressInfo).port}/{data}`]
      const condition = view('function lookUp(string[]) view returns (bool)', [urls], test('==', true))
      await expect(passes(condition)).to.be.rejectedWith(UndecidedError, 'reverted')
      expect(lookups).to.equal(0)
    } finally {
      server.close()
    }
  })

  it('give no answer from an RPC that is down, and never quote its URL', async () => {
    const condition = not(build.before({ chain, time: 0 }))
    const server = createServer((_, response) => response.writeHead(500).end()).listen(0, '127.0.0.1')
    await once(server, 'listening')
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/secret-key`
    const down = rpcAt(url)
    const error = await holds(condition, {}, serving({ rpc: down })).catch((thrown: unknown) => thrown as any)
    down.close()
    server.close().closeAllConnections()
    expect(error).to.be.instanceOf(UndecidedError)
    expect(error.message).to.equal('The node cannot read chain 31337. RPC 1: it answered with HTTP status 500.')
  })

  describe('with a contract wallet as the reader', () => {
    let address: string
    before(async () => {
      address = (await home.deploy('OwnedWallet', alice)).target
      await mined(token.mint(address, 1))
      await other.setBalance(address, 1n)
    })

    it("take its owner's fresh sign-in, and nobody else's", async () => {
      for (const condition of [tokenBalance({ chain, token: token.target }), addressList([address])]) {
        expect(await passes(condition, await as(alice, { address }))).to.equal(true)
        await expect(passes(condition, await as(bob, { address }))).to.be.rejectedWith(IdentityError)
        const stale = await as(alice, { address, issuedAt: new Date(0) })
        await expect(passes(condition, stale)).to.be.rejectedWith(IdentityError, 'expired')
      }
    })

    it('take no signature that it made for something else', async () => {
      const proof = await signIn(alice, { address })
      for (const signature of [await alice.signMessage('I vote yes'), '0x']) {
        const context = { ':userAddress': { ...proof, signature } }
        await expect(passes(addressList([address]), context)).to.be.rejectedWith(IdentityError, 'no contract wallet')
      }
    })

    it('ask it on each chain that uses its address, also through a step', async () => {
      const elsewhere = nativeBalance({ chain: OTHER })
      const handedOn = steps(
        ['who', variable(':userAddress', '==', address)],
        ['rich', { ...elsewhere, parameters: [':who'] }],
      )
      for (const condition of [and(addressList([address]), elsewhere), handedOn]) {
        await expect(passes(condition, await as(alice, { address }))).to.be.rejectedWith(
          IdentityError,
          `chain ${OTHER}`,
        )
      }
    })

    it('do not take an echo of the question for a yes', async () => {
      const identityPrecompile = `0x${'4'.padStart(40, '0')}`
      const context = await as(bob, { address: identityPrecompile })
      await expect(passes(addressList([identityPrecompile]), context)).to.be.rejectedWith(IdentityError)
    })
  })

  describe('with a smart wallet as the reader', () => {
    let factory: any, wallet: SmartWallet
    before(async () => (factory = await deployFactory(home.provider, other.provider)))
    beforeEach(async () => (wallet = await smartWallet(factory)))

    function proof(sign: (text: string) => string, address = wallet.address) {
      const text = signInText({ address, chainId: chain, domain: 'app.example', uri: 'https://app.example' })
      return signInProof(text, sign(text))
    }
    const opens = (sign: (text: string) => string, address = wallet.address) =>
      passes(addressList([address]), { ':userAddress': proof(sign, address) })
    const wrapped = (text: string) => wallet.wrap(wallet.sign(text, chain))

    it('take an ERC-6492 wrapper before and after the wallet is deployed, and change nothing', async () => {
      const block = await home.provider.getBlockNumber()
      expect(await opens(wrapped)).to.equal(true)
      expect([await home.provider.getCode(wallet.address), await home.provider.getBlockNumber()]).to.eql(['0x', block])
      await wallet.deploy(home.provider)
      expect(await opens(wrapped)).to.equal(true)
    })

    it("refuse a stranger's key or wallet, and a wrapper that is damaged", async () => {
      const stranger = await smartWallet(factory)
      for (const sign of [
        (text: string) => wallet.wrap(wallet.sign(text, chain, stranger.key)),
        (text: string) => stranger.wrap(wallet.sign(text, chain, stranger.key)),
        (text: string) => wallet.wrap(wallet.sign(text, OTHER)),
        (text: string) => `0x${wrapped(text).slice(-128)}`,
        (text: string) => wallet.sign(text, chain),
      ]) {
        await expect(opens(sign)).to.be.rejectedWith(IdentityError, 'no contract wallet')
      }
    })

    it('take no echo, and no silence, for a yes', async () => {
      for (const address of [`0x${'4'.padStart(40, '0')}`, ADDRESS]) {
        await expect(opens(wrapped, address)).to.be.rejectedWith(IdentityError, 'no contract wallet')
      }
    })

    it("run the call that prepares a deployed wallet, and go by the wallet's present key", async () => {
      await wallet.deploy(home.provider)
      await home.setBalance(wallet.key.address, 10n ** 18n)
      const contract: any = wallet.contract.connect(wallet.key.connect(home.provider))
      await mined(contract.bequeath(bob))
      const migration = await contract.migrate.populateTransaction()
      expect(await opens((text) => wallet.wrap(wallet.sign(text, chain, bob), migration))).to.equal(true)
      expect(await opens((text) => wallet.wrap(wallet.sign(text, chain), migration))).to.equal(true)
      await mined(contract.migrate())
      await expect(opens(wrapped)).to.be.rejectedWith(IdentityError)
    })

    it('stop a factory that burns gas', async () => {
      const to = Wallet.createRandom().address
      await home.anvil.send('anvil_setCode', [to, '0x5b5f56'])
      await home.anvil.send('evm_mine')
      const sign = (text: string) => wallet.wrap(wallet.sign(text, chain), { to, data: '0x' })
      await expect(opens(sign)).to.be.rejectedWith(IdentityError)
    })

    it('make one call for each chain, and only so many in a request', async () => {
      let calls = 0
      const reader = serving(home).chain(chain)!
      const counting = { ...reader, call: (to: any, data: string) => (calls++, reader.call(to, data)) }
      const onChains = (count: number) =>
        and(...times(2 * count, (n) => nativeBalance({ chain: 1 + (n % count), atLeast: 0 })))
      const context = { ':userAddress': proof(wrapped) }
      expect(await holds(onChains(8), context, { chain: () => counting })).to.equal(true)
      expect(calls).to.equal(8)
      await expect(holds(onChains(9), context, { chain: () => counting })).to.be.rejectedWith(
        UndecidedError,
        'at most 8',
      )
    })

    it('take a sign-in for each chain, which must be fresh and of the same address', async () => {
      const both = and(addressList([wallet.address]), nativeBalance({ chain: OTHER, atLeast: 0 }))
      const withOther = (second: unknown) =>
        passes(both, { ':userAddress': { ...proof(wrapped), byChain: { [OTHER]: second } } })
      expect(await withOther(proof((text) => wallet.wrap(wallet.sign(text, OTHER))))).to.equal(true)
      await expect(withOther(undefined)).to.be.rejectedWith(IdentityError, `chain ${OTHER}`)
      await expect(withOther(await signIn(bob))).to.be.rejectedWith(IdentityError, 'more than one address')
      const stale = await signIn(bob, { address: wallet.address, issuedAt: new Date(0) })
      await expect(withOther(stale)).to.be.rejectedWith(IdentityError, 'expired')
    })
  })

  describe('made revocable', () => {
    let registry: any, options: any
    before(async () => {
      const { RevocationRegistry } = await deployDevelopment(home.signer)
      registry = RevocationRegistry__factory.connect(RevocationRegistry, home.signer)
      options = { chain, registry: RevocationRegistry, issuer: home.signer.address }
    })

    it('refuse a revoked reader at once, within that scope and issuer alone, until it is lifted', async () => {
      const holders = (more: object) => revocable(tokenBalance({ chain, token: token.target }), { ...options, ...more })
      await mined(registry.revoke(scopeOf('news'), alice, false))
      expect(await admits(holders({ scope: 'news' }))).to.eql([false, true])
      expect(await admits(holders({ scope: 'sport' }))).to.eql([true, true])
      expect(await admits(holders({ scope: 'news', issuer: bob.address }))).to.eql([true, true])
      await mined(registry.lift(scopeOf('news'), alice))
      expect(await admits(holders({ scope: 'news' }))).to.eql([true, true])
    })

    it('refuse everyone once the scope is revoked, with no sign-in needed', async () => {
      const condition = revocable(YES, { ...options, scope: 'all', perReader: false })
      expect(await passes(condition)).to.equal(true)
      await mined(registry.revokeScope(scopeOf('all'), false))
      expect(await passes(condition)).to.equal(false)
    })

    it('give a revoked reader nothing for a second address', async () => {
      const external = ':userAddressExternalEIP4361'
      const either = or(addressList([ADDRESS]), nftOwner({ chain, token: nft.target, reader: external }))
      await mined(registry.revoke(scopeOf('twice'), alice, false))
      const context = { ...(await as(bob)), [external]: await signIn(alice) }
      const verdict = passes(revocable(either, { ...options, scope: 'twice' }), context)
      await expect(verdict).to.be.rejectedWith(IdentityError, 'more than one address')
    })
  })
})
