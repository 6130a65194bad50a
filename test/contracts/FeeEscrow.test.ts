import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256, ZeroAddress, type Signer } from 'ethers'
import { dealWrongly, shareReceipt } from './faults'
import { PARAMETERS } from './fixture'
import { createPolicy } from './grants'
import { DAY, impersonate, network, startRitual, type Network, type TestRitual } from './network'

const { feeRate, initiationRate } = PARAMETERS
const WAGE = feeRate * BigInt(DAY)
const INITIATION_FEE = 25n * initiationRate
const FOR_DEALERS = INITIATION_FEE - INITIATION_FEE / 3n

describe('FeeEscrow', () => {
  let net: Network
  let escrow: Network['feeEscrow']
  let ritual: TestRitual
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(escrow, error)
  const pays = (call: Promise<unknown>, to: Signer, amount: bigint) =>
    expect(call).to.changeTokenBalance(net.token, to, amount)
  const claimable = (index: number, depositId = 1) => escrow.claimable(depositId, net.nodes[index].address)
  beforeEach(async () => {
    net = await network()
    escrow = net.feeEscrow
    ritual = await startRitual(net)
  })

  /** Lets every term run out, has everyone collect, and gives what is left. */
  async function drain() {
    await time.increase(9 * DAY)
    for (let depositId = 1; depositId <= (await escrow.depositCount()); depositId++) {
      const payer = await impersonate((await escrow.getDeposit(depositId)).payer)
      if (await escrow.refundable(depositId)) await escrow.connect(payer).refund(depositId)
      for (const { provider } of net.nodes) {
        if (await escrow.claimable(depositId, provider)) await escrow.connect(provider).claim([depositId])
        if (await escrow.rewardOf(provider)) await escrow.connect(provider).withdrawReward()
      }
    }
    if (await escrow.treasury()) await escrow.withdrawTreasury(net.owner)
    return net.token.balanceOf(escrow)
  }

  it('holds the fee, and pays nothing, while the ritual is open', async () => {
    await ritual.finishDealing()
    expect(await net.token.balanceOf(escrow)).to.equal(5n * WAGE + INITIATION_FEE)
    expect(await claimable(0)).to.equal(0)
    await refuses(escrow.connect(net.payer).refund(1), 'FeeEscrowNothingToPay')
    await refuses(escrow.connect(net.nodes[0].provider).claim([1]), 'FeeEscrowNothingToPay')
  })

  it('pays every dealer, chosen or not, its part at once and its wage by the second', async () => {
    await ritual.finishDealing()
    await ritual.post(await ritual.aggregateOf([0, 1, 2]))
    const { provider } = net.nodes[4]
    await time.setNextBlockTimestamp((await time.latest()) + 1000)
    await pays(escrow.connect(provider).claim([1, 1]), provider, FOR_DEALERS / 5n + 1000n * feeRate)
    await time.increase(2 * DAY)
    await pays(escrow.connect(provider).claim([1]), provider, WAGE - 1000n * feeRate)
    await refuses(escrow.connect(provider).claim([1]), 'FeeEscrowNothingToPay')
    await refuses(escrow.connect(net.stranger).claim([1, 77]), 'FeeEscrowNothingToPay')
    expect(await drain()).to.equal(0)
  })

  it("rewards an aggregating operator's provider, once", async () => {
    await ritual.activate()
    const { provider } = net.nodes[0]
    await pays(escrow.connect(provider).withdrawReward(), provider, INITIATION_FEE / 3n)
    await refuses(escrow.connect(provider).withdrawReward(), 'FeeEscrowNothingToPay')
  })

  for (const [who, senderIn] of Object.entries({
    'a stranger': () => net.stranger,
    'a member that did not deal': () => net.nodes[4].operator,
    'a convicted dealer': () => net.nodes[3].operator,
  })) {
    it(`shares the reward among the dealers if ${who} posts the aggregate`, async () => {
      await net.adjudicator.challengeTranscript(...(await dealWrongly(ritual, 3)))
      await ritual.finishDealing([0, 1, 2])
      await ritual.post(await ritual.aggregateOf([0, 1, 2]), senderIn())
      for (const account of [senderIn(), ...net.nodes.map(({ provider }) => provider)]) {
        expect(await escrow.rewardOf(account)).to.equal(0)
      }
      expect(await claimable(0)).to.equal(INITIATION_FEE / 3n)
      expect(await drain()).to.equal(0)
    })
  }

  it('refunds the part of members that did not deal', async () => {
    await ritual.activate([0, 2, 4])
    await pays(escrow.connect(net.payer).refund(1), net.payer, 2n * WAGE)
    expect(await claimable(1)).to.equal(0)
    expect(await drain()).to.equal(0)
  })

  it('refunds a failed ritual once, all but the initiation fee, which its dealers share', async () => {
    await ritual.finishDealing([0, 1])
    await net.coordinator.closeRitual(1)
    await refuses(escrow.connect(net.authority).refund(1), 'FeeEscrowUnauthorized')
    await pays(escrow.connect(net.payer).refund(1), net.payer, 5n * WAGE)
    await refuses(escrow.connect(net.payer).refund(1), 'FeeEscrowNothingToPay')
    await time.increase(DAY)
    expect(await claimable(1)).to.equal(INITIATION_FEE / 2n)
    expect(await drain()).to.equal(0)
  })

  it('leaves to the treasury an initiation fee that nobody earned', async () => {
    await ritual.timeOut()
    await net.coordinator.closeRitual(1)
    await refuses(escrow.withdrawTreasury(ZeroAddress), 'FeeEscrowInvalidArgument')
    await pays(escrow.withdrawTreasury(net.stranger), net.stranger, INITIATION_FEE)
    expect(await drain()).to.equal(0)
  })

  it('pays nothing to a dealer convicted before activation', async () => {
    await net.adjudicator.challengeTranscript(...(await dealWrongly(ritual, 1)))
    await ritual.finishDealing()
    await ritual.post(await ritual.aggregateOf([0, 2, 3]))
    expect([await claimable(0), await claimable(1)]).to.deep.equal([FOR_DEALERS / 4n, 0])
    expect(await escrow.refundable(1)).to.equal(WAGE)
    expect(await drain()).to.equal(0)
  })

  it('takes from a member convicted later all that it has not claimed, in extensions too', async () => {
    await ritual.activate()
    await time.setNextBlockTimestamp((await time.latest()) + 500)
    await escrow.connect(net.nodes[1].provider).claim([1])
    await net.coordinator.connect(net.authority).extendRitual(1, DAY, MaxUint256)
    const treasury = await escrow.treasury()
    for (const node of [net.nodes[1], net.nodes[2]]) {
      await net.adjudicator.challengeShare(...(await shareReceipt(net, node, { ritualId: 1 })))
    }
    await time.increase(2 * DAY)
    expect([await claimable(1), await claimable(2), await claimable(2, 2)]).to.deep.equal([0, 0, 0])
    expect(await escrow.refundable(1)).to.equal(2n * WAGE - 500n * feeRate)
    expect(await escrow.refundable(2)).to.equal(2n * WAGE)
    expect(await escrow.treasury()).to.equal(treasury + FOR_DEALERS / 5n)
    expect(await drain()).to.equal(0)
  })

  it("charges an extension at today's rate for the dealers that stay, and pays it from the old end", async () => {
    await ritual.activate([0, 1, 2, 4])
    await net.staking.connect(net.nodes[0].provider).requestUnstake()
    await escrow.setRates(2n * feeRate, 0)
    const { endTimestamp } = await ritual.info()
    await pays(net.coordinator.connect(net.authority).extendRitual(1, DAY, MaxUint256), net.authority, -6n * WAGE)
    expect(await claimable(4, 2)).to.equal(0)
    await time.increaseTo(endTimestamp + 10n)
    expect([await claimable(0, 2), await claimable(4, 2)]).to.deep.equal([0, 20n * feeRate])
    expect(await claimable(4)).to.equal(WAGE + FOR_DEALERS / 4n)
    expect(await drain()).to.equal(0)
  })

  it('runs a ritual for free at rates of zero', async () => {
    await escrow.setRates(0, 0)
    const free = await startRitual({ ...net, payer: net.stranger })
    await free.activate()
    expect(await claimable(0, 2)).to.equal(0)
  })

  it('refunds the rest of a revoked node, then of the revoked policy, to the unit', async () => {
    await ritual.activate()
    const { policyId, depositId, grant } = await createPolicy(net)
    const policies = net.policyManager.connect(net.authority)
    const start = await time.latest()
    const restAfter = (seconds: number) => feeRate * BigInt(grant.endTimestamp - start - seconds)

    await time.setNextBlockTimestamp(start + 100)
    await policies.revokeNode(policyId, 1)
    await pays(escrow.connect(net.payer).refund(depositId), net.payer, restAfter(100))
    await time.setNextBlockTimestamp(start + 300)
    await policies.revokePolicy(policyId)
    await pays(escrow.connect(net.payer).refund(depositId), net.payer, 2n * restAfter(300))
    await refuses(escrow.connect(net.payer).refund(depositId), 'FeeEscrowNothingToPay')
    expect([await claimable(0, 2), await claimable(1, 2)]).to.deep.equal([300n * feeRate, 100n * feeRate])
    expect(await drain()).to.equal(0)
  })

  it('lets a service touch only its own deposits, and the owner only the rates and the treasury', async () => {
    const otherService = await impersonate(await net.policyManager.getAddress())
    for (const other of [escrow, escrow.connect(otherService)]) {
      await refuses(other.settle(1, 1, net.owner), 'FeeEscrowUnauthorized')
      await refuses(other.extend(1, net.payer, 1, 1, 1, MaxUint256), 'FeeEscrowUnauthorized')
      await refuses(other.stop(1), 'FeeEscrowUnauthorized')
      await refuses(other.stopSeat(1, 0), 'FeeEscrowUnauthorized')
      await refuses(other.forfeit(1, 0), 'FeeEscrowUnauthorized')
    }
    await refuses(escrow.open(net.payer, 1, 1, 1, false, MaxUint256), 'FeeEscrowUnauthorized')
    await refuses(escrow.connect(net.stranger).setRates(0, 0), 'UpgradeableNotOwner')
    await refuses(escrow.connect(net.stranger).withdrawTreasury(net.stranger), 'UpgradeableNotOwner')

    await ritual.activate()
    const service = await impersonate(await net.coordinator.getAddress())
    await refuses(escrow.connect(service).settle(1, 1, ZeroAddress), 'FeeEscrowAlreadySettled')
  })
})
