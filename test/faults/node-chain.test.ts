import { expect } from 'chai'
import { parseUnits, Transaction } from 'ethers'
import { generateSeed, operatorOf, registerNode } from '../../src/node'
import { StakingAccount } from '../../src/chain/money/staking'
import { Chain } from '../../src/chain/chain'
import { startLab, STATE, type Lab } from '../node/lab'
import type { Member } from '../node/member'
import { expectToServe, Reader } from '../node/reader'
import { rejection } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

describe('a node that follows a faulty chain', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member
  const sentBy = ({ rpc }: Member) =>
    rpc.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]))

  before(async () => {
    lab = await startLab(3)
    ;[a, b, c] = lab.members as [Member, Member, Member]
  })
  afterEach(() => lab.reset())
  after(() => lab.stop())

  it('shrinks its log requests to ten blocks, and misses no transcript in the 1,800 that it was behind', async () => {
    await a.start()
    await a.untilRounds(1)
    await a.stop()
    const id = await lab.initiate([a, b, c], 3)
    for (const dealer of [b, c]) {
      await lab.dealAs(dealer, id)
      await lab.send('anvil_mine', 900, 0)
    }
    const widths: number[] = []
    a.rpc.intercept = ({ method, params: [filter] }) => {
      if (method !== 'eth_getLogs') return undefined
      widths.push(filter.toBlock - filter.fromBlock + 1)
      return widths.at(-1)! > 10 ? rejection('Under the free tier, the range is limited to 10 blocks') : undefined
    }

    await a.start()
    await lab.untilActive(id)
    expect(widths[0]).to.be.above(1800)
    expect(widths.filter((width) => width > 10)).to.have.length.below(20)
    await Promise.all([b.start(), c.start()])
    await expectToServe(lab, id, [a, b, c])
  })

  it('asks again for logs that the RPC left out', async () => {
    const id = await lab.initiate([a, b], 2)
    await lab.dealAs(b, id)
    a.rpc.intercept = ({ method }) =>
      method === 'eth_getLogs' && a.rpc.callsOf(method).length <= 5 ? { result: [] } : undefined
    await a.start({ turnSeconds: 0.1 })
    await lab.untilActive(id)
    expect(a.rpc.callsOf('eth_getLogs')).to.have.length.above(5)
  })

  it('raises the fee of a stuck transaction on the same nonce, past a rejection, until exactly one is mined', async () => {
    const id = await lab.initiate([a, b], 2)
    const nonce = await lab.nonceOf(a)
    await lab.send('evm_setAutomine', false)
    a.rpc.intercept = ({ method }) =>
      method === 'eth_sendRawTransaction' && a.rpc.callsOf(method).length === 2
        ? rejection('replacement transaction underpriced')
        : undefined
    await a.start({ resendSeconds: 1 })
    await eventually('a replacement is taken', () => a.logged('transaction sent').length >= 2)
    const sent = sentBy(a)
    await lab.until('one is mined', () => a.logged('transaction mined').length)

    expect(new Set(sent.map((each) => each.nonce))).to.deep.equal(new Set([nonce]))
    for (const [i, later] of sent.slice(1).entries()) {
      expect(10n * later.maxFeePerGas! >= 11n * sent[i].maxFeePerGas!).to.equal(true)
      expect(10n * later.maxPriorityFeePerGas! >= 11n * sent[i].maxPriorityFeePerGas!).to.equal(true)
    }
    expect(a.logged('transaction underpriced')).to.have.length(1)
    expect(await lab.nonceOf(a)).to.equal(nonce + 1)
    expect(await lab.dealers(id)).to.deep.equal([a.provider])
    await b.start()
    await expectToServe(lab, id, [a, b])
  })

  it('never offers more than its cap on fees', async () => {
    const id = await lab.initiate([a, b], 2)
    a.rpc.intercept = ({ method }) =>
      method === 'eth_sendRawTransaction' ? rejection('transaction underpriced') : undefined
    await a.start({ maxFeeGwei: 5, resendSeconds: 0.2 })
    await eventually('it is at the cap', () => a.logged('transaction underpriced at "maxFeeGwei"').length >= 3)
    expect(sentBy(a).at(-1)!.maxFeePerGas).to.equal(parseUnits('5', 'gwei'))

    a.rpc.reset()
    await b.start()
    await expectToServe(lab, id, [a, b])
  })

  it('cancels a stuck transaction that would now revert, and goes on to the next ritual', async () => {
    const missed = await lab.initiate([a, b], 1)
    a.rpc.intercept = ({ method }) => (method === 'eth_sendRawTransaction' ? { result: '0x' } : undefined)
    await a.start({ resendSeconds: 0.2 })
    await eventually('it has sent', () => sentBy(a).length)
    await a.stop()
    await lab.closeDealing(missed)
    expect(await lab.coordinator.getRitualState(missed)).to.equal(STATE.timedOut)

    a.rpc.reset()
    await Promise.all([a.start({ resendSeconds: 0.2 }), b.start()])
    await expectToServe(lab, await lab.initiate([a, b], 2), [a, b])
    expect(sentBy(a).map(({ to }) => to)).to.contain(a.operator.address)
    expect(a.logged('transaction reverted')).to.be.empty
  })

  it('deals again when a reorganization undoes its transcript, and aggregates only the new one', async () => {
    const id = await lab.initiate([a, b], 2)
    const fork = await lab.send('evm_snapshot')
    await a.start({ turnSeconds: 0.1 })
    await lab.untilDealt(id, 1)
    await a.untilRounds(3)
    const undone = await lab.coordinator.getTranscriptDigest(id, 0)

    await lab.send('evm_revert', fork)
    await lab.dealAs(b, id)
    await lab.untilActive(id)
    expect(await lab.coordinator.getTranscriptDigest(id, 0)).not.to.equal(undone)
    await b.start()
    await expectToServe(lab, id, [a, b])
  })

  it('sends no second transcript through an RPC that lags behind its first', async () => {
    const id = await lab.initiate([a, b], 2)
    const before = await lab.send('eth_getBlockByNumber', 'latest', false)
    const nonce = await lab.nonceOf(a)
    await a.start()
    await lab.until('it has dealt', () => a.logged('transaction mined').length)

    a.rpc.intercept = ({ method, params }) =>
      method === 'eth_getBlockByNumber' && params[0] === 'latest' ? { result: before } : undefined
    await a.untilRounds(5)
    a.rpc.reset()
    await a.untilRounds(3)
    expect(await lab.nonceOf(a)).to.equal(nonce + 1)
    await b.start()
    await expectToServe(lab, id, [a, b])
  })

  it('pays for no gap below a false nonce, and deals once its RPC tells the truth', async () => {
    const id = await lab.initiate([a, b], 2)
    const nonce = await lab.nonceOf(a)
    a.rpc.intercept = ({ method }) => (method === 'eth_getTransactionCount' ? { result: '0xffff' } : undefined)
    await a.start({ resendSeconds: 0.2 })
    await eventually('it has sent', () => sentBy(a).length)
    a.rpc.reset()
    await lab.untilDealt(id, 1)
    expect(await lab.nonceOf(a)).to.equal(nonce + 1)
    await b.start()
    await expectToServe(lab, id, [a, b])
  })

  it('completes a ritual through an RPC that fails every seventh call', async () => {
    const failures = [{ status: 429 }, { status: 502 }, rejection('header not found')]
    for (const { rpc } of [a, b]) {
      rpc.intercept = () => (rpc.calls.length % 7 === 0 ? failures[(rpc.calls.length / 7) % 3] : undefined)
    }
    await Promise.all([a.start({ resendSeconds: 1 }), b.start({ resendSeconds: 1 })])
    const id = await lab.initiate([a, b], 2)
    await lab.untilActive(id)
    expect(await lab.dealers(id)).to.have.members([a.provider, b.provider])
  })

  it('as a process, starts without its RPC, refuses while the chain stands still, and recovers by itself', async () => {
    const fresh = await startLab(2)
    try {
      const [node, other] = fresh.members as [Member, Member]
      node.rpc.isCut = true
      await Promise.all([node.spawn(), other.start()])
      const id = await fresh.initiate([node, other], 2)
      expect((await eventually('it says so', () => node.problem('chain-unavailable'))).message).to.match(/reached/)
      node.rpc.reset()
      await expectToServe(fresh, id, [node, other])

      const reader = await Reader.of(fresh, id)
      const kit = await reader.encrypt()
      await node.spawn({ maxHeadAgeSeconds: 3 })
      await eventually('it finds the head stale', async () => (await reader.ask(node, kit)).message?.includes('stale'))
      await fresh.until('it serves again', async () => (await reader.ask(node, kit)).share)
    } finally {
      await fresh.stop()
    }
  })

  it('with a new keystore takes part in nothing, says how to recover, and recovers either way', async () => {
    const seed = generateSeed()
    const operator = operatorOf(seed)
    await lab.fund(operator.address)
    const pinned = await lab.initiate([b, c], 2)
    const { url } = await c.start({ seed })
    const { message } = await eventually('it says so', () => c.problem('not-registered'))
    expect(message).to.contain('quorate node restore').and.contain('quorate node register')
    await c.untilRounds(2)
    expect(sentBy(c)).to.be.empty

    await Promise.all([b.start(), c.start()])
    await expectToServe(lab, pinned, [b, c])

    const chain = new Chain(lab.network)
    await (await StakingAccount.open(chain, operator)).offerBond(c.provider)
    await (await StakingAccount.open(chain, c.wallet)).bond(operator.address)
    await c.start({ seed })
    expect((await eventually('it says so', () => c.problem('wrong-keystore'))).message).to.contain(c.provider)
    const reader = await Reader.of(lab, pinned)
    expect((await reader.ask(c, await reader.encrypt())).code).to.equal('not-a-member')

    await registerNode({ network: lab.network, seed, url })
    await lab.until('it is healthy', async () => (await c.health()).healthy)
    await expectToServe(lab, await lab.initiate([b, c], 2), [b, c])

    // The replaced operator's node still serves the ritual that pins its record.
    await c.start()
    await reader.expectToDecrypt([b, c])
  })
})
