import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256, ZeroAddress } from 'ethers'
import { shareReceipt } from './faults'
import { PARAMETERS } from './fixture'
import { DAY, fund, network, STAKE, startRitual, type Network } from './network'

const { minimumStake, unbondingDelay } = PARAMETERS

describe('Staking', () => {
  let net: Network
  let staking: Network['staking']
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(staking, error)
  beforeEach(async () => {
    net = await network()
    staking = net.staking
  })

  describe('stake', () => {
    it('takes the tokens and lists the provider once', async () => {
      const { stranger, token } = net
      await fund(net, stranger)
      await expect(staking.connect(stranger).stake(minimumStake)).to.changeTokenBalance(token, staking, minimumStake)
      await expect(staking.connect(stranger).stake(1)).to.emit(staking, 'Staked').withArgs(stranger, 1)
      expect((await staking.getProvider(stranger)).stake).to.equal(minimumStake + 1n)
      expect(await staking.providerCount()).to.equal(6)
    })

    it('refuses nothing, less than the minimum, and a provider that is leaving', async () => {
      const { provider } = net.nodes[0]
      await refuses(staking.connect(provider).stake(0), 'StakingInvalidArgument')
      await refuses(staking.connect(net.payer).stake(minimumStake - 1n), 'StakingBelowMinimum')
      await staking.connect(provider).requestUnstake()
      await refuses(staking.connect(provider).stake(1), 'StakingLeaving')
    })

    it('pages the providers', async () => {
      const page = async (start: bigint, count: bigint) =>
        (await staking.getProviders(start, count)).map((p) => p.provider)
      const all = net.nodes.map((node) => node.address)
      expect(await page(1n, 2n)).to.deep.equal(all.slice(1, 3))
      expect(await page(3n, MaxUint256)).to.deep.equal(all.slice(3))
      expect(await page(MaxUint256, 1n)).to.deep.equal([])
    })
  })

  describe('bond', () => {
    it("needs the operator's offer, which can be taken back", async () => {
      const [{ provider }, other] = net.nodes
      await refuses(staking.connect(provider).bond(net.stranger), 'StakingBondNotOffered')
      await refuses(staking.connect(provider).bond(ZeroAddress), 'StakingBondNotOffered')
      await staking.connect(net.stranger).offerBond(provider)
      expect(await staking.offerOf(net.stranger)).to.equal(provider)
      await refuses(staking.connect(other.provider).bond(net.stranger), 'StakingBondNotOffered')
      await staking.connect(net.stranger).offerBond(ZeroAddress)
      await refuses(staking.connect(provider).bond(net.stranger), 'StakingBondNotOffered')
    })

    it('frees the operator that it replaces, and lets a provider operate itself', async () => {
      const { provider, operator } = net.nodes[0]
      await expect(staking.connect(provider).bond(provider))
        .to.emit(staking, 'OperatorBonded')
        .withArgs(provider, provider)
      expect(await staking.providerOf(provider)).to.equal(provider)
      expect(await staking.providerOf(operator)).to.equal(ZeroAddress)
    })

    it("refuses another provider's operator, and a caller without stake", async () => {
      const [first, second] = net.nodes
      await staking.connect(first.operator).offerBond(second.provider)
      await refuses(staking.connect(second.provider).bond(first.operator), 'StakingOperatorTaken')
      await refuses(staking.connect(net.stranger).bond(net.stranger), 'StakingNoStake')
    })

    it('ends when the operator resigns', async () => {
      const { provider, operator } = net.nodes[0]
      await staking.connect(operator).resign()
      expect((await staking.getProvider(provider)).eligible).to.equal(false)
      await refuses(staking.connect(operator).resign(), 'StakingNotBonded')
    })
  })

  describe('leaving', () => {
    it('pays out the stake once, when the delay has passed', async () => {
      const { provider, operator } = net.nodes[0]
      const own = staking.connect(provider)
      await refuses(own.withdraw(), 'StakingNotLeaving')
      await own.requestUnstake()
      const free = (await time.latest()) + unbondingDelay
      await refuses(own.requestUnstake(), 'StakingLeaving')
      await time.setNextBlockTimestamp(free - 1)
      await refuses(own.withdraw(), 'StakingStillLocked').withArgs(free)
      await time.setNextBlockTimestamp(free)
      await expect(own.withdraw()).to.changeTokenBalance(net.token, provider, STAKE)
      await refuses(own.withdraw(), 'StakingNotLeaving')
      await refuses(own.requestUnstake(), 'StakingNoStake')
      expect(await staking.providerOf(operator)).to.equal(ZeroAddress)
      expect(await staking.providerCount()).to.equal(4)
    })

    it('binds a dealer that asked to leave before activation until the delay has passed after the ritual', async () => {
      const { provider } = net.nodes[4]
      const ritual = await startRitual(net)
      await staking.connect(provider).requestUnstake()
      await ritual.activate([0, 1, 4])
      const free = (await ritual.info()).endTimestamp + BigInt(unbondingDelay)
      await time.increase(DAY)
      await refuses(staking.connect(provider).withdraw(), 'StakingStillLocked').withArgs(free)
    })

    it('keeps the longer lock of two rituals', async () => {
      const long = await startRitual(net, { duration: 9 * DAY })
      await long.activate()
      await (await startRitual(net)).activate()
      expect((await staking.getProvider(net.nodes[0].address)).lockedUntil).to.equal((await long.info()).endTimestamp)
    })

    it('keeps a provider out of new rituals until it cancels', async () => {
      const { provider } = net.nodes[0]
      await refuses(staking.connect(provider).cancelUnstake(), 'StakingNotLeaving')
      await staking.connect(provider).requestUnstake()
      await refuses(startRitual(net), 'StakingNotEligible').withArgs(provider)
      await staking.connect(provider).cancelUnstake()
      expect((await startRitual(net)).ritualId).to.equal(1)
    })
  })

  it('keeps a provider under a raised minimum out of new rituals', async () => {
    await staking.setMinimumStake(STAKE + 1n)
    await refuses(startRitual(net), 'StakingNotEligible')
    await refuses(staking.setMinimumStake(0), 'StakingInvalidArgument')
  })

  it("pays a slash's reward to the reporter and its rest to the treasury, each once", async () => {
    const { adjudicator, stranger, token, payer } = net
    await adjudicator.connect(stranger).challengeShare(...(await shareReceipt(net, net.nodes[0])))
    const reward = PARAMETERS.basePenalty / 10n
    await expect(staking.connect(stranger).withdrawReward()).to.changeTokenBalance(token, stranger, reward)
    await refuses(staking.connect(stranger).withdrawReward(), 'StakingNothingToWithdraw')
    await refuses(staking.withdrawTreasury(ZeroAddress), 'StakingInvalidArgument')
    await expect(staking.withdrawTreasury(payer)).to.changeTokenBalance(token, payer, PARAMETERS.basePenalty - reward)
    await refuses(staking.withdrawTreasury(payer), 'StakingNothingToWithdraw')
  })

  it('refuses locks and slashes even from the owner, and settings from anyone else', async () => {
    const { address } = net.nodes[0]
    await refuses(staking.lock([address], 1), 'StakingUnauthorized')
    await refuses(staking.extendLock([address], 1), 'StakingUnauthorized')
    await refuses(staking.slash(address, 1, net.owner, 0), 'StakingUnauthorized')
    await refuses(staking.connect(net.stranger).setMinimumStake(1), 'UpgradeableNotOwner')
    await refuses(staking.connect(net.stranger).withdrawTreasury(net.stranger), 'UpgradeableNotOwner')
  })
})
