import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { createPolicy, signGrant } from '../grants'
import { DAY, locksOf, network, STAKE, type Network } from '../network'

const { feeRate, unbondingDelay } = PARAMETERS
const wage = (seconds: number) => feeRate * BigInt(seconds)

describe('The stake behind a policy', () => {
  let net: Network
  const allow = (index: number, seconds: number) =>
    net.staking.connect(net.nodes[index].provider).setLockLimits(0, seconds)
  const claimable = (index: number, depositId = 1) => net.feeEscrow.claimable(depositId, net.nodes[index].address)
  beforeEach(async () => (net = await network()))

  async function startPolicy() {
    const { grant, ...policy } = await createPolicy(net)
    return { ...policy, start: await time.latest(), end: grant.endTimestamp }
  }

  async function leave(index: number) {
    const staking = net.staking.connect(net.nodes[index].provider)
    await staking.requestUnstake()
    await time.increase(unbondingDelay)
    await staking.withdraw()
    return time.latest()
  }

  it('is locked only where the limit reaches the end, and the policy is granted either way', async () => {
    await allow(0, DAY - 1)
    await allow(1, DAY - 2)
    const { creation, policyId, end } = await startPolicy()
    await expect(creation).to.emit(net.policyManager, 'PolicyLocked').withArgs(policyId, 0b1, 2)
    expect(await locksOf(net)).to.deep.equal([end, 0, 0, 0, 0])
    await expect(net.staking.lockForPolicy([net.nodes[0].address], end)).to.be.revertedWithCustomError(
      net.staking,
      'StakingUnauthorized',
    )
  })

  it("costs the same locked or not, within the payer's limit for the whole", async () => {
    await allow(0, DAY)
    const { grant, send } = await signGrant(net)
    const start = (await time.latest()) + 100
    await time.setNextBlockTimestamp(start)
    const refused = send({}, 3n * wage(grant.endTimestamp - start) - 1n)
    await expect(refused).to.be.revertedWithCustomError(net.feeEscrow, 'FeeEscrowFeeAboveLimit')
    await time.setNextBlockTimestamp(start + 1)
    const fee = 3n * wage(grant.endTimestamp - start - 1)
    await expect(send({}, fee)).to.changeTokenBalance(net.token, net.payer, -fee)
  })

  for (const locked of [1, 3]) {
    it(`earns to the end of a revoked policy where it is locked, with ${locked} of 3 locked`, async () => {
      for (let index = 0; index < locked; index++) await allow(index, DAY)
      const { policyId, start, end } = await startPolicy()
      await net.policyManager.connect(net.authority).revokeNode(policyId, 0)
      await time.setNextBlockTimestamp(start + 100)
      await net.policyManager.connect(net.authority).revokePolicy(policyId)
      await time.increaseTo(end)
      expect([await claimable(0, 1), await claimable(0, 2)]).to.deep.equal([0, wage(end - start)])
      expect(await net.feeEscrow.refundable(1)).to.equal(wage((3 - locked) * (end - start - 100)))
      expect([await net.feeEscrow.refundable(2), (await locksOf(net))[0]]).to.deep.equal([0, end])
    })
  }

  it('earns nothing once it is withdrawn, not even if the provider stakes again', async () => {
    const { start, end } = await startPolicy()
    const exit = await leave(0)
    await time.increase(1000)
    await net.staking.connect(net.nodes[0].provider).stake(STAKE)
    await expect(net.feeEscrow.connect(net.payer).refund(1)).to.changeTokenBalance(
      net.token,
      net.payer,
      wage(end - exit),
    )
    await time.increaseTo(end)
    const claim = net.feeEscrow.connect(net.nodes[0].provider).claim([1])
    await expect(claim).to.changeTokenBalance(net.token, net.nodes[0].provider, wage(exit - start))
    expect([await claimable(1), await net.feeEscrow.refundable(1)]).to.deep.equal([wage(end - start), 0])
  })

  it('earns nothing once all of it is slashed', async () => {
    const { start, end } = await startPolicy()
    await net.adjudicator.setPenalty(STAKE, 0)
    await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[0])))
    const exit = await time.latest()
    await time.increaseTo(end)
    expect(await claimable(0)).to.equal(wage(exit - start))
  })

  it("earns until a retired record's liability ends, or the provider's exit if that is earlier", async () => {
    const { start, end } = await startPolicy()
    await net.nodeRegistry.connect(net.nodes[0].provider).retireRecords(1)
    const liableUntil = (await time.latest()) + unbondingDelay
    expect(await net.feeEscrow.refundable(1)).to.equal(0)
    const exit = await leave(1)
    await net.nodeRegistry.connect(net.nodes[1].provider).retireRecords(2)
    await time.increaseTo(end)
    expect([await claimable(0), await claimable(1)]).to.deep.equal([wage(liableUntil - start), wage(exit - start)])
    expect(await net.feeEscrow.getCutoffs(1)).to.deep.equal([liableUntil, exit, 0])
    expect(await net.feeEscrow.getCutoffs(99)).to.deep.equal([])
  })
})
