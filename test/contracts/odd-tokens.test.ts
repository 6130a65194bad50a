import { setCode, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256, type BaseContract } from 'ethers'
import { artifacts, ethers } from 'hardhat'
import { PARAMETERS } from './fixture'
import { dealWrongly } from './faults'
import { createPolicy } from './grants'
import { DAY, network, STAKE, startRitual, type Network } from './network'

describe('An odd token', () => {
  let net: Network
  beforeEach(async () => (net = await network()))

  async function become(name: string) {
    await setCode(await net.token.getAddress(), (await artifacts.readArtifact(name)).deployedBytecode)
    return ethers.getContractAt(name, net.token)
  }

  /** Every call that takes or pays tokens, each ready to succeed. */
  async function transfers() {
    const { staking, feeEscrow, coordinator, adjudicator, payer, authority, owner, stranger, nodes } = net
    const ritual = await startRitual(net, { duration: 10 * DAY })
    await adjudicator.connect(stranger).challengeTranscript(...(await dealWrongly(ritual, 4)))
    await ritual.finishDealing()
    await ritual.post(await ritual.aggregateOf([0, 1, 2]))
    await (await startRitual(net, { members: nodes.slice(0, 3) })).timeOut()
    await coordinator.closeRitual(2)
    await staking.connect(authority).stake(STAKE)
    await staking.connect(authority).requestUnstake()
    await time.increase(PARAMETERS.unbondingDelay)
    const { provider } = nodes[0]
    const takes: [BaseContract, () => Promise<unknown>][] = [
      [staking, () => staking.connect(payer).stake(STAKE)],
      [feeEscrow, () => startRitual(net)],
      [feeEscrow, () => coordinator.connect(authority).extendRitual(1, DAY, MaxUint256)],
      [feeEscrow, () => createPolicy(net)],
    ]
    const pays: typeof takes = [
      [staking, () => staking.connect(authority).withdraw()],
      [staking, () => staking.connect(stranger).withdrawReward()],
      [staking, () => staking.withdrawTreasury(owner)],
      [feeEscrow, () => feeEscrow.connect(provider).claim([ritual.depositId])],
      [feeEscrow, () => feeEscrow.connect(provider).withdrawReward()],
      [feeEscrow, () => feeEscrow.connect(payer).refund(ritual.depositId)],
      [feeEscrow, () => feeEscrow.withdrawTreasury(owner)],
    ]
    return { takes, pays, all: [...takes, ...pays] }
  }

  async function expectMoves(holder: BaseContract, send: () => Promise<unknown>) {
    const before = await net.token.balanceOf(holder)
    await send()
    expect(await net.token.balanceOf(holder)).not.to.equal(before)
  }

  it('that takes a fee is refused on the way in, and what is held can still leave', async () => {
    const { takes, pays } = await transfers()
    await become('FeeTakingToken')
    for (const [holder, send] of takes)
      await expect(send()).to.be.revertedWithCustomError(holder, 'TransferAmountDiffers')
    for (const [holder, send] of pays) await expectMoves(holder, send)
  })

  it('that returns nothing works', async () => {
    const { all } = await transfers()
    await become('SilentToken')
    for (const [holder, send] of all) await expectMoves(holder, send)
  })

  it('that returns false is refused', async () => {
    const { all } = await transfers()
    await become('FalseToken')
    for (const [holder, send] of all)
      await expect(send()).to.be.revertedWithCustomError(holder, 'SafeERC20FailedOperation')
  })

  it('that calls back cannot move tokens again, and works if it only looks', async () => {
    const { staking, feeEscrow, owner, payer, token } = net
    const { all } = await transfers()
    const calling = await become('CallingToken')
    const reentries = [
      [staking, 'stake', 1],
      [staking, 'withdraw'],
      [staking, 'withdrawReward'],
      [feeEscrow, 'claim', [1]],
      [feeEscrow, 'refund', 1],
      [feeEscrow, 'withdrawReward'],
      [feeEscrow, 'open', payer.address, 1, 2, DAY, false, 0],
      [feeEscrow, 'extend', 1, payer.address, 1, 0, DAY, 0],
    ] as [BaseContract, string, ...unknown[]][]
    for (const [holder, send] of all) {
      for (const [, name, ...args] of reentries.filter(([contract]) => contract === holder)) {
        await calling.prepare(holder, holder.interface.encodeFunctionData(name, args))
        await expect(send()).to.be.revertedWithCustomError(holder, 'ReentrancyGuardReentrantCall')
      }
      await calling.prepare(token, token.interface.encodeFunctionData('balanceOf', [owner.address]))
      await expectMoves(holder, send)
    }
  })
})
