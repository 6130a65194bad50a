import { expect } from 'chai'
import { Chain } from '../../src/chain/chain'
import { StakingAccount } from '../../src/chain/money/staking'
import { tempFolder } from '../support/folders'
import { eventually } from '../support/wait'
import { providersOf, startLab, STATE, type Lab } from './lab'
import type { Member } from './member'
import { expectToServe } from './reader'

describe('nodes in a ritual', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member, d: Member, e: Member
  const start = (members: Member[], options = {}) => Promise.all(members.map((member) => member.start(options)))

  before(async () => {
    lab = await startLab(5)
    ;[a, b, c, d, e] = lab.members as [Member, Member, Member, Member, Member]
  })
  afterEach(async () => {
    await lab.reset()
    await lab.timeOutRituals()
  })
  after(() => lab.stop())

  it('complete 3-of-5 with one off, pay for one aggregate, and the absentee serves when it returns', async () => {
    const present = [a, b, c, d]
    const nonces = () => Promise.all(present.map(lab.nonceOf)).then((all) => all.reduce((sum, n) => sum + n))
    const before = await nonces()
    await start(present, { turnSeconds: 200 })
    const id = await lab.initiate(lab.members, 3)
    await lab.untilDealt(id, 4)
    await lab.closeDealing(id)
    await expectToServe(lab, id, [a, b, c])

    expect((await lab.coordinator.getRitual(id)).dealt).to.equal(0b01111n)
    expect((await nonces()) - before).to.equal(4 + 1)
    await e.start()
    await expectToServe(lab, id, [c, d, e])
  })

  it('take over from a member that dealt and is gone when its turn to aggregate comes, for a reward', async () => {
    const id = await lab.initiate([a, b], 2)
    const [first, second] = id % 2 === 0 ? [a, b] : [b, a]
    await lab.dealAs(first, id)
    await second.start({ turnSeconds: 1 })
    await lab.untilActive(id)

    const [posted] = await lab.coordinator.queryFilter(lab.coordinator.filters.AggregatePosted(id))
    expect(posted.args.aggregator).to.equal(second.operator.address)

    const provider = await StakingAccount.open(new Chain(lab.network), second.wallet)
    const funds = await lab.token.balanceOf(second.provider)
    const { forAggregating, total } = await provider.claim()
    expect(forAggregating > 0n).to.equal(true)
    expect((await lab.token.balanceOf(second.provider)) >= funds + total).to.equal(true)
  })

  it('deal only for as long and for whom their settings say, and spend no gas on the rest', async () => {
    const [stakes, nonces] = [() => lab.staking.getProviders(0, 9), () => Promise.all([c, d].map(lab.nonceOf))]
    const before = await nonces()
    await a.start({ dealing: { maxDays: 30, payers: [lab.owner.address.toLowerCase()] } })
    await c.start({ dealing: { maxDays: 29.9 }, turnSeconds: 0.001 })
    await d.start({ dealing: { payers: [a.provider] }, turnSeconds: 0.001 })
    const id = await lab.initiate([a, c, d], 1)
    await lab.untilDealt(id, 1)
    await a.stop()
    await lab.closeDealing(id)
    await lab.send('evm_mine', (await lab.chain.getBlock('latest'))!.timestamp + 5)
    await Promise.all([c.untilRounds(4), d.untilRounds(4)])
    expect(await nonces()).to.deep.equal(before)
    expect([c, d].map((member) => member.logged('not dealing').map(({ reason }) => reason))).to.deep.equal([
      ['This node deals for at most 29.9 days.'],
      [`This node does not deal for the payer ${lab.owner.address}.`],
    ])

    await a.start()
    await lab.untilActive(id)
    const { endTimestamp } = await lab.coordinator.getRitual(id)
    const locked = (await stakes()).filter(({ lockedUntil }) => lockedUntil === endTimestamp)
    expect(locked.map(({ provider }) => provider)).to.deep.equal([a.provider])
  })

  it('do not deal once their provider has asked to unstake', async () => {
    const id = await lab.initiate([a, b], 1)
    await lab.mined(lab.staking.connect(b.wallet).requestUnstake())
    await b.start()
    await lab.until('it has decided', () => b.logged('not dealing').length)
    expect(await lab.dealers(id)).to.deep.equal([])
    await lab.mined(lab.staking.connect(b.wallet).cancelUnstake())
    await lab.untilDealt(id, 1)
  })

  it('report a wrong transcript by themselves, and finish a later ritual while the spoiled one is still open', async () => {
    const stake = async () => (await lab.staking.getProvider(e.provider)).stake
    const staked = await stake()
    const spoiled = await lab.initiate([a, b, d, e], 2)
    await lab.dealAs(e, spoiled, 1)
    await start([a, b])

    await expectToServe(lab, await lab.initiate([a, b], 2), [a, b])
    await lab.until('the dealer is convicted', async () => (await lab.coordinator.getRitual(spoiled)).convicted)
    expect(await lab.coordinator.getRitualState(spoiled)).to.equal(STATE.dealing)
    expect((await lab.coordinator.getRitual(spoiled)).convicted).to.equal(0b1000n)
    expect(staked - (await stake())).to.equal(await lab.adjudicator.basePenalty())

    await lab.closeDealing(spoiled)
    await expectToServe(lab, spoiled, [a, b])
  })

  it('have gas enough when all estimate against one state and land in one block', async () => {
    const cohort = [a, b, c]
    const id = await lab.initiate(cohort, 2)
    await lab.send('evm_setAutomine', false)
    await start(cohort, { resendSeconds: 600 })
    await lab.untilPooled(3)
    await lab.send('evm_mine')

    const receipts = await lab.send('eth_getBlockReceipts', 'latest')
    expect(receipts.map(({ status }: any) => status)).to.deep.equal(['0x1', '0x1', '0x1'])
    expect(await lab.dealers(id)).to.have.members(providersOf(cohort))
    await expectToServe(lab, id, [a, c])
  })

  it('deal once if killed and restarted while the transcript is pending', async () => {
    const id = await lab.initiate([a, b], 2)
    await lab.send('evm_setAutomine', false)
    await a.spawn({ resendSeconds: 600 })
    await lab.untilPooled(1)
    await a.stop()

    const node = await a.start({ resendSeconds: 600 })
    await a.untilRounds(3)
    expect((await node.status()).pendingTransactions).to.equal(1)
    // Blocks come only between the node's looks, because anvil shows a nonce as used before it has the receipt.
    a.rpc.intercept = ({ params }) => (params[0] === 'latest' ? lab.send('evm_mine').then(() => undefined) : undefined)
    await eventually('the node has seen it mined', () => a.logged('transaction mined').length)
    a.rpc.intercept = undefined
    expect(a.rpc.callsOf('eth_sendRawTransaction')).to.have.length(1)

    await b.start()
    await expectToServe(lab, id, [a, b])
    expect(await lab.dealers(id)).to.deep.equal([a.provider, b.provider])
  })

  it('deal once if the RPC answers for their nonce from the next block, as anvil does while it mines', async () => {
    const id = await lab.initiate([a, b], 2)
    await lab.send('evm_setAutomine', false)
    await a.start({ resendSeconds: 600 })
    await lab.untilPooled(1)

    let hasMined = false
    a.rpc.intercept = async ({ method, params: [account] }, forward) => {
      if (method !== 'eth_getTransactionCount' || hasMined) return undefined
      hasMined = true
      await lab.send('evm_mine')
      return forward({ method, params: [account, 'latest'] })
    }
    await a.untilRounds(3)
    expect(a.logged('transaction mined')).to.have.length(1)
    expect(a.rpc.callsOf('eth_sendRawTransaction')).to.have.length(1)
    expect(await lab.dealers(id)).to.deep.equal([a.provider])
  })

  it('take a transaction that has reverted for a failed step, and deal after its pause', async () => {
    const id = await lab.initiate([a, b], 2)
    const code = await lab.chain.getCode(lab.coordinator)
    let sent = 0
    a.rpc.intercept = async ({ method }, forward) => {
      if (method !== 'eth_sendRawTransaction' || sent++ > 0) return undefined
      // This code reverts: PUSH0, PUSH0, REVERT.
      await lab.send('anvil_setCode', lab.coordinator.target, '0x5f5ffd')
      const reply = await forward()
      await lab.send('evm_mine')
      await lab.send('anvil_setCode', lab.coordinator.target, code)
      await lab.send('evm_mine')
      return reply
    }
    await a.start()
    await lab.untilDealt(id, 1)
    expect([sent, a.logged('transaction reverted').length]).to.deep.equal([2, 1])
    expect(JSON.stringify(a.logs)).to.match(/The transaction to deal in ritual [^"]+ reverted/)
  })

  it('discard their work when a reorganization gives the id to another cohort', async () => {
    await start([a, b])
    const fork = await lab.send('evm_snapshot')
    const id = await lab.initiate([a, b, e], 2)
    await lab.untilDealt(id, 2)
    await Promise.all([a.untilRounds(2), b.untilRounds(2)])

    await lab.send('evm_revert', fork)
    expect(await lab.initiate([a, b, c], 3)).to.equal(id)
    await c.start()
    await expectToServe(lab, id, [a, b, c])
    expect((await lab.coordinator.getRitual(id)).convicted).to.equal(0n)
  })

  it('look again at a ritual that the RPC has counted, but read from an older state', async () => {
    const older = await lab.send('eth_blockNumber')
    const id = await lab.initiate([a, b], 2)
    const getRitual = lab.coordinator.interface.encodeFunctionData('getRitual', [id])
    let stale = 0
    a.rpc.intercept = ({ method, params: [call] }, forward) =>
      call?.data === getRitual && stale++ === 0 ? forward({ method, params: [call, older] }) : undefined
    await start([a, b])
    await expectToServe(lab, id, [a, b])
    expect(stale).to.be.above(1)
  })

  it('serve every active ritual again from an empty data folder', async () => {
    await start([c, d])
    const ids = [await lab.initiate([c, d], 1), await lab.initiate([c, d], 2)]
    for (const id of ids) await lab.untilActive(id)

    c.dataDir = tempFolder()
    c.rpc.intercept = ({ method }) => (method === 'eth_getLogs' ? { status: 500 } : undefined)
    await c.start()
    await expectToServe(lab, ids[0], [c])
    await expectToServe(lab, ids[1], [c, d])
  })
})
