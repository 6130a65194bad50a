import { takeSnapshot, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import { startDirect, type DirectRitual } from '../direct'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { NOTICE, Order, orderHandover, startTransferable } from '../handover'
import { DAY, gasOf, locksOf, network, type Network } from '../network'
import { uncommit } from '../upgrading'
import { secondsPaid } from './books'

const wage = (seconds: number) => PARAMETERS.feeRate * BigInt(seconds)
const TIME_TO_JOIN = PARAMETERS.dealingWindow >> 1

describe('The term of a handover', () => {
  let net: Network
  let ritual: DirectRitual
  let began: number
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const renew = (duration: number) => net.coordinator.connect(net.authority).extendRitual(1, duration, MaxUint256)
  const decline = (index: number, declines = true) =>
    net.coordinator.connect(net.nodes[index].provider).declineRenewals(1, declines)
  /** @param acceptors Seats in the next cohort. */
  async function handOver(nodes: number[], days: number, acceptors?: number[]) {
    const members = nodes.map((index) => net.nodes[index])
    const handover = await orderHandover(net, 1, members, 2, days * DAY)
    const gas = await gasOf(handover.finish(undefined, acceptors))
    const at = await time.latest()
    return { ...handover, gas, at, end: at + days * DAY }
  }
  beforeEach(async () => {
    net = await network()
    ritual = await startTransferable(net)
    began = await time.latest()
  })

  it('costs at most a tenth more to start after 150 renewals than after one [uninstrumented]', async () => {
    await renew(DAY)
    const once = await takeSnapshot()
    const afterOne = await handOver([1, 2, 3], 200)
    await once.restore()
    for (let count = 1; count < 150; count++) await renew(DAY)
    expect((await handOver([1, 2, 3], 200)).gas).to.be.at.most(1.1 * afterOne.gas)
  })

  it('does not bind a provider that has declined, even if it signs, and keeps its decline', async () => {
    await decline(1)
    const { end } = await handOver([1, 2, 3], 20)
    expect((await locksOf(net)).slice(1, 4)).to.deep.equal([began + 10 * DAY, end, end])
    expect([(await ritual.info()).dealt, await net.coordinator.getDeclined(1)]).to.deep.equal([0b110, 0b001])
    await handOver([0, 1, 2], 30)
    expect([(await ritual.info()).dealt, await net.coordinator.getDeclined(1)]).to.deep.equal([0b101, 0b010])
  })

  it('pays nobody twice who comes back several handovers later, or who dropped out of a renewal', async () => {
    await decline(1)
    await renew(DAY)
    await decline(1, false)
    const first = await handOver([3, 4], 12)
    await handOver([3, 4], 13)
    await handOver([2, 3], 14)
    const { end } = await handOver([0, 1, 2, 3, 4], 15)
    const [whole, later] = [end - began, end - first.at]
    expect(await secondsPaid(net)).to.deep.equal([whole, whole, whole, later, later])
  })

  it('pays from the finish a leaver whose pay has run out', async () => {
    await handOver([1, 2], 20)
    await time.increase(15 * DAY)
    await handOver([0, 1], 10)
    expect((await secondsPaid(net))[0]).to.equal(20 * DAY)
  })

  describe('takes in an acceptor that its finish left out', () => {
    it('and locks it, pays it from then, and counts it in renewals', async () => {
      const { at, end, join, depositId } = await handOver([2, 3, 4], 20, [0, 1])
      await time.setNextBlockTimestamp(at + 5)
      await expect(join(2)).to.emit(net.coordinator, 'HandoverJoined').withArgs(1, 1, 2)
      expect([(await ritual.info()).dealt, (await locksOf(net))[4]]).to.deep.equal([0b111, end])
      expect((await net.feeEscrow.getEarnings(depositId, 2)).missed).to.equal(wage(5))
      await renew(DAY)
      expect((await secondsPaid(net)).slice(3)).to.deep.equal([21 * DAY, 21 * DAY - 5])
      expect(await net.feeEscrow.treasury()).to.equal(wage(5))
    })

    it('and does not pay twice one that served before, in the last cohort or an earlier one', async () => {
      await handOver([1, 2], 11)
      const { end, join } = await handOver([0, 1, 3, 4], 20, [2, 3])
      await join(0)
      await join(1)
      expect((await secondsPaid(net)).slice(0, 2)).to.deep.equal([end - began, end - began])
      expect(await net.feeEscrow.treasury()).to.equal(0)
    })

    it('also after a renewal, whose time the next one makes up to it', async () => {
      const { at, join } = await handOver([2, 3, 4], 20, [0, 1])
      const { fee, feeIfAllStay } = await net.coordinator.quoteRenewal(1, DAY)
      expect([fee, feeIfAllStay]).to.deep.equal([wage(2 * DAY), wage(23 * DAY)])
      await renew(DAY)
      await time.setNextBlockTimestamp(at + 5)
      await join(2)
      await renew(DAY)
      expect((await secondsPaid(net))[4]).to.equal(22 * DAY - 5)
    })

    it('for half a dealing window, during which only the empty seats are not refunded', async () => {
      const { coordinator, feeEscrow, token, authority } = net
      const { at, join, depositId } = await handOver([1, 2, 3, 4], 20, [0, 1])
      const refund = () => feeEscrow.connect(authority).refund(depositId)
      expect(await coordinator.getJoinDeadline(1)).to.equal(at + TIME_TO_JOIN)
      await expect(refund()).to.changeTokenBalance(token, authority, 2n * wage(began + 10 * DAY - at))
      await time.setNextBlockTimestamp(at + TIME_TO_JOIN)
      await join(2)
      await refuses(join(3), 'CoordinatorTooLateToJoin')
      await expect(refund()).to.changeTokenBalance(token, authority, wage(20 * DAY))
      expect(await coordinator.getJoinDeadline(1)).to.equal(0)
      await secondsPaid(net)
    })

    it('also if the payer orders a term that is over sooner, and buys the rest by renewals', async () => {
      await time.increaseTo(began + 10 * DAY - NOTICE - 100)
      const { finish, join } = await orderHandover(net, 1, net.nodes.slice(2), 2, 100)
      await finish(undefined, [0, 1])
      const at = await time.latest()
      await renew(DAY)
      await time.setNextBlockTimestamp(at + TIME_TO_JOIN)
      await join(2)
      expect(await net.feeEscrow.treasury()).to.equal(wage(100))
      await renew(DAY)
      const [lockedAt, end] = [await time.latest(), at + 100 + 2 * DAY]
      expect((await locksOf(net))[4]).to.equal(end)
      expect((await secondsPaid(net))[4]).to.equal(end - lockedAt)
    })

    it('only if the finish would bind it now', async () => {
      const { nodes, staking, nodeRegistry, adjudicator } = net
      await decline(2)
      const { join } = await handOver([0, 1, 2, 3, 4], 20, [0, 1])
      await refuses(join(0), 'CoordinatorAlreadyDealt')
      await refuses(join(3, { duration: DAY }), 'CoordinatorInvalidSignature').withArgs(3)
      await refuses(net.coordinator.joinHandover(1, 5, '0x'), 'CoordinatorUnknownMember')
      await refuses(join(2), 'CoordinatorNotBound').withArgs(1, 2)
      await staking.connect(nodes[3].provider).requestUnstake()
      await refuses(join(3), 'CoordinatorNotBound')
      await nodeRegistry.connect(nodes[4].provider).retireRecords(nodes[4].recordId)
      await refuses(join(4), 'CoordinatorNotBound')
      await adjudicator.challengeShare(...(await shareReceipt(net, nodes[3], { ritualId: 1 })))
      await refuses(join(3), 'CoordinatorMemberConvicted')

      await decline(2, false)
      await staking.connect(nodes[2].provider).setLockLimits(0, 0)
      await join(2)
      expect((await ritual.info()).dealt).to.equal(0b00111)
    })

    it('but not before the finish, nor in a ritual that has had none', async () => {
      const handover = await orderHandover(net, 1, net.nodes)
      await refuses(handover.join(4), 'CoordinatorWrongHandoverState').withArgs(1, Order.Announced)
      await refuses(net.coordinator.joinHandover(9, 0, '0x'), 'CoordinatorWrongHandoverState').withArgs(9, Order.None)
    })

    it("once the owner has committed, before which the payer's whole refund is free at once", async () => {
      await uncommit(net.coordinator)
      const { join, depositId } = await handOver([0, 3, 4], 20, [1, 2])
      await refuses(join(0), 'UpgradeableNotCommitted')
      expect(await net.feeEscrow.refundable(depositId)).to.equal(wage(20 * DAY))
      await net.coordinator.commit()
      await refuses(join(0), 'CoordinatorTooLateToJoin')
    })
  })

  it("shares its view of the time to join with a direct ritual's first term", async () => {
    const direct = await startDirect(net)
    const deadline = () => net.coordinator.getJoinDeadline(direct.ritualId)
    expect(await deadline()).to.equal(0)
    await direct.finish([0, 1, 2, 3])
    expect(await deadline()).to.equal(direct.dealingEnd)
    await direct.join(await direct.dealing(4))
    expect(await deadline()).to.equal(0)
  })
})
