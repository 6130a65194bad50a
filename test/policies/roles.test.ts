import { randomBytes } from 'node:crypto'
import { decode } from '@msgpack/msgpack'
import { expect } from 'chai'
import { getBytes, id, type TransactionRequest, Wallet } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { connectContracts } from '../../src/chain/contracts'
import { StakingAccount } from '../../src/chain/money/staking'
import {
  Alice,
  Bob,
  Enrico,
  GrantError,
  InvalidInputError,
  PolicyNotLiveError,
  Quorate,
  RefusedError,
  RetrievalError,
} from '../../src/client'
import { DecryptionError, SecretKeyFactory } from '../../src/umbral'
import type { Fetch } from '../../src/wire/node-request'
import { useDevnet } from '../support/devnet'
import {
  balanceOf,
  cast,
  gone,
  hanging,
  intercepting,
  lying,
  rejectionOf,
  textOf,
  unreachable,
  type Cast,
} from './support'

describe('Alice, Enrico and Bob without a network', () => {
  const seed = new Uint8Array(32).fill(1)
  const alice = new Alice({ seed })

  it('derive their keys along the documented paths', () => {
    const role = (name: string) => SecretKeyFactory.fromSeed(seed).makeFactory(`quorate/${name}`)
    const bob = new Bob({ seed })
    const enrico = new Enrico({ seed, policyKey: alice.policyKey('a') })
    expect([
      alice.verifyingKey,
      alice.policyKey('signing'),
      bob.verifyingKey,
      bob.encryptingKey,
      enrico.verifyingKey,
    ]).to.deep.equal(
      [
        role('alice').makeKey('signing'),
        role('alice').makeFactory('labels').makeKey('signing'),
        role('bob').makeKey('signing'),
        role('bob').makeKey('decrypting'),
        role('enrico').makeKey('signing'),
      ].map(({ publicKey }) => publicKey.toString()),
    )
  })

  it('let Alice open her own data, under its label alone', () => {
    const { messageKit } = new Enrico({ policyKey: alice.policyKey('a') }).encrypt('72 bpm')
    expect(textOf(alice.decrypt('a', messageKit))).to.equal('72 bpm')
    expect(() => alice.decrypt('a ', messageKit)).to.throw(DecryptionError)
  })

  it('say what is missing or malformed', async () => {
    expect(() => alice.policyKey('')).to.throw(InvalidInputError, 'label is empty')
    expect(() => new Enrico({ policyKey: '02abcd' })).to.throw(InvalidInputError, 'The policy key')
    await expect(alice.list()).to.be.rejectedWith(InvalidInputError, 'needs a network')
  })
})

describe('policies', () => {
  const devnet = useDevnet({ nodes: 3 })
  const contracts = () => connectContracts(devnet.network, devnet.provider)
  const escrowBalance = () => balanceOf(devnet, devnet.network.contracts.FeeEscrow)

  describe('a grant of 2 of 3', () => {
    let parties: Cast
    let granted: Awaited<ReturnType<Cast['grant']>>

    before(async () => {
      parties = cast(devnet)
      granted = await parties.grant()
    })

    it('opens a message from before the grant, and many more in one request to each node', async () => {
      const later = Array.from({ length: 30 }, (_, index) => `reading ${index}`)
      const asked: string[] = []
      const { cleartexts, failures } = await parties.retrieve({
        messages: [parties.message, ...later.map((text) => parties.enrico.encrypt(text))],
        fetch: (url, init) => (asked.push(url), fetch(url, init)),
      })
      expect(cleartexts.map(textOf)).to.deep.equal(['72 bpm', ...later])
      expect(failures).to.be.empty
      expect(new Set(asked).size).to.equal(asked.length)
    })

    it('is found on chain by both sides, and spelt out in the treasure map', async () => {
      const { policy, treasureMap } = granted
      expect(await parties.bob.findPolicy(parties.query)).to.deep.equal(policy)
      expect(await parties.alice.list()).to.deep.equal([policy])
      expect(policy).to.include({ state: 'live', labelHash: id('heart rate'), owner: devnet.authority.address })
      expect(textOf(treasureMap.subarray(0, 8))).to.equal('QMap\0\x01\0\0')
      const nodes = policy.nodes.map(({ recordId, provider, url }) => [recordId, getBytes(provider), url])
      expect(decode(treasureMap.subarray(8))).to.deep.equal([getBytes(policy.id), 2, nodes])
    })

    it('opens with any two nodes, and not with one', async () => {
      const [first, second] = devnet.nodes
      for (const node of devnet.nodes) await parties.read({ fetch: intercepting(node, unreachable) })

      await Promise.all([first.stop(), second.stop()])
      const error = await rejectionOf(parties.retrieve({ timeoutMs: 1500 })).finally(() =>
        Promise.all([first.start(), second.start()]),
      )
      expect(error).to.be.instanceOf(RetrievalError).and.include({ kind: 'unavailable' })
      expect(error.message).to.include('Only 1 of the 2').and.include(`${first.provider}: It cannot be reached`)
      expect(error.failures).to.have.length(2)
      expect((await parties.read({ checkAll: true })).failures).to.be.empty
    })

    it('turns to another node when one hangs, and names those that time out', async () => {
      let calls = 0
      await parties.read({ fetch: (url, init) => (calls++ === 0 ? hanging : fetch)(url, init), timeoutMs: 600_000 })
      const error = await rejectionOf(parties.retrieve({ fetch: hanging, timeoutMs: 20 }))
      expect(error.failures.map(({ code }: any) => code)).to.deep.equal(['timeout', 'timeout', 'timeout'])
    })

    it('can be cancelled', async () => {
      const controller = new AbortController()
      const cancelling: Fetch = (url, init) => (controller.abort(new Error('Enough.')), hanging(url, init))
      await expect(parties.retrieve({ fetch: cancelling, signal: controller.signal })).to.be.rejectedWith('Enough.')
    })

    it("refuses a message without the source's signature before any node hears of it", async () => {
      const { message, alice, label, enrico } = parties
      const forged = new Enrico({ policyKey: alice.policyKey(label) }).encrypt('0 bpm')
      const moved = { ...enrico.encrypt('0 bpm'), signature: message.signature }
      for (const bad of [forged, moved, { messageKit: message.messageKit }]) {
        const retrieval = parties.retrieve({ messages: [message, bad], fetch: unreachable })
        await expect(retrieval).to.be.rejectedWith(RefusedError, 'did not sign message 2')
      }
    })

    it('names a message that is malformed, or was encrypted to another label', async () => {
      const { message, alice } = parties
      const other = new Enrico({ policyKey: alice.policyKey('sleep') }).encrypt('8 h')
      const retrieve = (bad: { messageKit: Uint8Array }) =>
        parties.retrieve({ messages: [message, bad], sourceKey: undefined })
      await expect(retrieve(other)).to.be.rejectedWith(RetrievalError, 'Message 2 does not open')
      await expect(retrieve({ messageKit: randomBytes(200) })).to.be.rejectedWith(InvalidInputError, 'kit of message 2')
      await expect(parties.retrieve({ policyKey: alice.policyKey('sleep') })).to.be.rejectedWith('not the one expected')
    })

    it('is no grant to another reader, or of another label', async () => {
      const stranger = new Bob({ seed: randomBytes(32), network: devnet.network })
      expect(await stranger.findPolicy(parties.query)).to.be.undefined
      await expect(stranger.retrieve({ ...parties.query, messages: [parties.message] })).to.be.rejectedWith(
        PolicyNotLiveError,
      )
      await expect(parties.retrieve({ label: 'sleep' })).to.be.rejectedWith(PolicyNotLiveError, 'There is no policy')
    })

    it('cannot be made again while it is live', async () => {
      await expect(parties.grant()).to.be.rejectedWith('still live')
      await parties.read()
    })

    it('skips wrong fragments one by one, and finds no evidence in those that are not signed', async () => {
      const [first, second] = devnet.nodes
      const { cleartexts, failures, evidence } = await parties.retrieve({
        messages: [parties.message, parties.enrico.encrypt('73 bpm')],
        checkAll: true,
        fetch: intercepting(
          first,
          lying(devnet, first, { at: [0], signs: false }),
          intercepting(second, lying(devnet, second, { at: [1], signs: false })),
        ),
      })
      expect(cleartexts.map(textOf)).to.deep.equal(['72 bpm', '73 bpm'])
      expect(failures.map(({ code }) => code)).to.deep.equal(['wrong-cfrag', 'wrong-cfrag'])
      expect(evidence).to.be.empty
    })

    it("does not count one node's answer twice, or garbage at all", async () => {
      let first: Promise<ArrayBuffer> | undefined
      const echoing: Fetch = async (url, init) =>
        new Response(await (first ??= fetch(url, init).then((answer) => answer.arrayBuffer())))
      await expect(parties.retrieve({ fetch: echoing })).to.be.rejectedWith(RetrievalError, 'the same key fragment')
      const garbling = intercepting(devnet.nodes[0], () => Promise.resolve(new Response('hello')))
      expect((await parties.read({ fetch: garbling, checkAll: true })).failures[0].code).to.equal('malformed-answer')
    })
  })

  describe('granting', () => {
    it('uses the nodes that were picked by hand', async () => {
      const parties = cast(devnet)
      const include = [devnet.nodes[2].provider, devnet.nodes[0].provider]
      const { policy } = await parties.grant({ shares: 2, include: include.map((address) => address.toLowerCase()) })
      expect(policy.nodes.map(({ provider }) => provider)).to.have.members(include)
      await parties.read()
    })

    it('replaces a drawn node that does not answer', async () => {
      let down: string | undefined
      const parties = cast(devnet, { fetch: (url, init) => ((down ??= url) === url ? gone : fetch)(url, init) })
      const { policy } = await parties.grant({ shares: 2 })
      expect(policy.nodes.map(({ url }) => `${url}/kfrags`))
        .to.have.length(2)
        .and.not.include(down)
    })

    it('sends no transaction if it cannot reach its nodes, costs too much or is impossible', async () => {
      const [node] = devnet.nodes
      const nonce = await devnet.authority.getNonce()
      const cutOff = cast(devnet, { fetch: intercepting(node, unreachable) })
      for (const changes of [{ shares: 3 }, { shares: 2, include: [node.provider] }]) {
        const error = await rejectionOf(cutOff.grant({ ...changes, timeoutMs: 1000 }))
        expect(error).to.be.instanceOf(GrantError)
        expect(error.message)
          .to.include('Nothing was paid')
          .and.include(`${node.provider}: It cannot be reached (ECONNREFUSED)`)
      }
      const { grant } = cast(devnet)
      await expect(grant({ maxFee: 1n })).to.be.rejectedWith(RefusedError, 'above the limit')
      await expect(grant({ shares: 4 })).to.be.rejectedWith(RefusedError, 'only 3 providers')
      await expect(grant({ threshold: 3, shares: 2 })).to.be.rejectedWith(InvalidInputError, 'impossible')
      await expect(grant({ threshold: 0 })).to.be.rejectedWith(InvalidInputError, 'impossible')
      await expect(grant({ expiration: new Date(1e12) })).to.be.rejectedWith('cannot end at 2001')
      await expect(grant({ expiration: new Date('soon') })).to.be.rejectedWith(InvalidInputError, 'expiration')
      expect(await devnet.authority.getNonce()).to.equal(nonce)
    })

    it('is revoked and refunded if a node fails after the payment, and can then be made again', async () => {
      const [node] = devnet.nodes
      let calls = 0
      const forging: Fetch = async (url, init) => {
        const answer = await fetch(url, init)
        if (++calls !== 2) return answer
        const acknowledgement = new Uint8Array(await answer.arrayBuffer())
        acknowledgement[acknowledgement.length - 1] ^= 1
        return new Response(acknowledgement)
      }
      const parties = cast(devnet, { fetch: intercepting(node, forging) })
      const before = await escrowBalance()
      const error = await rejectionOf(parties.grant())
      expect(error).to.be.instanceOf(GrantError)
      expect(error.message)
        .to.include('It is revoked')
        .and.include(`${node.provider}: The acknowledgement was not signed`)

      const { FeeEscrow } = contracts()
      const depositId = await FeeEscrow.depositCount()
      const earned = await Promise.all(devnet.nodes.map(({ provider }) => FeeEscrow.claimable(depositId, provider)))
      expect((await escrowBalance()) - before).to.equal(earned.reduce((sum, amount) => sum + amount))
      await parties.grant()
      await parties.read()
    })

    it('repeats a delivery that was lost, or that came before the node had seen the grant', async () => {
      const lagging = { error: { code: 'unknown-policy', message: 'There is no such policy.' } }
      const turns: Fetch[] = [fetch, unreachable, () => Promise.resolve(Response.json(lagging, { status: 403 }))]
      const parties = cast(devnet, {
        fetch: intercepting(devnet.nodes[0], (url, init) => (turns.shift() ?? fetch)(url, init)),
      })
      await parties.grant({ threshold: 3 })
      await parties.read()
    })

    it('works for two readers at once, and for a label in either spelling', async () => {
      const parties = cast(devnet, {}, 'cafe\u0301/a b')
      const other = new Bob({ seed: randomBytes(32) })
      await Promise.all([parties.grant({ label: 'caf\u00e9/a b' }), parties.grant({ bob: other })])
      await parties.read()
      expect(await parties.alice.list()).to.have.length(2)
    })
  })

  describe('revoking', () => {
    it('pays the refund once, and leaves the escrow balanced to the unit', async () => {
      const { alice, bob, label, grant, retrieve } = cast(devnet)
      const payerBalance = () => balanceOf(devnet, devnet.authority.address)
      const [escrowBefore, payerBefore] = [await escrowBalance(), await payerBalance()]
      const { policy, fee } = await grant()
      expect(await escrowBalance()).to.equal(escrowBefore + fee)
      await devnet.send('evm_increaseTime', [100])

      const { refund } = await alice.revoke({ bobVerifyingKey: bob.verifyingKey, label })
      expect(refund > 0n && refund < fee).to.be.true
      expect(await alice.refund(policy.id)).to.equal(0n)
      await expect(alice.revoke(policy.id)).to.be.rejectedWith(PolicyNotLiveError, 'is revoked')
      await expect(retrieve()).to.be.rejectedWith(PolicyNotLiveError, 'is revoked')
      expect(await payerBalance()).to.equal(payerBefore - fee + refund)

      const depositId = await contracts().FeeEscrow.depositCount()
      for (const { account } of devnet.nodes) {
        const provider = new Wallet(account.privateKey, devnet.provider)
        await (await connectContracts(devnet.network, provider).FeeEscrow.claim([depositId])).wait()
      }
      expect(await escrowBalance()).to.equal(escrowBefore)
    })

    /** The payer's key, which signs only what `allows` lets through. */
    const signerThat = (allows: (to: unknown) => boolean) =>
      new (class extends Wallet {
        signTransaction(request: TransactionRequest) {
          return allows(request.to) ? super.signTransaction(request) : Promise.reject(new Error('Not now.'))
        }
      })(devnet.authority.privateKey)

    it('says that it stands if its refund fails, which can be collected later', async () => {
      const { seeds, alice, grant } = cast(devnet)
      const { policy } = await grant()
      const signer = signerThat((to) => to !== devnet.network.contracts.FeeEscrow)
      const error = await rejectionOf(
        new Alice({ seed: seeds.alice, network: devnet.network, signer }).revoke(policy.id),
      )
      expect(error.message).to.match(/^The revocation stands \(0x\w{64}\), and its refund failed/)
      expect((await alice.list())[0].state).to.equal('revoked')
      expect((await alice.refund(policy.id)) > 0n).to.be.true
    })

    it('is left to Alice, who is told so, if it fails after a failed grant', async () => {
      let isPaid = false
      const signer = signerThat((to) => !isPaid && ((isPaid = to === devnet.network.contracts.PolicyManager), true))
      const failing: Fetch = (url, init) => (isPaid ? gone : fetch)(url, init)
      const { alice, grant } = cast(devnet, { signer, fetch: intercepting(devnet.nodes[0], failing) })
      const error = await rejectionOf(grant())
      expect(error).to.be.instanceOf(GrantError).and.include({ kind: 'unavailable' })
      expect(error.message).to.include('Undoing it failed too').and.not.include('came back')
      expect((await alice.list())[0].state).to.equal('live')
    })

    it("ends one node's part, until too few are left", async () => {
      const { alice, grant, read, retrieve } = cast(devnet)
      const { policy } = await grant()
      const [first, second] = policy.nodes
      expect((await alice.revoke(policy.id, { provider: first.provider })).refund > 0n).to.be.true
      expect((await read({ checkAll: true })).failures).to.be.empty
      await alice.revoke(policy.id, { provider: second.provider })
      expect((await alice.list())[0].nodes.map(({ revoked }) => revoked)).to.deep.equal([true, true, false])
      expect(await rejectionOf(retrieve()))
        .to.be.instanceOf(RetrievalError)
        .and.include({ kind: 'refused' })
      await expect(alice.revoke(policy.id, { provider: devnet.authority.address })).to.be.rejectedWith('is no node of')
    })

    it('is for the owner alone, whose next grant collects a refund that was left behind', async () => {
      const { seeds, grant } = cast(devnet)
      const { policy } = await grant()
      const thief = new Alice({ seed: seeds.alice, network: devnet.network, signer: devnet.wallets[1] })
      await expect(thief.revoke(policy.id)).to.be.rejectedWith('does not own')

      const { PolicyManager, FeeEscrow } = connectContracts(devnet.network, devnet.authority)
      const depositId = await FeeEscrow.depositCount()
      await (await PolicyManager.revokePolicy(policy.id)).wait()
      expect(await thief.refund(policy.id)).to.equal(0n)
      expect((await FeeEscrow.refundable(depositId)) > 0n).to.be.true
      await grant()
      expect(await FeeEscrow.refundable(depositId)).to.equal(0n)
    })
  })

  // Last, since it costs a provider stake.
  describe('a wrong fragment that a node has signed', () => {
    it('is skipped, and comes back as evidence that the Adjudicator accepts and rewards', async () => {
      const parties = cast(devnet)
      await parties.grant()
      const [liar, absent] = devnet.nodes
      const lies = intercepting(liar, lying(devnet, liar))
      const { failures, evidence } = await parties.read({ fetch: lies, checkAll: true })
      expect(failures.map(({ provider, code }) => [provider, code])).to.deep.equal([[liar.provider, 'wrong-cfrag']])
      const error = await rejectionOf(parties.retrieve({ fetch: intercepting(absent, gone, lies) }))
      expect(error.evidence).to.have.length(1)

      const stakeOf = async () => (await contracts().Staking.getProvider(liar.provider)).stake
      const before = await stakeOf()
      const reporter = new Quorate({ network: devnet.network, signer: devnet.wallets[2] })
      const { provider, penalty, reward } = await reporter.challenge(JSON.stringify(evidence[0]))
      expect(provider).to.equal(liar.provider)
      expect(penalty > 0n).to.be.true
      expect(await stakeOf()).to.equal(before - penalty)

      const account = await StakingAccount.open(new Chain(devnet.network), devnet.wallets[2])
      const funds = await balanceOf(devnet, account.address)
      expect(reward > 0n).to.be.true
      expect(await account.claim()).to.include({ forReporting: reward, total: reward })
      expect(await balanceOf(devnet, account.address)).to.equal(funds + reward)
    })
  })
})
