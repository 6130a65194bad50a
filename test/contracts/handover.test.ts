import { time } from '@nomicfoundation/hardhat-network-helpers'
import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { AbiCoder, getBytes, keccak256, MaxUint256, solidityPackedKeccak256 } from 'ethers'
import { G1, G2 } from '../../src/threshold/curve'
import { tauOf } from '../../src/threshold/dealing'
import { encryptKit, openKit } from '../../src/threshold/encryption'
import { prepareFinish, withHints } from '../../src/threshold/finish'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { combineHandoverDealings, packHandoverDealers, prepareHandover } from '../../src/threshold/resharing'
import { Fr } from '../../src/threshold/scalar'
import { proofContext, proveKnowledge } from '../../src/threshold/schnorr'
import { decodeShare } from '../../src/threshold/share'
import { createTranscript } from '../../src/threshold/transcript'
import { flipped, g1Times, g2Times, patched } from '../threshold/support'
import { type DirectRitual, startDirect, termsFor } from './direct'
import { PARAMETERS } from './fixture'
import { NOTICE, Order, orderHandover, readServingCohort, startTransferable } from './handover'
import { CHAIN_ID, DAY, makeKeys, network, type Network, State } from './network'

describe('Coordinator: handovers', () => {
  let net: Network
  let ritual: DirectRitual
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const order = (threshold = 2, duration = 10 * DAY) => orderHandover(net, 1, net.nodes.slice(2), threshold, duration)
  const asAuthority = () => net.coordinator.connect(net.authority)
  beforeEach(async () => {
    net = await network()
    ritual = await startTransferable(net)
  })

  it('keep the key through two cohorts of other sizes, and switch every view together', async () => {
    const { coordinator, nodes } = net
    const { publicKey } = await ritual.info()
    const message = Uint8Array.of(7)
    const kit = decodeKit(await encryptKit({ publicKey: getBytes(publicKey), conditions: '{}', message }))
    const header = await checkHeader(kit.header, kit.policy)

    for (const [members, threshold, dealers] of [
      [nodes.slice(1), 3, [0, 2]] as const,
      [nodes.slice(3), 1, [0, 1, 2, 3]] as const,
    ]) {
      const handover = await orderHandover(net, 1, members, threshold)
      const finish = await handover.finish([...dealers])
      await expect(finish).to.emit(coordinator, 'HandoverFinished')
      await expect(finish).not.to.emit(coordinator, 'EndRitual')
      await expect(handover.ordering).not.to.emit(coordinator, 'StartRitual')
      const [info, taco] = [await ritual.info(), await coordinator.rituals(1)]
      expect([info.publicKey, info.state, info.threshold]).to.deep.equal([publicKey, State.Active, threshold])
      expect(info.recordIds).to.deep.equal(members.map(({ recordId }) => recordId))
      expect([taco.dkgSize, taco.threshold]).to.deep.equal([members.length, threshold])
      const participants = await coordinator.getParticipants(1, 0, 9, false)
      expect(participants.map(({ provider }) => provider)).to.deep.equal(members.map(({ address }) => address))
      expect(await coordinator.getRitualIdFromPublicKey([...taco.publicKey] as any)).to.equal(1)

      const seats = (await readServingCohort(coordinator, 1)).seats.slice(-threshold)
      const shares = seats.map((seat) => ({
        ...seat,
        share: decodeShare(members[seat.index].key.createShare(header, seat).bytes),
      }))
      expect(await openKit(kit, shares)).to.deep.equal(message)
    }
    expect((await coordinator.getHandover(1, 0)).recordIds).to.deep.equal([1, 2, 3])
    await refuses(coordinator.getPublicShares(1, 0, 1), 'CoordinatorSharesNeedCohort')
  })

  it('need shares that were dealt with τ, so that no other ritual can stand behind a transferable one', async () => {
    const other = await startDirect(net, { transferable: true })
    const unshifted = { ...other.context, tau: 0n }
    const dealings = await Promise.all(
      [0, 1, 2].map(async (index) => other.dealing(index, await createTranscript(unshifted, net.nodes[index].address))),
    )
    await refuses(other.send(await prepareFinish(unshifted, dealings)), 'CoordinatorWrongShares')
  })

  it('refuse a member whose key τ would cancel, at initiation and in an order', async () => {
    const [{ address, operator }, nodeRegistry] = [net.nodes[3], await net.nodeRegistry.getAddress()]
    async function registerMinus(tau: bigint) {
      const context = proofContext('quorate.key.v1', [
        ['uint256', CHAIN_ID],
        ['address', nodeRegistry],
      ])(address)
      const blsKey = g2Times(Fr.neg(tau))
      const { keys } = await makeKeys(net, address, String(tau))
      const proof = proveKnowledge(G2, G2.decode(blsKey)!, Fr.neg(tau), context)
      await net.nodeRegistry.connect(operator).registerKeys({ ...keys, blsKey }, proof)
    }
    await registerMinus(ritual.context.tau!)
    await refuses(order(), 'CoordinatorUnusableKey').withArgs(1)
    await orderHandover(net, 1, net.nodes.slice(0, 3))
    await registerMinus(
      tauOf({ ...ritual.context, ritualId: 2, terms: { ...(await termsFor(net)), transferable: true } }),
    )
    await refuses(startDirect(net, { transferable: true }), 'CoordinatorUnusableKey').withArgs(3)
  })

  it('are ordered by the authority of a live transferable ritual only, one at a time', async () => {
    const plain = await startDirect(net)
    await plain.finish()
    await refuses(orderHandover(net, plain.ritualId, net.nodes), 'CoordinatorNotTransferable')
    const unfinished = await startDirect(net, { transferable: true })
    await refuses(orderHandover(net, unfinished.ritualId, net.nodes), 'CoordinatorWrongState')
    await refuses(startDirect(net, { transferable: true, notice: PARAMETERS.maxDuration }), 'CoordinatorInvalidNotice')
    await refuses(orderHandover({ ...net, authority: net.payer }, 1, net.nodes), 'CoordinatorUnauthorized')
    await refuses(order(4), 'CoordinatorInvalidThreshold')
    await refuses(order(2, PARAMETERS.maxDuration + 1), 'CoordinatorInvalidDuration')
    await refuses(order(2, 9 * DAY), 'CoordinatorHandoverEndsEarlier')
    await net.revocationRegistry.connect(net.authority).revokeRitual(1, false)
    await refuses(order(), 'CoordinatorRitualRevoked')
    await net.revocationRegistry.connect(net.authority).liftRitual(1)
    await order()
    await refuses(order(), 'CoordinatorWrongHandoverState').withArgs(1, Order.Announced)
    await refuses(asAuthority().extendRitual(1, DAY, MaxUint256), 'CoordinatorHandoverEndsEarlier')
    await asAuthority().extendRitual(1, 60, MaxUint256)
  })

  it('need a renewal first if the ritual ends during the notice, or has expired', async () => {
    await time.increase(10 * DAY - NOTICE / 2)
    await refuses(order(), 'CoordinatorEndsBeforeDue')
    await time.increase(DAY)
    await refuses(order(), 'CoordinatorWrongState')
    await asAuthority().extendRitual(1, DAY, MaxUint256)
    const handover = await order()
    await handover.finish()
    expect((await ritual.info()).endTimestamp).to.equal((await time.latest()) + 10 * DAY)
  })

  it('can be cancelled during the notice and not after, and return the whole fee then or once they lapse', async () => {
    const fee = await net.feeEscrow.quote(3, 10 * DAY, false)
    await refuses(asAuthority().closeHandover(1), 'CoordinatorWrongHandoverState').withArgs(1, Order.None)
    const cancelled = await order()
    await refuses(cancelled.send(await cancelled.prepare()), 'CoordinatorWrongHandoverState').withArgs(
      1,
      Order.Announced,
    )
    await refuses(net.coordinator.connect(net.stranger).closeHandover(1), 'CoordinatorUnauthorized')
    expect(await net.feeEscrow.refundable(cancelled.depositId)).to.equal(0)
    await asAuthority().closeHandover(1)
    await refuses(asAuthority().closeHandover(1), 'CoordinatorAlreadyClosed')
    await refuses(cancelled.finish(), 'CoordinatorWrongHandoverState').withArgs(1, Order.Cancelled)

    const lapsed = await order()
    await lapsed.fallDue()
    await refuses(asAuthority().closeHandover(1), 'CoordinatorWrongHandoverState').withArgs(1, Order.Due)
    await lapsed.lapse()
    await refuses(lapsed.finish(), 'CoordinatorWrongHandoverState').withArgs(1, Order.Lapsed)
    await net.coordinator.connect(net.stranger).closeHandover(1)
    const overtaken = await order()
    await overtaken.lapse()
    await order()
    expect(await Promise.all([cancelled, lapsed, overtaken].map(({ state }) => state()))).to.deep.equal([4, 5, 5])
    for (const { depositId } of [cancelled, lapsed, overtaken]) {
      await expect(net.feeEscrow.connect(net.authority).refund(depositId)).to.changeTokenBalance(
        net.token,
        net.authority,
        fee,
      )
    }
  })

  it('can be given up for good, which keeps τ', async () => {
    await order()
    await refuses(asAuthority().renounceHandovers(1), 'CoordinatorWrongHandoverState')
    await asAuthority().closeHandover(1)
    await refuses(net.coordinator.renounceHandovers(1), 'CoordinatorUnauthorized')
    await expect(asAuthority().renounceHandovers(1)).to.emit(net.coordinator, 'HandoversRenounced')
    await refuses(order(), 'CoordinatorNotTransferable')
    expect(await readServingCohort(net.coordinator, 1)).to.include({ transferable: false, tau: ritual.context.tau })
  })

  it('are not finished without dealers, proofs, right shares or the right Δ, nor once revoked', async () => {
    const handover = await order()
    await handover.fallDue()
    const [[a, b], acceptances] = [await handover.dealings(), await handover.acceptances()]
    const right = await prepareHandover(handover.context, handover.holding, [a, b], acceptances)
    const withDealers = (...dealings: (typeof a)[]) =>
      handover.send({ ...right, dealers: packHandoverDealers(dealings) })
    await refuses(withDealers(), 'CoordinatorTooFewDealers').withArgs(0, 2)
    await refuses(withDealers(a), 'CoordinatorTooFewDealers')
    await refuses(withDealers(a, a), 'CoordinatorDealersNotAscending')
    await refuses(withDealers(a, { ...b, index: 3 }), 'CoordinatorUnknownMember')
    await refuses(withDealers(a, { ...b, index: 2 }), 'CoordinatorInvalidSignature').withArgs(2)
    await refuses(withDealers(a, { ...b, delta: a.delta }), 'CoordinatorInvalidSignature').withArgs(1)
    await refuses(withDealers(a, await handover.dealing(1)), 'CoordinatorWrongPolynomial')
    await refuses(
      withDealers(a, await handover.dealing(1, { transcript: flipped(b.transcript, -1) })),
      'CoordinatorInvalidProof',
    )
    const largeZ = patched(b.transcript, b.transcript.length - 32, new Uint8Array(32).fill(255))
    await refuses(withDealers(a, await handover.dealing(1, { transcript: largeZ })), 'CoordinatorInvalidProof')

    const lie = await handover.dealing(1, { transcript: b.transcript, delta: g2Times(9n) })
    await refuses(
      handover.send(await prepareHandover(handover.context, handover.holding, [a, lie], acceptances)),
      'CoordinatorWrongDelta',
    )
    // Δ is right for this key, which is not the ritual's.
    const key = G1.add(G1.decode(handover.holding.publicKey)!, G1.generator)
    const delta = G2.add(G2.decode(right.keysAndDelta.subarray(192))!, G2.generator)
    for (const keysAndDelta of [
      concatBytes(G1.uncompressed(key), right.keysAndDelta.subarray(96, 192), G2.uncompressed(delta)),
      g1Times(1n),
      patched(right.keysAndDelta, 192, g2Times(0n)),
    ]) {
      await refuses(handover.send({ ...right, keysAndDelta }), 'CoordinatorWrongDelta')
    }
    await net.revocationRegistry.connect(net.authority).revokeRitual(1, false)
    await refuses(handover.send(right), 'CoordinatorRitualRevoked')
    await net.revocationRegistry.connect(net.authority).liftRitual(1)
    await handover.send(right)
    await refuses(handover.send(right), 'CoordinatorWrongHandoverState').withArgs(1, Order.Finished)
  })

  it("are not finished with shares and a Δ that fit the key, but are not the signed dealers'", async () => {
    const handover = await order()
    await handover.fallDue()
    const [signed, other] = [await handover.prepare(), await handover.prepare()]
    await refuses(handover.send({ ...other, dealers: signed.dealers }), 'CoordinatorWrongPolynomial')
    await refuses(handover.send({ ...signed, sharing: other.sharing }), 'CoordinatorWrongPolynomial')
    const hints = patched(signed.sharing.hints, 0, g1Times(5n))
    await refuses(handover.send({ ...signed, sharing: { ...signed.sharing, hints } }), 'CoordinatorWrongHints')
    await handover.send(other)
  })

  it('are not finished with a wrong share, even if Δ is wrong by as much the other way', async () => {
    const handover = await order()
    await handover.fallDue()
    const { context, holding } = handover
    const dealings = await handover.dealings()
    const right = await prepareHandover(context, holding, dealings, await handover.acceptances())
    const { points, publicKey, delta } = await combineHandoverDealings(context, holding, dealings)
    const plus = (point: Uint8Array, scalar: bigint) =>
      G2.uncompressed(G2.add(G2.decode(point)!, G2.decode(g2Times(scalar))!))
    const firstShare = 3 * G1.uncompressedSize
    const wrong = patched(points, firstShare, plus(points.subarray(firstShare, firstShare + G2.uncompressedSize), 1n))
    const sharing = withHints(context, { points: wrong, publicKey })
    await refuses(handover.send({ ...right, sharing }), 'CoordinatorWrongShares')

    const coder = AbiCoder.defaultAbiCoder()
    const claim = [1, (await net.coordinator.getHandover(1, 1)).cohortHash, 3, 2, right.keysAndDelta.subarray(96, 192)]
    const types = ['uint256', 'address', '(uint32,bytes32,uint8,uint8,bytes)', 'bytes32']
    const seed = keccak256(coder.encode(types, [CHAIN_ID, context.coordinator, claim, keccak256(wrong)]))
    const beta = Fr.create(BigInt(solidityPackedKeccak256(['bytes32', 'string'], [seed, 'beta'])))
    expect(G1.uncompressed(G1.multiply(G1.decode(points.subarray(0, 96))!, beta))).to.deep.equal(
      sharing.hints.subarray(0, 96),
    )
    // The first share is weighted by β, so these errors would cancel if Δ had no weight.
    const keysAndDelta = patched(right.keysAndDelta, 192, plus(delta, Fr.neg(beta)))
    await refuses(handover.send({ ...right, sharing, keysAndDelta }), 'CoordinatorWrongDelta')
  })

  it('take no dealing or acceptance of another order, even for the same cohort', async () => {
    const first = await order()
    const replay = await first.prepare()
    await first.lapse()
    const second = await order()
    await second.fallDue()
    const own = await second.prepare()
    await refuses(second.send({ ...replay, acceptances: own.acceptances }), 'CoordinatorInvalidSignature')
    await refuses(second.send({ ...own, acceptances: replay.acceptances }), 'CoordinatorInvalidSignature')
    await second.send(own)
  })

  it('need a threshold of acceptors, and pass over those that have left or retired', async () => {
    const { nodes, staking, nodeRegistry } = net
    const handover = await orderHandover(net, 1, nodes, 3, 20 * DAY)
    await refuses(handover.finish(undefined, [0, 4]), 'CoordinatorTooFewAcceptances').withArgs(2, 3)
    await refuses(handover.finish(undefined, [0, 4, 4]), 'CoordinatorAlreadyDealt')
    await staking.connect(nodes[3].provider).requestUnstake()
    await nodeRegistry.connect(nodes[4].provider).retireRecords(nodes[4].recordId)
    await refuses(handover.finish(undefined, [1, 2, 3, 4]), 'CoordinatorTooFewAcceptances').withArgs(2, 3)
    await handover.finish()
    const { dealt, endTimestamp } = await ritual.info()
    expect(dealt).to.equal(0b00111)
    const locks = await Promise.all(nodes.map(async ({ address }) => (await staking.getProvider(address)).lockedUntil))
    expect(locks).to.deep.equal([endTimestamp, endTimestamp, endTimestamp, 0, 0])
  })

  it('pass over an acceptor that retired its record during the notice', async () => {
    const handover = await order()
    await net.nodeRegistry.connect(net.nodes[4].provider).retireRecords(net.nodes[4].recordId)
    expect(await handover.state()).to.equal(Order.Announced)
    await handover.finish()
    expect((await ritual.info()).dealt).to.equal(0b011)
  })

  it("end the first cohort's time to join", async () => {
    const quick = await startDirect(net, { transferable: true })
    await quick.finish([0, 1, 2])
    await (await orderHandover(net, quick.ritualId, net.nodes)).finish()
    await refuses(quick.join(await quick.dealing(4)), 'CoordinatorTooLateToJoin')
  })
})
