import { mine, time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256 } from 'ethers'
import hre from 'hardhat'
import { prepareFinish } from '../../src/threshold/finish'
import { createTranscript } from '../../src/threshold/transcript'
import { startDirect, type DirectRitual } from './direct'
import { shareReceipt } from './faults'
import { PARAMETERS } from './fixture'
import { DAY, impersonate, network, type Network } from './network'

describe('Coordinator: the seats of a direct ritual', () => {
  let net: Network
  let ritual: DirectRitual
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const locks = () =>
    Promise.all(net.nodes.map(async ({ address }) => (await net.staking.getProvider(address)).lockedUntil))
  const refund = () => net.feeEscrow.connect(net.payer).refund(ritual.depositId)
  const renew = () => net.coordinator.connect(net.authority).extendRitual(ritual.ritualId, DAY, MaxUint256)
  const join = async (index: number) => ritual.join(await ritual.dealing(index))
  beforeEach(async () => {
    net = await network()
    ritual = await startDirect(net)
  })

  it('locks and pays those that signed, and no other', async () => {
    await ritual.finish([4, 0, 1, 3])
    const { endTimestamp: end, dealt } = await ritual.info()
    expect(await locks()).to.deep.equal([end, end, 0n, end, end])
    expect([dealt, (await net.feeEscrow.getDeposit(ritual.depositId)).earners]).to.deep.equal([0b11011n, 0b11011n])
  })

  it("counts a retired record's signature for nothing, with the finish or after it", async () => {
    const { provider, recordId } = net.nodes[4]
    await net.nodeRegistry.connect(provider).retireRecords(recordId)
    await ritual.finish()
    expect([(await ritual.info()).dealt, (await locks())[4]]).to.deep.equal([0b01111n, 0n])
    await refuses(join(4), 'CoordinatorTooLateToJoin')
  })

  it('is not touched by a retirement from before its initiation, and sees one from the same second', async () => {
    const { nodeRegistry, nodes } = net
    await nodeRegistry.connect(nodes[4].provider).retireRecords(nodes[4].recordId)
    expect(await nodeRegistry.lastRetiredAt()).to.equal(await time.latest())
    const members = nodes.slice(0, 4)
    const later = await startDirect(net, { members })
    await later.finish()
    expect((await later.info()).dealt).to.equal(0b1111)

    await hre.network.provider.send('evm_setAutomine', [false])
    const [providers, gas] = [members.map(({ address }) => address), { gasLimit: 2_000_000 }]
    await net.coordinator.connect(net.payer).initiateDirectRitual(providers, 3, later.context.terms, MaxUint256, gas)
    await nodeRegistry.connect(nodes[3].provider).retireRecords(nodes[3].recordId, gas)
    await hre.network.provider.send('evm_setAutomine', [true])
    await mine()
    const context = { ...later.context, ritualId: 3 }
    const dealings = await Promise.all(
      providers.map(async (dealer, index) =>
        later.dealing(index, await createTranscript(context, dealer), { ritualId: 3 }),
      ),
    )
    const { dealers, others, sharing } = await prepareFinish(context, dealings)
    await expect(net.coordinator.finishRitual(3, dealers, others, sharing))
      .to.emit(net.coordinator, 'RitualSigned')
      .withArgs(3, 0b0111)
  })

  it('lets a member that was left out join and earn from then, which saves the payer nothing', async () => {
    const { feeEscrow, token, nodes } = net
    await ritual.finish([0, 1, 2])
    await expect(refund()).to.be.revertedWithCustomError(feeEscrow, 'FeeEscrowNothingToPay')
    await expect(join(3)).to.emit(net.coordinator, 'RitualSigned').withArgs(1, 0b01000)
    const joinedAt = BigInt(await time.latest())
    await refuses(join(3), 'CoordinatorAlreadyDealt')
    const { endTimestamp } = await ritual.info()
    expect((await locks())[3]).to.equal(endTimestamp)

    await time.increaseTo(endTimestamp)
    const { rate } = await feeEscrow.getDeposit(ritual.depositId)
    expect(await feeEscrow.claimable(ritual.depositId, nodes[3].address)).to.equal(rate * (endTimestamp - joinedAt))
    await expect(refund()).to.changeTokenBalance(token, net.payer, rate * BigInt(DAY))
    for (const { provider } of nodes.slice(0, 4)) await feeEscrow.connect(provider).claim([ritual.depositId])
    expect(await token.balanceOf(feeEscrow)).to.equal(await feeEscrow.treasury())
  })

  it('holds the empty seats to the last second of the window, and refunds them after it', async () => {
    await ritual.finish([0, 1, 2])
    expect(await net.feeEscrow.heldUntil(ritual.depositId)).to.equal(ritual.dealingEnd)
    const late = await ritual.dealing(3)
    await time.setNextBlockTimestamp(ritual.dealingEnd)
    await ritual.join(late)
    await refund()
    expect(await net.feeEscrow.heldUntil(ritual.depositId)).to.equal(0)
    await refuses(join(4), 'CoordinatorTooLateToJoin')
  })

  it('leaves time to join after a finish in the last second', async () => {
    await time.setNextBlockTimestamp(ritual.dealingEnd)
    await ritual.finish([0, 1, 2])
    const { dealingWindow, aggregationWindow } = PARAMETERS
    const deadline = ritual.dealingEnd + BigInt(Math.min(dealingWindow, aggregationWindow) >> 1)
    expect([(await ritual.info()).dealingEnd, await net.feeEscrow.heldUntil(1)]).to.deep.equal([deadline, deadline])
    await expect(join(3)).to.emit(net.feeEscrow, 'SeatAdmitted')
  })

  it('is not renewed while a member can still join, so that the payer cannot buy its time without that member', async () => {
    await ritual.finish([0, 1, 2])
    await join(3)
    await time.setNextBlockTimestamp(ritual.dealingEnd)
    await refuses(renew(), 'CoordinatorStillJoinable').withArgs(1, ritual.dealingEnd)
    await renew()
    expect((await net.feeEscrow.getDeposit(2)).earners).to.equal(0b01111)
  })

  it('is renewed at once when all have joined', async () => {
    await ritual.finish([0, 1, 2, 3])
    await join(4)
    await renew()
    expect(await time.latest()).to.be.below(ritual.dealingEnd)
    expect((await net.feeEscrow.getDeposit(2)).earners).to.equal(0b11111)
  })

  it('has no first term so short that it ends before a member can join', async () => {
    const duration = PARAMETERS.dealingWindow + PARAMETERS.aggregationWindow
    const tooShort = startDirect(net, { duration: duration - 1 })
    await refuses(tooShort, 'CoordinatorTermTooShort').withArgs(duration - 1, duration)
    ritual = await startDirect(net, { duration })
    await ritual.finish([0, 1, 2])
    await time.setNextBlockTimestamp(ritual.dealingEnd)
    await expect(join(3)).to.emit(net.feeEscrow, 'SeatAdmitted')
  })

  it('takes no latecomer that is convicted, has not signed, or comes before the finish', async () => {
    await refuses(join(3), 'CoordinatorWrongState')
    await ritual.finish([0, 1, 2])
    const dealing = await ritual.dealing(3)
    await refuses(ritual.join({ ...dealing, index: 4 }), 'CoordinatorInvalidSignature').withArgs(4)
    await refuses(ritual.join({ ...dealing, index: 5 }), 'CoordinatorUnknownMember')
    await refuses(ritual.join({ ...dealing, signature: new Uint8Array() }), 'CoordinatorInvalidSignature')
    await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[3], { ritualId: 1 })))
    await refuses(ritual.join(dealing), 'CoordinatorMemberConvicted')
  })

  it('has FeeEscrow admit only to an empty seat of a held deposit, and only for its service', async () => {
    const { feeEscrow } = net
    await ritual.finish([0, 1, 2])
    await expect(feeEscrow.admit(1, 3)).to.be.revertedWithCustomError(feeEscrow, 'FeeEscrowUnauthorized')
    await expect(feeEscrow.hold(1, 0)).to.be.revertedWithCustomError(feeEscrow, 'FeeEscrowUnauthorized')
    const service = feeEscrow.connect(await impersonate(await net.coordinator.getAddress()))
    const refused = (seat: number) =>
      expect(service.admit(1, seat)).to.be.revertedWithCustomError(feeEscrow, 'FeeEscrowSeatNotHeld')
    await refused(0)
    await refused(5)
    await ritual.closeWindow()
    await refused(3)
    await refund()
    await service.hold(1, 2 ** 39)
    await refused(3)
  })
})
