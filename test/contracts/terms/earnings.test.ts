import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { startDirect } from '../direct'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { createPolicy } from '../grants'
import { orderHandover, startTransferable } from '../handover'
import { DAY, network, type Network } from '../network'
import { uncommit } from '../upgrading'

const NOTHING = { deferred: 0, missed: 0, absent: 0, stopped: 0, forfeited: 0, pending: 0, earned: 0, claimed: 0 }

describe("FeeEscrow: a seat's earnings", () => {
  let net: Network
  beforeEach(async () => (net = await network()))

  async function secondsOf(depositId: number | bigint, index: number) {
    const earnings: Record<string, bigint> = ((await net.feeEscrow.getEarnings(depositId, index)) as any).toObject()
    return Object.fromEntries(
      Object.entries(earnings).map(([name, amount]) => [name, Number(amount / PARAMETERS.feeRate)]),
    )
  }
  const convict = async (index: number) =>
    net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[index], { ritualId: 1 })))

  it('tell what a latecomer missed from what it claimed, which is all that a conviction leaves it', async () => {
    const ritual = await startDirect(net)
    await ritual.finish([0, 1, 2])
    const began = await time.latest()
    expect(await secondsOf(1, 3)).to.deep.equal({ ...NOTHING, price: 0 })
    await time.setNextBlockTimestamp(began + 5)
    await ritual.join(await ritual.dealing(3))
    await time.setNextBlockTimestamp(began + 105)
    await net.feeEscrow.connect(net.nodes[3].provider).claim([1])
    await time.increaseTo(began + 305)
    const settled = { ...NOTHING, price: DAY, missed: 5, claimed: 100 }
    expect(await secondsOf(1, 3)).to.deep.equal({ ...settled, earned: 300, pending: DAY - 305 })
    await convict(3)
    expect(await secondsOf(1, 3)).to.deep.equal({ ...settled, earned: 100, forfeited: DAY - 105 })
  })

  it('show the time that another deposit pays, the same before its refund and after', async () => {
    const { endTimestamp } = await (await startTransferable(net)).info()
    await (await orderHandover(net, 1, net.nodes.slice(0, 3), 2, 12 * DAY)).finish()
    const deferred = Number(endTimestamp) - (await time.latest())
    const expected = { ...NOTHING, price: 12 * DAY, deferred, pending: 12 * DAY - deferred }
    expect(await secondsOf(2, 0)).to.deep.equal(expected)
    await net.feeEscrow.connect(net.authority).refund(2)
    expect(await secondsOf(2, 0)).to.deep.equal(expected)
  })

  it('show the time after a cut-off that nothing has written down yet', async () => {
    const { depositId, grant } = await createPolicy(net)
    const began = await time.latest()
    await net.nodeRegistry.connect(net.nodes[0].provider).retireRecords(1)
    const [price, earned] = [grant.endTimestamp - began, (await time.latest()) + PARAMETERS.unbondingDelay - began]
    await time.increaseTo(grant.endTimestamp)
    expect(await secondsOf(depositId, 0)).to.deep.equal({ ...NOTHING, price, earned, stopped: price - earned })
  })

  it('that are forfeited go back while empty seats are held, though not before the commit', async () => {
    const { feeEscrow, token, payer } = net
    const ritual = await startDirect(net)
    await ritual.finish([0, 1, 2])
    await convict(0)
    await uncommit(feeEscrow)
    expect(await feeEscrow.refundable(1)).to.equal(0)
    await feeEscrow.commit()
    await expect(feeEscrow.connect(payer).refund(1)).to.changeTokenBalance(
      token,
      payer,
      PARAMETERS.feeRate * BigInt(DAY),
    )
    await expect(ritual.join(await ritual.dealing(3))).to.emit(feeEscrow, 'SeatAdmitted')
  })
})
