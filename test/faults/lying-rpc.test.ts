import { randomBytes } from 'node:crypto'
import { mock } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { toQuantity, Wallet, ZeroHash } from 'ethers'
import { Alice, Bob, Enrico, Quorate } from '../../src/client'
import { after as afterMoment, nativeBalance, rpc as rpcCondition, serializeCondition } from '../../src/conditions'
import { startAnvil } from '../../src/devnet/anvil'
import type { NodeOptions } from '../../src/node'
import { readBlock } from '../../src/chain/rpc/blocks'
import { ChainRpc } from '../../src/node/rpc/chain-rpc'
import { Chains } from '../../src/node/rpc/chains'
import { encodeHandoverRequest } from '../../src/wire/dealing'
import { headerHash } from '../../src/threshold/header'
import type { Kit } from '../../src/threshold/kit'
import { as } from '../conditions/support'
import { answerAt } from '../support/rpc-faults'
import { inSeries, type Interceptor, RpcProxy, silence } from '../support/rpc-proxy'
import { eventually } from '../support/wait'
import { startLab, type Lab } from '../node/lab'
import {
  alteredBlocks,
  falseDealer,
  falselyTransferable,
  falseOrder,
  falseView,
  inCapitals,
  instantFinality,
  madeUpHead,
  stateOf,
} from '../node/lies'
import type { Member } from '../node/member'
import { post, Reader } from '../node/reader'

const DAY = 86_400

describe('a node with an RPC that lies', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member
  /** The three members' proxies, as the URLs of node `a`. */
  let liar: RpcProxy, second: RpcProxy, third: RpcProxy
  let chain: number
  let reader: Reader
  /** One that anyone may read, one that is revoked, and the last block before that. */
  let open: Kit, revoked: Kit, beforeRevocation: number
  let transferable: number

  /** The nodes' published URLs lead nowhere, since their ports change with each start. */
  const toNodes: typeof fetch = (url, init) =>
    fetch(
      (url as string).replace(/^http:\/\/127.0.0.1:1\/(\d)/, (_, index) => lab.members[index].url),
      init,
    )
  const client = () =>
    new Quorate({ network: lab.network, signer: lab.owner, fetch: toNodes, onWarning: () => undefined })
  const startOn = (proxies: RpcProxy[], agree = 1, options: Partial<NodeOptions> = {}) =>
    a.start({
      chains: { [chain]: proxies.map(({ url }) => url) },
      agree: { [chain]: agree },
      pollIntervalMs: 600_000,
      ...options,
    })
  const under = (condition: any) => reader.encrypt({ conditions: serializeCondition(condition) })
  const outcomeOf = async (kit: Kit) => (await reader.ask(a, kit)).code ?? 'share'
  const askToHandOver = (ritualId: number) => post(a, encodeHandoverRequest({ ritualId, number: 1 }), 'handover-deal')

  before(async () => {
    lab = await startLab(3)
    ;[a, b, c] = lab.members as [Member, Member, Member]
    ;[liar, second, third] = [a.rpc, b.rpc, c.rpc]
    chain = lab.network.chainId
    await Promise.all([a.start(), b.start()])
    const ritualId = await lab.initiate([a, b], 2)
    await lab.untilActive(ritualId)
    const terms = {
      providers: [a.provider, b.provider],
      threshold: 2,
      duration: 30 * DAY,
      transferable: true,
      notice: 0,
    }
    transferable = (await client().rituals.create(terms)).ritualId

    reader = await Reader.of(lab, ritualId)
    ;[open, revoked] = [await reader.encrypt(), await reader.encrypt()]
    beforeRevocation = await lab.chain.getBlockNumber()
    await lab.mined(lab.revocations.revokeCiphertexts(ritualId, [headerHash(revoked.header)], false))
  })
  beforeEach(() => lab.reset())
  afterEach(() => mock.restoreAll())
  after(() => lab.stop())

  describe('as its only URL', () => {
    it('does not deal its share of an ordinary ritual that the RPC calls transferable', async () => {
      liar.intercept = inSeries(await falselyTransferable(lab, reader.ritualId), await falseOrder(lab, [b, c]))
      await a.start()
      expect(await askToHandOver(reader.ritualId)).to.include({ status: 403, code: 'unusable-share' })
    })

    it("does not take keys for a cohort's that have another hash", async () => {
      const { recordIds } = await lab.coordinator.getRitual(reader.ritualId)
      const swapped = await lab.registry.getBlsKeys([...recordIds].reverse())
      liar.intercept = falseView(lab.registry.interface, 'getBlsKeys', [swapped])
      await a.start()
      expect((await reader.ask(a, open)).message).to.contain("do not have the cohort's hash")

      liar.reset()
      expect(await outcomeOf(open)).to.equal('share')
    })
  })

  describe('among three URLs of which two must agree', () => {
    const isRich = (address: string) =>
      rpcCondition({
        chain,
        method: 'eth_getBalance',
        parameters: [address],
        returnValueTest: { comparator: '>', value: 0 },
      })
    const onMethod =
      (name: string, reply: ReturnType<Interceptor>): Interceptor =>
      ({ method }) =>
        method === name ? reply : undefined
    const onThree = async (use: (rpc: ChainRpc) => Promise<unknown>) => {
      const settings = { agree: 2, rpcTimeoutMs: 3_600_000, maxHeadAgeSeconds: 3600 }
      const rpc = new ChainRpc(chain, [liar.url, second.url, third.url], settings)
      await use(rpc).finally(() => rpc.close())
    }
    const heldBack = (): Interceptor => (call, forward) => answerAt(beforeRevocation, call, forward)

    /** Each gives the lie, a kit that it is meant to open, and the refusal that is right. */
    const LIES: Record<string, () => [Interceptor, Kit | Promise<Kit>, string]> = {
      'a denied revocation': () => [stateOf(beforeRevocation), revoked, 'not-authorized'],
      'a false balance': () => [
        onMethod('eth_getBalance', { result: toQuantity(10n ** 18n) }),
        under(isRich(Wallet.createRandom().address)),
        'condition-not-met',
      ],
      'a false time': () => [
        alteredBlocks(({ timestamp }) => ({ timestamp: timestamp + 2 * DAY })),
        under(afterMoment({ chain, time: new Date(Date.now() + 1000 * DAY) })),
        'condition-not-met',
      ],
      'a head held back': () => [heldBack(), revoked, 'not-authorized'],
      'a head far ahead': () => [madeUpHead(beforeRevocation, 1_000_000, 100 * DAY), revoked, 'not-authorized'],
      'a made-up block': () => [madeUpHead(beforeRevocation, 1), revoked, 'not-authorized'],
      'a made-up block of the right height': () => [madeUpHead(beforeRevocation, 0), revoked, 'not-authorized'],
    }
    for (const [name, arrange] of Object.entries(LIES)) {
      it(`gives nothing for ${name}, and goes on serving`, async () => {
        const [lie, encrypting, refusal] = arrange()
        const kit = await encrypting
        liar.intercept = lie
        await startOn([liar, second, third], 1)
        expect(await outcomeOf(kit), 'where one URL is enough').to.equal('share')

        await startOn([liar, second, third], 2, { checkClock: true })
        expect([await outcomeOf(kit), await outcomeOf(open)]).to.deep.equal([refusal, 'share'])
        expect(await reader.askMany(a, [kit, kit])).to.satisfy((verdicts) =>
          verdicts.every(({ code }) => code === refusal),
        )
        await eventually('it has looked', async () => !(await a.problem('starting')))
        expect((await a.health()).problems).to.deep.equal([])

        third.isCut = true
        expect((await reader.ask(a, kit)).status, 'with one honest URL left').to.equal(503)
      })
    }

    it('refuses nobody for a false revert, and takes a true one only with the same data', async () => {
      const reverting = (data: string) =>
        onMethod('eth_call', { error: { code: 3, message: 'execution reverted', data } })
      const onAuthorizer =
        (lie: Interceptor): Interceptor =>
        (call, forward) =>
          call.params[0]?.gas ? lie(call, forward) : undefined
      liar.intercept = onAuthorizer(reverting('0x01'))
      await startOn([liar, second, third], 1)
      expect(await outcomeOf(open)).to.equal('not-authorized')
      await startOn([liar, second, third], 2)
      expect(await outcomeOf(open)).to.equal('share')

      second.intercept = onAuthorizer(reverting('0x02'))
      expect(await outcomeOf(open)).to.equal('rpc-unavailable')
      second.intercept = liar.intercept
      expect(await outcomeOf(open)).to.equal('not-authorized')
    })

    it('reads at the newest block that two have, though no two have the same head', async () => {
      const revocation = beforeRevocation + 1
      await lab.send('evm_mine')
      liar.intercept = heldBack()
      second.intercept = (call, forward) => answerAt(revocation, call, forward)
      const node = await startOn([liar, second, third], 2)
      expect(await outcomeOf(revoked)).to.equal('not-authorized')
      expect((await node.status()).chain.head).to.equal(revocation)
    })

    it('waits for no URL that hangs, once the others agree', async () => {
      liar.intercept = silence
      await startOn([liar, second, third], 2, { rpcTimeoutMs: 3_600_000 })
      expect(await outcomeOf(open)).to.equal('share')
    })

    it('waits for no URL that hangs when it has to look again, either', async () => {
      liar.intercept = silence
      await onThree(async (rpc) => {
        const { hash } = (await rpc.snapshot()).block
        let lags = 1
        second.intercept = (call, forward) =>
          call.params[0] === 'latest' && lags-- > 0 ? answerAt(beforeRevocation, call, forward) : undefined
        expect((await rpc.snapshot()).block.hash).to.equal(hash)
      })
    })

    it('takes no spelling from the first URL to answer, since a hash in capitals would pass for another fork', async () => {
      liar.intercept = inCapitals
      second.intercept = () =>
        eventually('the liar has answered', () => liar.calls.length >= second.calls.length).then(() => sleep(50))
      third.isCut = true
      await onThree(async (rpc) => {
        const snapshot = await rpc.snapshot()
        expect(snapshot.block.hash).to.equal((await lab.chain.getBlock(snapshot.block.number))!.hash)
        expect(await snapshot.codeAt(lab.owner.address)).to.equal('0x')
      })
    })

    it('takes neither its gas bill nor the finalized block from one URL', async () => {
      const huge = { result: toQuantity(2n ** 100n) }
      liar.intercept = inSeries(
        onMethod('eth_estimateGas', huge),
        onMethod('eth_maxPriorityFeePerGas', huge),
        instantFinality,
      )
      await startOn([liar, second, third], 2)
      await eventually('it has looked', async () => !(await a.problem('starting')))
      expect((await a.health()).problems).to.deep.equal([])
      const { number } = (await lab.chain.getBlock('finalized'))!
      await onThree(async (rpc) => expect((await readBlock(rpc, 'finalized')).number).to.equal(number))
    })

    it('shows a disagreement in its log, its status and its metrics, by position alone', async () => {
      second.intercept = stateOf(beforeRevocation)
      const node = await startOn([liar, second, third], 2)
      await outcomeOf(revoked)
      const [line] = await eventually(
        'it is logged',
        () => a.logged('RPC disagrees').length && a.logged('RPC disagrees'),
      )
      expect(line).to.deep.include({ chain, rpc: 2, others: [1, 3], method: 'eth_call' })

      const { healthy, warnings } = await node.status()
      expect(healthy).to.equal(true)
      expect(warnings.map(({ code }) => code)).to.deep.equal(['rpc-disagrees'])
      const [page, metrics] = await Promise.all(
        ['/', '/metrics'].map(async (path) => (await fetch(a.url + path)).text()),
      )
      expect(page).to.contain(`RPC 2 of chain ${chain} has disagreed`)
      expect(metrics.match(/^quorate_rpc_disagreements_total\S+/gm)).to.deep.equal([
        `quorate_rpc_disagreements_total{chain="${chain}",rpc="2"}`,
      ])
      expect(JSON.stringify([a.logs, page, metrics])).not.to.contain('secret-api-key')
    })

    it('gives no capsule fragment for a revoked policy', async () => {
      const network = { ...lab.network, rpcUrl: liar.url }
      const alice = new Alice({ seed: randomBytes(32), network: lab.network, signer: lab.owner, fetch: toNodes })
      const bob = new Bob({ seed: randomBytes(32), network, fetch: toNodes })
      const enrico = new Enrico({ policyKey: alice.policyKey('label') })
      await Promise.all([a.start(), b.start(), c.start()])
      const expiration = new Date(Date.now() + 1000 * DAY)
      await alice.grant({ bob, label: 'label', threshold: 1, shares: 3, expiration })
      const granted = await lab.chain.getBlockNumber()
      await alice.revoke({ bobVerifyingKey: bob.verifyingKey, label: 'label' })

      liar.intercept = stateOf(granted)
      const query = { aliceVerifyingKey: alice.verifyingKey, label: 'label', sourceKey: enrico.verifyingKey }
      const retrieve = () => bob.retrieve({ ...query, messages: [enrico.encrypt('72 bpm')] })
      await startOn([liar, second, third], 1)
      expect((await retrieve()).cleartexts).to.have.length(1)
      await startOn([liar, second, third], 2)
      const { failures } = await expect(retrieve()).to.be.rejected
      expect(failures.map(({ code }) => code)).to.deep.equal(Array(3).fill('policy-revoked'))
    })

    it('agrees on a chain that only a condition reads, too', async () => {
      const other = await startAnvil({ chainId: 777, accounts: 1 })
      const lie = alteredBlocks(({ timestamp }) => ({ timestamp: timestamp + 2 * DAY }))
      const proxies = await Promise.all([lie, undefined, undefined].map((each) => RpcProxy.start(other.rpcUrl, each)))
      try {
        const kit = await under(afterMoment({ chain: 777, time: new Date(Date.now() + 1000 * DAY) }))
        const chains = { 777: proxies.map(({ url }) => url) }
        await a.start({ chains })
        expect(await outcomeOf(kit)).to.equal('share')
        await a.start({ chains, agree: { 777: 2 } })
        expect(await outcomeOf(kit)).to.equal('condition-not-met')
      } finally {
        await Promise.all([...proxies, other].map((each) => each.stop()))
      }
    })

    it('deals in a posted ritual and aggregates it, whatever its first URL says of nonces, gas, pools and logs', async () => {
      liar.intercept = inSeries(
        onMethod('eth_getTransactionCount', { result: '0xffff' }),
        onMethod('eth_estimateGas', { error: { code: 3, message: 'execution reverted', data: '0x01' } }),
        onMethod('eth_sendRawTransaction', { result: ZeroHash }),
        falseDealer,
      )
      await b.start()
      const ritualId = await lab.initiate([a, b], 2)
      await lab.until('the other has dealt', async () => (await lab.coordinator.getRitual(ritualId)).dealt !== 0n)
      await b.stop()
      await startOn([liar, second, third], 2, { pollIntervalMs: 50 })
      await lab.untilActive(ritualId)
    })

    it('does not start if fewer URLs are listed, or one is listed twice', async () => {
      await expect(startOn([liar, second], 3)).to.be.rejectedWith(
        `"agree.${chain}" is 3, but the number of different URLs`,
      )
      await expect(startOn([liar, liar], 2)).to.be.rejectedWith(`for chain ${chain} is 1.`)
      await expect(a.start({ agree: { 777: 1 } })).to.be.rejectedWith('for chain 777 is 0.')
    })
  })

  describe('that is asked to hand over a transferable ritual', () => {
    const statusOf = async (proxies: RpcProxy[]) => {
      await startOn(proxies, 1)
      const { status, code } = await askToHandOver(transferable)
      return code ?? status
    }

    it('takes a false order from no minority of its URLs, nor against a contradiction, whatever `agree` is', async () => {
      const lie = await falseOrder(lab, [b, c])
      liar.intercept = lie
      expect(await statusOf([liar]), 'with nobody else to ask').to.equal(200)
      expect(await statusOf([liar, second])).to.equal('rpc-unavailable')
      expect(await statusOf([liar, second, third])).to.equal('rpc-unavailable')
      second.isCut = third.isCut = true
      expect(await statusOf([liar, second, third])).to.equal('rpc-unavailable')
      second.reset()
      third.reset()
      second.intercept = lie
      expect(await statusOf([liar, second, third])).to.equal('rpc-unavailable')
    })

    it('does not take silence about a made-up block for consent', async () => {
      liar.intercept = inSeries(await falseOrder(lab, [b, c]), madeUpHead(await lab.chain.getBlockNumber(), 1))
      expect(await statusOf([liar]), 'with nobody else to ask').to.equal(200)
      expect(await statusOf([liar, second])).to.equal('rpc-unavailable')
    })

    it('deals for a true order once each URL that answers shows it final, also with a minority down', async () => {
      const fork = await lab.send('evm_snapshot')
      try {
        await Promise.all([b.start(), c.start()])
        await client().handovers.order(transferable, { providers: [b.provider, c.provider], threshold: 2 })
        await Promise.all([b.stop(), c.stop()])
        await lab.send('evm_mine', (await lab.chain.getBlock('latest'))!.timestamp + 2)
        liar.intercept = second.intercept = instantFinality
        expect(await statusOf([liar, second, third])).to.equal('not-final')
        third.isCut = true
        expect(await statusOf([liar, second, third])).to.equal(200)
      } finally {
        await lab.send('evm_revert', fork)
      }
    })

    it('warns in its status if one URL on another machine is all that it has', async () => {
      const warningsOn = (...urls: string[]) => {
        const settings = { chains: { 1: urls }, agree: {}, maxHeadAgeSeconds: 60, checkClock: true, rpcTimeoutMs: 1 }
        return new Chains({ chainId: 1, rpcUrl: '' }, settings).hasOneRemoteUrl
      }
      expect(warningsOn('https://one.example')).to.equal(true)
      expect(warningsOn('https://one.example', 'https://two.example')).to.equal(false)
      const node = await a.start()
      await a.untilRounds(1)
      expect((await node.status()).warnings).to.deep.equal([])

      // This address reaches the proxy on loopback, in a spelling that the node does not take for loopback.
      const remote = await a.start({ chains: { [chain]: [liar.url.replace('127.0.0.1', '[::ffff:127.0.0.1]')] } })
      expect((await remote.status()).warnings.map(({ code }) => code)).to.deep.equal(['single-rpc'])
    })
  })

  describe('or a clock that is slow', () => {
    it('finds an RPC stale that is stuck before a revocation, and names its clock', async () => {
      liar.intercept = (call, forward) => answerAt(beforeRevocation, call, forward)
      const { timestamp } = (await lab.chain.getBlock(beforeRevocation))!
      mock.method(Date, 'now', () => 1000 * (timestamp - 50))
      await a.start({ checkClock: true, maxHeadAgeSeconds: { [chain]: 1 } })
      await eventually('it has noticed', () => a.problem('chain-unavailable'))
      const { code, message } = await reader.ask(a, revoked)
      expect(code).to.equal('rpc-unavailable')
      expect(message).to.match(/has not changed for \d+ s, and this node's clock is 50 s behind/)
      expect(await a.problem('wrong-clock')).to.exist
    })

    it('is unhealthy, and does not blame a reader whose sign-in seems to come from the future', async () => {
      const kit = await under(nativeBalance({ chain }))
      const context = JSON.stringify(await as(lab.owner))
      await lab.send('evm_mine')
      const now = Date.now
      mock.method(Date, 'now', () => now() - 300_000)
      await a.start({ checkClock: true })
      expect((await eventually('it has noticed', () => a.problem('wrong-clock'))).message).to.match(
        /clock is \d+ s behind/,
      )
      expect((await a.health()).status).to.equal(503)
      const { status, message } = await reader.ask(a, kit, context)
      expect(status).to.equal(503)
      expect(message).to.contain("This node's clock").and.not.contain("this device's")
      expect(await outcomeOf(open), 'as on a chain whose time was moved forward').to.equal('share')

      mock.restoreAll()
      await lab.until('it is healthy again', async () => (await a.health()).healthy)
    })
  })
})
