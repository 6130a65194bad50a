import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256, type Signer } from 'ethers'
import { startDirect } from '../direct'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { createPolicy } from '../grants'
import { NOTICE, orderHandover, startTransferable } from '../handover'
import { DAY, makeKeys, network, startRitual, type Network, type TestNode } from '../network'
import { answer, beAbsent, summon } from '../roll-call'
import { secondsPaid } from './books'

const { feeRate, answerWindow, unbondingDelay } = PARAMETERS
const worth = (seconds: number) => feeRate * BigInt(seconds)

describe('The pay of an absent provider', () => {
  let net: Network
  let node: TestNode
  beforeEach(async () => {
    net = await network()
    node = net.nodes[0]
  })

  /** Makes ritual 1 of all five nodes, for a day, and gives the time at which its term began. */
  async function begin(signers?: number[]) {
    const ritual = await startDirect(net)
    await ritual.finish(signers)
    return { ritual, began: await time.latest() }
  }
  async function collects(to: Signer, at: number, seconds: number, ask: () => Promise<unknown>) {
    await time.setNextBlockTimestamp(at)
    await expect(ask()).to.changeTokenBalance(net.token, to, worth(seconds))
  }
  const claims = (at: number, seconds: number, id: number | bigint = 1) =>
    collects(node.provider, at, seconds, () => net.feeEscrow.connect(node.provider).claim([id]))
  const refunds = (at: number, seconds: number, id: number | bigint = 1) =>
    collects(net.payer, at, seconds, () => net.feeEscrow.connect(net.payer).refund(id))
  /** The seconds that each deposit has given back. */
  async function refunded() {
    const ids = Array.from({ length: Number(await net.feeEscrow.depositCount()) }, (_, i) => i + 1)
    return Promise.all(ids.map(async (id) => Number((await net.feeEscrow.getDeposit(id)).refunded / feeRate)))
  }
  const renew = () => net.coordinator.connect(net.authority).extendRitual(1, DAY, MaxUint256)

  it('runs to the deadline, goes to the payer by the second, and resumes with the answer', async () => {
    const { began } = await begin()
    await summon(net, [node, net.nodes[1]], began + 700)
    const deadline = began + 700 + answerWindow
    await claims(deadline - 20, 980)
    await answer(net, net.nodes[1], deadline)
    await claims(deadline + 50, 20)
    await refunds(deadline + 60, 60)
    await answer(net, node, deadline + 100)
    await refunds(deadline + 500, 40)
    await claims(deadline + 600, 500)
    expect(((await net.feeEscrow.getEarnings(1, 0)) as any).toObject()).to.deep.equal({
      ...{ price: worth(DAY), deferred: 0n, missed: 0n, absent: worth(100), stopped: 0n, forfeited: 0n },
      ...{ pending: worth(DAY - 1600), earned: worth(1500), claimed: worth(1500) },
    })
    expect(await secondsPaid(net)).to.deep.equal([DAY - 1600, DAY, DAY, DAY, DAY])
  })

  it("is nothing in a prepaid renewal either, and goes to each term's own payer", async () => {
    const { began } = await begin()
    await renew()
    await beAbsent(net, node, began + DAY - 100, began + DAY + 30)
    await beAbsent(net, net.nodes[1], began + 2 * DAY - 7)
    expect(await secondsPaid(net)).to.deep.equal([2 * DAY - 130, 2 * DAY - 7, 2 * DAY, 2 * DAY, 2 * DAY])
    expect(await refunded()).to.deep.equal([100, 37])
  })

  it("resumes in an old record's seat with the current record's answer alone, and costs no stake and no lock", async () => {
    const { began } = await begin()
    const staked = await net.staking.getProvider(node.address)
    const made = await makeKeys(net, node.address, 'second')
    await net.nodeRegistry.connect(node.operator).registerKeys(made.keys, made.proof)
    await beAbsent(net, node, began + 1000)
    await expect(answer(net, node)).to.be.revertedWithCustomError(net.nodeRegistry, 'NodeRegistryInvalidAnswer')
    await answer(net, { ...node, ...made }, began + 1070)
    expect(await net.staking.getProvider(node.address)).to.deep.equal(staked)
    expect(await secondsPaid(net)).to.deep.equal([DAY - 70, DAY, DAY, DAY, DAY])
  })

  it("is lessened in a gap's deposit, though absence keeps nobody from a renewal", async () => {
    const { began } = await begin()
    await net.coordinator.connect(node.provider).declineRenewals(1, true)
    await renew()
    await net.coordinator.connect(node.provider).declineRenewals(1, false)
    await beAbsent(net, node, began + DAY - 10)
    await time.increaseTo(began + DAY - 5)
    await expect(renew()).to.emit(net.coordinator, 'GapPaid')
    await answer(net, node, began + 2 * DAY + 3)
    expect(await secondsPaid(net)).to.deep.equal([2 * DAY - 13, 3 * DAY, 3 * DAY, 3 * DAY, 3 * DAY])
    expect(await refunded()).to.deep.equal([10, 0, 3, DAY])
  })

  it("counts from a late join, before which the time is the treasury's, and a refund of it keeps the seat held", async () => {
    await summon(net, [node, net.nodes[3]])
    await time.increase(2 * answerWindow)
    const { ritual, began } = await begin([0, 1, 2])
    await refunds(began + 20, 20)
    expect(await net.feeEscrow.heldUntil(1)).to.be.above(began + 50)
    const dealing = await ritual.dealing(3)
    await time.setNextBlockTimestamp(began + 50)
    await ritual.join(dealing)
    await answer(net, net.nodes[3], began + 80)
    await answer(net, node, began + 90)
    expect(await secondsPaid(net)).to.deep.equal([DAY - 90, DAY, DAY, DAY - 80, 0])
    expect([await refunded(), await net.feeEscrow.treasury()]).to.deep.equal([[90 + 30 + DAY], worth(50)])
  })

  it('is taken once from one that stays through a handover, and also from a leaver and a newcomer', async () => {
    await startTransferable(net)
    const [began, [leaver, stayer, , newcomer]] = [await time.latest(), net.nodes]
    const order = await orderHandover(net, 1, net.nodes.slice(1, 4), 2, 12 * DAY)
    const finish = await order.prepare()
    await summon(net, [leaver, stayer, newcomer], began + 1000 - answerWindow)
    const handed = 2 * NOTICE - 3000
    await time.setNextBlockTimestamp(began + handed)
    await order.send(finish)
    await answer(net, newcomer, began + handed + 11)
    await answer(net, leaver, began + DAY)
    await answer(net, stayer, began + 10 * DAY + 22)

    const whole = handed + 12 * DAY
    const paid = [9 * DAY + 1000, whole - (10 * DAY + 22 - 1000), whole, 12 * DAY - 11, 0]
    expect(await secondsPaid(net)).to.deep.equal(paid)
    expect(await refunded()).to.deep.equal([DAY - 1000 + (10 * DAY - 1000), 2 * (10 * DAY - handed) + 11 + 22])
  })

  it('keeps what was claimed before a conviction, and the rest goes back once', async () => {
    const { began } = await begin()
    await beAbsent(net, node, began + 1000, began + 1100)
    await claims(began + 1200, 1100)
    await beAbsent(net, node, began + 3000)
    await refunds(began + 3050, 150)
    await net.adjudicator.challengeShare(...(await shareReceipt(net, node, { ritualId: 1 })))
    await refunds(began + 4000, DAY - 1100 - 150)
    expect(await secondsPaid(net)).to.deep.equal([0, DAY, DAY, DAY, DAY])
    expect(await refunded()).to.deep.equal([DAY - 1100])
  })

  it('keeps its part of the initiation fee', async () => {
    await summon(net, [node])
    await time.increase(2 * answerWindow)
    await (await startRitual(net)).activate()
    const part = await net.feeEscrow.claimable(1, net.nodes[1].address)
    await time.increase(2 * DAY)
    expect(part).to.be.above(0)
    expect([await net.feeEscrow.claimable(1, node.address), await net.feeEscrow.refundable(1)]).to.deep.equal([
      part,
      worth(DAY),
    ])
  })

  it("ends with a policy's revocation or cut-off, and is lessened in a locked node's deposit too", async () => {
    const [, retiring, locked] = net.nodes
    await net.staking.connect(locked.provider).setLockLimits(DAY, DAY)
    const { policyId, grant } = await createPolicy(net)
    const began = await time.latest()
    const term = grant.endTimestamp - began
    await time.setNextBlockTimestamp(began + 100)
    await net.nodeRegistry.connect(retiring.provider).retireRecords(retiring.recordId)
    await summon(net, [node, retiring, locked], began + 1000 - answerWindow)
    await answer(net, locked, began + 1040)
    await time.setNextBlockTimestamp(began + 2000)
    await net.policyManager.connect(net.authority).revokeNode(policyId, 0)
    await answer(net, node, began + 2500)

    await claims(began + 2 * DAY, 1000)
    const cutoff = 100 + unbondingDelay
    const { absent, stopped, earned } = await net.feeEscrow.getEarnings(1, 1)
    expect([earned, absent, stopped]).to.deep.equal([1000, cutoff - 1000, term - cutoff].map(worth))
    await refunds(began + 2 * DAY + 1, 2 * (term - 1000))
    await refunds(began + 2 * DAY + 2, 40, 2)
    expect(await net.feeEscrow.claimable(2, locked.address)).to.equal(worth(term - 40))
    expect(await net.token.balanceOf(net.feeEscrow)).to.equal(worth(1000 + term - 40))
  })
})
