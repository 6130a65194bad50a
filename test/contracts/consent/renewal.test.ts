import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import { dealWrongly, shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { DAY, locksOf, network, startRitual, State, type Network, type TestRitual } from '../network'

const WAGE = PARAMETERS.feeRate * BigInt(DAY)

describe('Locks and renewals', () => {
  let net: Network
  let ritual: TestRitual
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const renew = (duration = DAY) => net.coordinator.connect(net.authority).extendRitual(1, duration, MaxUint256)
  const preview = async (duration = DAY) => [...(await net.coordinator.getRenewal(1, duration))]
  const endOf = async () => Number((await ritual.info()).endTimestamp)
  const decline = (index: number, declines = true) =>
    net.coordinator.connect(net.nodes[index].provider).declineRenewals(1, declines)
  beforeEach(async () => {
    net = await network()
    ritual = await startRitual(net, { threshold: 1 })
  })

  it('lock and pay only those that dealt, in the first term and in every later one', async () => {
    await ritual.activate([2])
    expect(await locksOf(net)).to.deep.equal([0, 0, await endOf(), 0, 0])
    await expect(renew()).to.changeTokenBalance(net.token, net.authority, -WAGE)
    expect(await locksOf(net)).to.deep.equal([0, 0, await endOf(), 0, 0])
  })

  it('hold a convicted dealer for the term that it dealt for, and do not count it as staying', async () => {
    await net.adjudicator.challengeTranscript(...(await dealWrongly(ritual, 1)))
    await ritual.finishDealing([0])
    await ritual.post(await ritual.aggregateOf([0]))
    const first = await endOf()
    await renew()
    expect(await locksOf(net)).to.deep.equal([first + DAY, first, 0, 0, 0])

    await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[0], { ritualId: 1 })))
    expect(await preview()).to.deep.equal([true, 0n])
    await refuses(renew(), 'CoordinatorTooFewStay')
  })

  it("keep to a provider's limit, to the second, which does not bind what it deals for", async () => {
    const [strict, exact] = net.nodes.map(({ provider }) => net.staking.connect(provider))
    await expect(strict.setLockLimits(0, 0)).to.emit(strict, 'LockLimitsSet').withArgs(net.nodes[0].address, 0, 0)
    await exact.setLockLimits(2 * DAY - 100, 0)
    await net.staking.connect(net.nodes[2].provider).setLockLimits(2 * DAY - 101, 0)
    await ritual.activate()
    const first = await endOf()
    expect([await preview(0), await preview(2 * DAY)]).to.deep.equal([
      [true, 0b11110n],
      [true, 0b11000n],
    ])

    await time.setNextBlockTimestamp(first - DAY + 100)
    await expect(renew()).to.changeTokenBalance(net.token, net.authority, -3n * WAGE)
    expect(await locksOf(net)).to.deep.equal([first, first + DAY, first, first + DAY, first + DAY])
    expect(await net.staking.lockLimitsOf(net.nodes[3].address)).to.deep.equal([2 ** 32 - 1, 0])
  })

  it('leave out a provider that declines this ritual, until it takes that back', async () => {
    await ritual.activate([0, 1])
    const first = await endOf()
    await refuses(net.coordinator.connect(net.nodes[1].operator).declineRenewals(1, true), 'CoordinatorNotAMember')
    await expect(decline(1)).to.emit(net.coordinator, 'RenewalsDeclined').withArgs(1, net.nodes[1].address, true)
    expect(await net.coordinator.getDeclined(1)).to.equal(0b10)
    await renew()
    expect(await locksOf(net)).to.deep.equal([first + DAY, first, 0, 0, 0])
    await decline(1, false)
    await renew()
    expect(await locksOf(net)).to.deep.equal([first + 2 * DAY, first + 2 * DAY, 0, 0, 0])
  })

  it('bring an expired ritual back years later, with its key, and charge nothing for the gap', async () => {
    const { publicKey } = await ritual.activate([0, 1])
    await time.increase(1000 * DAY)
    expect([await ritual.state(), await preview()]).to.deep.equal([State.Expired, [true, 0b11n]])
    await refuses(net.coordinator.connect(net.payer).extendRitual(1, DAY, MaxUint256), 'CoordinatorUnauthorized')
    await refuses(renew(PARAMETERS.maxDuration + 1), 'CoordinatorInvalidDuration')

    await expect(renew()).to.changeTokenBalance(net.token, net.authority, -2n * WAGE)
    const now = await time.latest()
    expect([await ritual.state(), await endOf()]).to.deep.equal([State.Active, now + DAY])
    expect((await ritual.info()).publicKey.slice(2)).to.equal(Buffer.from(publicKey).toString('hex'))
    await time.increaseTo(now + 10)
    expect(await net.feeEscrow.claimable(2, net.nodes[0].address)).to.equal(10n * PARAMETERS.feeRate)
  })

  it('are refused for a ritual that is open, has failed or does not exist', async () => {
    await refuses(renew(), 'CoordinatorWrongState').withArgs(1, State.Dealing)
    await ritual.timeOut()
    await refuses(renew(), 'CoordinatorWrongState').withArgs(1, State.TimedOut)
    await refuses(net.coordinator.extendRitual(2, DAY, MaxUint256), 'CoordinatorWrongState').withArgs(2, State.None)
    expect(await preview()).to.deep.equal([false, 0n])
  })

  it('go on through a revocation that can be lifted, and end with a final one', async () => {
    const registry = net.revocationRegistry.connect(net.authority)
    await ritual.activate([0])
    await registry.revokeRitual(1, false)
    await renew()
    await registry.revokeRitual(1, true)
    await refuses(renew(), 'CoordinatorRevokedForGood')
    await time.increase(3 * DAY)
    await refuses(renew(), 'CoordinatorRevokedForGood')
    expect((await preview())[0]).to.equal(false)
  })
})
