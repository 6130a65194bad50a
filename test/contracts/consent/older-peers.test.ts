import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import type { DispatchedName } from '../../../src/chain/deploy/plan'
import { placeReleasedTarget } from '../../stored/on-hardhat'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { createPolicy, signGrant } from '../grants'
import { DAY, locksOf, network, STAKE, startRitual, type Network } from '../network'
import { dispatcherOf } from '../upgrading'

describe('Beside a contract of the first release', () => {
  let net: Network
  const downgrade = async (name: DispatchedName) =>
    dispatcherOf(net, name).forceUpgrade(await placeReleasedTarget(name), '0x')
  beforeEach(async () => (net = await network()))

  it('no record counts as retired while the NodeRegistry is the old one', async () => {
    const ritual = await startRitual(net)
    await net.nodeRegistry.connect(net.nodes[0].provider).retireRecords(1)
    await downgrade('NodeRegistry')
    await ritual.activate([0, 1, 2])
    await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[0])))
    const { stake, lockedUntil } = await net.staking.getProvider(net.nodes[0].address)
    expect([STAKE - stake, lockedUntil]).to.deep.equal([PARAMETERS.basePenalty, (await ritual.info()).endTimestamp])
  })

  it('a renewal is foretold rightly, and a policy locks nobody and still pays, while Staking is the old one', async () => {
    await (await startRitual(net)).activate([2, 3, 4])
    await net.staking.connect(net.nodes[0].provider).setLockLimits(0, 9 * DAY)
    await net.staking.connect(net.nodes[4].provider).requestUnstake()
    await downgrade('Staking')
    expect((await net.coordinator.getRenewal(1, DAY)).staying).to.equal(0b01100)
    await net.coordinator.connect(net.authority).extendRitual(1, DAY, MaxUint256)
    expect((await net.feeEscrow.getDeposit(2)).earners).to.equal(0b01100)

    const { depositId } = await createPolicy(net)
    await time.increase(10)
    expect((await locksOf(net))[0]).to.equal(0)
    expect(await net.feeEscrow.claimable(depositId, net.nodes[0].address)).to.equal(10n * PARAMETERS.feeRate)
  })

  it('a refusal is not taken for a missing function', async () => {
    const { send } = await signGrant(net, { recordIds: [1, 99] })
    await expect(send()).to.be.revertedWithCustomError(net.nodeRegistry, 'NodeRegistryUnknownRecord')
  })
})
