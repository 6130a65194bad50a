import { time } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { getBytes, MaxUint256 } from 'ethers'
import { readExclusions } from '../../src/chain/read/handover-exclusions'
import { shareReceiptDigest } from '../../src/threshold/receipt'
import { Fr } from '../../src/threshold/scalar'
import { handoverEvidence, shareEvidence } from '../../src/verify/evidence'
import { verifyDealingEvidence, verifyShareEvidence } from '../../src/verify/judge'
import { placeReleasedTarget } from '../stored/on-hardhat'
import { flipped, g1Times, g2Times, INVALID_G2, withShare } from '../threshold/support'
import type { DirectRitual } from './direct'
import { shareReceipt } from './faults'
import { PARAMETERS } from './fixture'
import { orderHandover, startTransferable, type TestHandover } from './handover'
import { CHAIN_ID, DAY, makeKeys, network, type Network, type TestNode } from './network'
import { secondsPaid } from './terms/books'
import { deployLinked, dispatcherOf } from './upgrading'

describe('Pay and stake across handovers', () => {
  let net: Network
  let ritual: DirectRitual
  beforeEach(async () => {
    net = await network()
    ritual = await startTransferable(net)
  })

  const endOf = async () => Number((await ritual.info()).endTimestamp)
  const extend = (duration: number) => net.coordinator.connect(net.authority).extendRitual(1, duration, MaxUint256)
  const convict = async (node: TestNode, c = 8n) =>
    net.adjudicator.challengeShare(...(await shareReceipt(net, node, { ritualId: 1, c: g1Times(c) })))
  async function handOver(members: TestNode[], duration = 10 * DAY) {
    const handover = await orderHandover(net, 1, members, 2, duration)
    await handover.finish()
    return { ...handover, at: await time.latest() }
  }

  it('pays a leaver to the end of its lock, a newcomer from the finish, and nobody twice for one second', async () => {
    const { nodes } = net
    const began = (await endOf()) - 10 * DAY
    await extend(DAY)
    const first = await handOver(nodes.slice(2), 12 * DAY)
    await extend(DAY)
    const secondEnd = await endOf()
    // Node 0 comes back while its first terms still pay it.
    await handOver([nodes[0], nodes[3]], 20 * DAY)
    await extend(DAY)
    const end = await endOf()
    expect((await net.staking.getProvider(nodes[1].address)).lockedUntil).to.equal(began + 11 * DAY)
    expect(await secondsPaid(net)).to.deep.equal([
      end - began,
      11 * DAY,
      secondEnd - began,
      end - first.at,
      secondEnd - first.at,
    ])
  })

  it('pays from the finish a member whose earlier term has run out', async () => {
    await time.increase(11 * DAY)
    await net.coordinator.connect(net.nodes[2].provider).declineRenewals(1, true)
    await extend(DAY)
    await net.coordinator.connect(net.nodes[2].provider).declineRenewals(1, false)
    await handOver(net.nodes.slice(2))
    expect(await secondsPaid(net)).to.deep.equal([11, 11, 20, 10, 10].map((days) => days * DAY))
  })

  it('lets members of the serving cohort alone decline renewals', async () => {
    await handOver(net.nodes.slice(2))
    const decline = (index: number) => net.coordinator.connect(net.nodes[index].provider).declineRenewals(1, true)
    await expect(decline(0)).to.be.revertedWithCustomError(net.coordinator, 'CoordinatorNotAMember')
    await decline(4)
    expect(await net.coordinator.getDeclined(1)).to.equal(0b100)
    expect((await net.coordinator.getRenewal(1, DAY)).staying).to.equal(0b011)
  })

  it('names the serving members that accept no handover, and why', async () => {
    const { coordinator, nodeRegistry, nodes } = net
    await handOver(nodes.slice(2))
    await convict(nodes[2])
    await coordinator.connect(nodes[4].provider).declineRenewals(1, true)
    expect([...(await readExclusions({ coordinator, registry: nodeRegistry }, 1))]).to.deep.equal([
      [nodes[2].address, `${nodes[2].address} has been convicted in ritual 1.`],
      [nodes[4].address, `${nodes[4].address} declines new terms of ritual 1.`],
    ])
  })

  it('carries a conviction into the next cohort, and lets the convict deal', async () => {
    await expect(convict(net.nodes[1])).to.emit(net.coordinator, 'MemberConvicted').withArgs(1, 1)
    await expect(convict(net.nodes[1], 9n)).not.to.emit(net.coordinator, 'MemberConvicted')
    await expect(convict(net.nodes[4])).not.to.emit(net.coordinator, 'MemberConvicted')
    await handOver(net.nodes.slice(1, 4))
    const { dealt, convicted } = await ritual.info()
    expect([dealt, convicted]).to.deep.equal([0b110, 0b001])
    expect((await secondsPaid(net))[1]).to.equal(0)
  })

  it("convicts a provider for an old record in both cohorts, and a leaver in its own, at no other seat's cost", async () => {
    const { nodes, coordinator, nodeRegistry } = net
    const made = await makeKeys(net, nodes[2].address, 'refreshed')
    await nodeRegistry.connect(nodes[2].operator).registerKeys(made.keys, made.proof)
    await handOver([{ ...nodes[2], ...made, recordId: 6 }, nodes[3], nodes[4]])
    const conviction = await convict(nodes[2])
    await expect(conviction).to.emit(coordinator, 'MemberConvicted').withArgs(1, 0)
    await expect(conviction).to.emit(coordinator, 'FormerMemberConvicted').withArgs(1, 0, 2)
    await expect(convict(nodes[1])).to.emit(coordinator, 'FormerMemberConvicted').withArgs(1, 0, 1)
    expect((await ritual.info()).convicted).to.equal(0b001)
    expect(await secondsPaid(net)).to.deep.equal([10, 0, 0, 10, 10].map((days) => days * DAY))
  })

  it('keeps a handed-over ritual and an open order through an upgrade and a rollback', async () => {
    await handOver(net.nodes.slice(2))
    const open = await orderHandover(net, 1, net.nodes)
    for (const name of ['Coordinator', 'FeeEscrow'] as const) {
      await dispatcherOf(net, name).upgrade(await deployLinked(name), '0x')
      await dispatcherOf(net, name).rollback()
    }
    await expect(open.finish()).to.emit(net.coordinator, 'HandoverFinished')
  })

  for (const isRefundFirst of [true, false]) {
    it(`pays a stayer out of no other deposit under the first release's FeeEscrow, ${isRefundFirst ? 'after' : 'before'} the refund`, async () => {
      const { feeEscrow, authority, nodes } = net
      const dispatcher = dispatcherOf(net, 'FeeEscrow')
      const current = await dispatcher.implementation()
      await dispatcher.forceUpgrade(await placeReleasedTarget('FeeEscrow'), '0x')
      await dispatcher.upgrade(current, '0x')
      const { depositId, at } = await handOver(nodes.slice(0, 3), 12 * DAY)
      if (isRefundFirst) await feeEscrow.connect(authority).refund(depositId)
      await time.increase(DAY)

      await dispatcher.rollback()
      const claiming = feeEscrow.connect(nodes[0].provider).claim([depositId])
      await (isRefundFirst ? expect(claiming).to.be.revertedWithPanic(0x11) : claiming)
      await dispatcher.forceUpgrade(current, '0x')

      const { start } = await feeEscrow.getDeposit(1)
      const once = at + 12 * DAY - Number(start)
      // It also shows that the books balance.
      expect(await secondsPaid(net)).to.deep.equal([once, once, once, 0, 0])
    })
  }

  describe('the Adjudicator', () => {
    type Dealt = Awaited<ReturnType<TestHandover['dealing']>>
    const domainOf = async () => ({ chainId: CHAIN_ID, adjudicator: await net.adjudicator.getAddress() })
    const refuses = (call: Promise<unknown>, error: string) =>
      expect(call).to.be.revertedWithCustomError(net.adjudicator, error)

    /** Whether it convicts. The TypeScript verifier must agree. */
    async function convicts(handover: TestHandover, dealt: Dealt) {
      const onChain = await net.adjudicator.challengeHandoverDealing.staticCall(...handover.accusation(dealt)).then(
        () => true,
        (error: unknown) => (expect(String(error)).to.include('AdjudicatorNoFault'), false),
      )
      const evidence = handoverEvidence(await domainOf(), handover.context, dealt, 0)
      expect((await verifyDealingEvidence(evidence, net.nodes[1].keys)).valid).to.equal(onChain)
      return onChain
    }

    it('convicts for a wrong δ, length, proof or share in a dealing', async () => {
      const handover = await orderHandover(net, 1, net.nodes.slice(2))
      const honest = await handover.dealing(1)
      const { transcript, delta } = honest
      for (const change of [
        ...[g2Times(9n), g2Times(0n), delta.subarray(1), ...Object.values(INVALID_G2)].map((delta) => ({ delta })),
        ...[transcript.subarray(0, -1), flipped(transcript, -1), withShare(transcript, handover.context, 0)].map(
          (transcript) => ({ transcript }),
        ),
      ]) {
        expect(await convicts(handover, await handover.dealing(1, { transcript, delta, ...change }))).to.equal(true)
      }
      const challenge = async () => net.adjudicator.challengeHandoverDealing(...lie)
      const lie = handover.accusation(await handover.dealing(1, { delta }))
      await challenge()
      expect((await net.staking.getProvider(net.nodes[1].address)).stake).to.equal(
        2n * PARAMETERS.minimumStake - PARAMETERS.basePenalty,
      )
      expect((await ritual.info()).convicted).to.equal(0b010)
      await refuses(challenge(), 'AdjudicatorAlreadyConvicted')
    })

    it('convicts no honest dealer: not after the finish, for another A_i, as a plain dealing, or for lack of gas', async () => {
      const handover = await orderHandover(net, 1, net.nodes.slice(2))
      const honest = await handover.dealing(1)
      expect(await convicts(handover, honest)).to.equal(false)
      await handover.finish()
      expect(await convicts(handover, honest)).to.equal(false)

      const [statement, part, signature, transcript, member] = handover.accusation(honest)
      const { challengeHandoverDealing: challenge, challengeDealing } = net.adjudicator
      const withKey = (publicShare: Uint8Array) =>
        challenge(statement, { ...part, publicShare }, signature, transcript, member)
      await refuses(withKey(g1Times(3n)), 'AdjudicatorInvalidSignature')
      await refuses(withKey(honest.publicShare), 'AdjudicatorInvalidArgument')
      await refuses(withKey(flipped(part.publicShare, -1)), 'BLSOperationFailed')
      await refuses(challengeDealing(statement, signature, transcript, member), 'AdjudicatorInvalidSignature')
      for (let gasLimit = 500_000; gasLimit < 1_200_000; gasLimit += 47_000) {
        await expect(challenge.staticCall(...handover.accusation(honest), { gasLimit })).to.be.rejected
      }
    })

    it('judges a share by the τ that was signed, before a handover and after', async () => {
      const { key, stamp, keys, recordId } = net.nodes[2]
      const [domain, tau] = [await domainOf(), ritual.context.tau!]
      const signed = (shareTau: bigint) => {
        const receipt = { ritualId: 1, recordId, tau, ...key.createBareShare({ u: g1Times(7n) } as any, shareTau) }
        return {
          ...receipt,
          signature: getBytes(stamp.signingKey.sign(shareReceiptDigest(domain, receipt)).serialized),
        }
      }
      const [honest, wrong] = [signed(tau), signed(0n)]
      const { challengeShare, challengeShiftedShare } = net.adjudicator
      for (const next of [() => handOver(net.nodes.slice(2)), () => undefined]) {
        await refuses(challengeShiftedShare(honest, tau, honest.signature), 'AdjudicatorNoFault')
        await refuses(challengeShare(honest, honest.signature), 'AdjudicatorInvalidSignature')
        for (const other of [0n, tau + 1n, tau + Fr.ORDER]) {
          await refuses(challengeShiftedShare(honest, other, honest.signature), 'AdjudicatorInvalidSignature')
        }
        await next()
      }
      expect(await verifyShareEvidence(shareEvidence(domain, honest), keys)).to.include({ check: 'no-fault' })
      expect(await verifyShareEvidence(shareEvidence(domain, wrong), keys)).to.include({ valid: true })
      await expect(challengeShiftedShare(wrong, tau, wrong.signature))
        .to.emit(net.coordinator, 'MemberConvicted')
        .withArgs(1, 0)
    })
  })
})
