import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { MaxUint256, ZeroAddress, type Signer } from 'ethers'
import { startDirect, type DirectRitual } from '../direct'
import { shareReceipt } from '../faults'
import { PARAMETERS } from '../fixture'
import { DAY, impersonate, locksOf, network, State, type Network } from '../network'
import { uncommit } from '../upgrading'
import { secondsPaid } from './books'

const wage = (seconds: number) => PARAMETERS.feeRate * BigInt(seconds)

describe('Renewals', () => {
  let net: Network
  let ritual: DirectRitual
  let began: number
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const renew = (duration: number, maxFee = MaxUint256, signer: Signer = net.authority) =>
    net.coordinator.connect(signer).extendRitual(1, duration, maxFee)
  const decline = (index: number, declines = true) =>
    net.coordinator.connect(net.nodes[index].provider).declineRenewals(1, declines)
  const stakeOf = (index: number) => net.staking.connect(net.nodes[index].provider)
  const secondsLocked = async () => (await locksOf(net)).map((until) => until - began)
  beforeEach(async () => {
    net = await network()
    ritual = await startDirect(net, { duration: 10 * DAY })
    await ritual.finish()
    began = await time.latest()
  })

  describe('pay a seat for all the time that they lock it', () => {
    it("when the end passes the provider's limit by a minute, and is within it two minutes later", async () => {
      await stakeOf(0).setLockLimits(180 * DAY, 0)
      await time.setNextBlockTimestamp(began + 100)
      await renew(170 * DAY + 160)
      expect((await secondsLocked())[0]).to.equal(10 * DAY)
      await time.setNextBlockTimestamp(began + 220)
      await renew(1)
      expect(await secondsLocked()).to.deep.equal(Array(5).fill(180 * DAY + 161))
      expect(await secondsPaid(net)).to.deep.equal(Array(5).fill(180 * DAY + 161))
    })

    const absences: Record<string, [leave: () => Promise<unknown>, comeBack: () => Promise<unknown>]> = {
      'a decline': [() => decline(0), () => decline(0, false)],
      'an unstaking': [() => stakeOf(0).requestUnstake(), () => stakeOf(0).cancelUnstake()],
    }
    for (const [what, [leave, comeBack]] of Object.entries(absences)) {
      it(`after ${what} is taken back, again and again`, async () => {
        for (let round = 0; round < 2; round++) {
          await leave()
          await renew(30 * DAY)
          await comeBack()
          await renew(1)
        }
        expect(await secondsLocked()).to.deep.equal(Array(5).fill(70 * DAY + 2))
        expect(await secondsPaid(net)).to.deep.equal(Array(5).fill(70 * DAY + 2))
      })
    }

    it('and not for time that has passed while it was free', async () => {
      await decline(0)
      await renew(10 * DAY)
      await decline(0, false)
      await time.setNextBlockTimestamp(began + 15 * DAY)
      await renew(DAY)
      expect(await secondsPaid(net)).to.deep.equal([16, 21, 21, 21, 21].map((days) => days * DAY))
    })
  })

  describe('that take seats back in', () => {
    // Seats 0 and 1 are paid for 10 days, seat 2 for 11, and the others for 13.
    const GAPS = wage(2 * 3 * DAY + 2 * DAY)
    beforeEach(async () => {
      await decline(0)
      await decline(1)
      await renew(DAY)
      await decline(2)
      await renew(2 * DAY)
    })
    const comeBack = async () => {
      for (const index of [0, 1, 2]) await decline(index, false)
    }

    it("open a deposit for each gap after the term's own, and list them all in pages", async () => {
      const { coordinator, feeEscrow } = net
      await comeBack()
      const renewal = await renew(DAY)
      await expect(renewal)
        .to.emit(coordinator, 'RitualExtended')
        .withArgs(1, began + 14 * DAY, 4)
      await expect(renewal).to.emit(coordinator, 'GapPaid').withArgs(1, 0b011, 5)
      await expect(renewal).to.emit(coordinator, 'GapPaid').withArgs(1, 0b100, 6)
      const settled = await feeEscrow.queryFilter(feeEscrow.filters.DepositSettled(), renewal.blockNumber!)
      expect(settled.map(({ args }) => [...args])).to.deep.equal([
        [4, began + 13 * DAY, 0b11111],
        [5, began + 10 * DAY, 0b00011],
        [6, began + 11 * DAY, 0b00100],
      ])

      expect(await coordinator.getDepositIds(1, 0, 4)).to.deep.equal([1, 2, 3, 5])
      expect(await coordinator.getDepositIds(1, 4, MaxUint256)).to.deep.equal([6, 4])
      expect(await coordinator.getDepositIds(1, 6, 1)).to.deep.equal([])
      expect(await coordinator.getDepositIds(2, 0, 1)).to.deep.equal([])
    })

    it('hold the limit against the whole fee, and name that fee when they refuse', async () => {
      await comeBack()
      const fee = wage(5 * DAY) + GAPS
      expect(await net.coordinator.quoteRenewal(1, DAY)).to.deep.equal([fee, fee])
      for (const maxFee of [0n, fee - 1n]) {
        const refusal = expect(renew(DAY, maxFee)).to.be.revertedWithCustomError(
          net.feeEscrow,
          'FeeEscrowFeeAboveLimit',
        )
        await refusal.withArgs(fee, maxFee)
      }
      await expect(renew(DAY, fee)).to.changeTokenBalance(net.token, net.authority, -fee)
    })

    it('go through if members take their declines back after the payer has approved the fee as if all stayed', async () => {
      const { fee, feeIfAllStay } = await net.coordinator.quoteRenewal(1, DAY)
      expect([fee, feeIfAllStay]).to.deep.equal([wage(2 * DAY), wage(5 * DAY) + GAPS])
      await net.token.connect(net.authority).approve(net.feeEscrow, feeIfAllStay)
      await comeBack()
      await renew(DAY, feeIfAllStay)
      expect(await secondsPaid(net)).to.deep.equal(Array(5).fill(14 * DAY))
    })

    it("lose a convicted seat's gap to the payer too, and quote nothing for that seat", async () => {
      await comeBack()
      await renew(DAY)
      await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[2], { ritualId: 1 })))
      expect(await net.feeEscrow.refundable(6)).to.equal(wage(2 * DAY))
      expect(await net.coordinator.quoteRenewal(1, DAY)).to.deep.equal([wage(4 * DAY), wage(4 * DAY)])
    })

    it('have no gap once the ritual has expired', async () => {
      await time.increaseTo(began + 20 * DAY)
      await comeBack()
      expect(await net.coordinator.quoteRenewal(1, DAY)).to.deep.equal([wage(5 * DAY), wage(5 * DAY)])
      await expect(renew(DAY)).to.changeTokenBalance(net.token, net.authority, -wage(5 * DAY))
    })
  })

  describe('from an end that the caller has seen', () => {
    const renewFrom = (days: number, signer: Signer = net.authority, maxFee = MaxUint256) =>
      net.coordinator.connect(signer).extendRitualFrom(1, began + days * DAY, DAY, maxFee)

    it('are paid once, by whichever of the authority and the renewer comes first', async () => {
      await net.coordinator.connect(net.authority).setRenewer(1, net.payer)
      await expect(renewFrom(10, net.payer)).to.changeTokenBalance(net.token, net.payer, -5n * wage(DAY))
      for (const second of [net.payer, net.authority]) {
        await refuses(renewFrom(10, second), 'CoordinatorEndMoved').withArgs(1, began + 11 * DAY)
      }
      await refuses(renewFrom(12), 'CoordinatorEndMoved')
      expect(await secondsPaid(net)).to.deep.equal(Array(5).fill(11 * DAY))
    })

    it("reopen an expired ritual once, also before the owner's commit", async () => {
      await uncommit(net.coordinator)
      await time.increase(20 * DAY)
      await expect(renewFrom(10)).to.emit(net.coordinator, 'RitualExtended')
      await refuses(renewFrom(10), 'CoordinatorEndMoved')
    })

    it("pass every other renewal's checks", async () => {
      await refuses(renewFrom(10, net.stranger), 'CoordinatorUnauthorized')
      await expect(renewFrom(10, net.authority, 1n)).to.be.revertedWithCustomError(
        net.feeEscrow,
        'FeeEscrowFeeAboveLimit',
      )
    })
  })

  describe('by a renewer', () => {
    const name = (renewer: Signer | string, signer: Signer = net.authority) =>
      net.coordinator.connect(signer).setRenewer(1, renewer)
    const renewAsRenewer = () => renew(DAY, MaxUint256, net.payer)

    it('need the authority to name it, and end when it names nobody', async () => {
      await refuses(renewAsRenewer(), 'CoordinatorUnauthorized')
      await refuses(name(net.payer, net.payer), 'CoordinatorUnauthorized')
      await expect(name(net.payer)).to.emit(net.coordinator, 'RenewerSet').withArgs(1, net.payer.address)
      expect(await net.coordinator.getRenewer(1)).to.equal(net.payer.address)
      await renewAsRenewer()
      await renew(DAY)
      await name(ZeroAddress)
      await refuses(renewAsRenewer(), 'CoordinatorUnauthorized')
    })

    it("are at the renewer's cost, and their refunds are its own", async () => {
      const { token, feeEscrow, payer, authority } = net
      await name(payer)
      await expect(renewAsRenewer()).to.changeTokenBalances(token, [payer, authority], [-wage(5 * DAY), 0])
      await net.adjudicator.challengeShare(...(await shareReceipt(net, net.nodes[0], { ritualId: 1 })))
      await expect(feeEscrow.connect(authority).refund(2)).to.be.revertedWithCustomError(
        feeEscrow,
        'FeeEscrowUnauthorized',
      )
      await expect(feeEscrow.connect(payer).refund(2)).to.changeTokenBalance(token, payer, wage(DAY))
    })

    it('reopen nothing that is revoked or has expired, and give no other power', async () => {
      const { coordinator, revocationRegistry, payer, authority } = net
      await name(payer)
      await refuses(name(net.stranger, payer), 'CoordinatorUnauthorized')
      await refuses(coordinator.connect(payer).transferAuthority(1, payer), 'CoordinatorUnauthorized')
      await revocationRegistry.connect(authority).revokeRitual(1, false)
      await refuses(renewAsRenewer(), 'CoordinatorRitualRevoked')
      await revocationRegistry.connect(authority).liftRitual(1)
      await time.increaseTo(began + 10 * DAY)
      await refuses(renewAsRenewer(), 'CoordinatorWrongState').withArgs(1, State.Expired)
      await renew(DAY)
      await renewAsRenewer()
    })

    it('end with a change of authority', async () => {
      const { coordinator, authority, stranger } = net
      await name(net.payer)
      await coordinator.connect(authority).transferAuthority(1, stranger)
      await renewAsRenewer()
      await expect(coordinator.connect(stranger).acceptAuthority(1))
        .to.emit(coordinator, 'RenewerSet')
        .withArgs(1, ZeroAddress)
      await refuses(renewAsRenewer(), 'CoordinatorUnauthorized')
    })

    it("wait for the owner's commit", async () => {
      await uncommit(net.coordinator)
      await refuses(name(net.payer), 'UpgradeableNotCommitted')
      await net.coordinator.commit()
      await name(net.payer)
    })
  })

  it("of an earlier release's Coordinator still lock through Staking, and only those that stay", async () => {
    await stakeOf(1).requestUnstake()
    const providers = net.nodes.slice(0, 3).map(({ address }) => address)
    const staking = net.staking.connect(await impersonate(await net.coordinator.getAddress()))
    expect(await staking.extendLock.staticCall(providers, began + 11 * DAY)).to.equal(0b101)
    await staking.extendLock(providers, began + 11 * DAY)
    expect(await secondsLocked()).to.deep.equal([11, 10, 11, 10, 10].map((days) => days * DAY))
  })
})
