import { bls12_381 } from '@noble/curves/bls12-381.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { concat, getBytes, hexlify, id, keccak256, MaxUint256, toBeArray, toBigInt } from 'ethers'
import { aggregateTranscripts, type Aggregate } from '../../src/threshold/aggregate'
import { G1 } from '../../src/threshold/curve'
import { hashTerms } from '../../src/threshold/dealing'
import { packDealers, packOthers, prepareFinish, withHints, type Finish } from '../../src/threshold/finish'
import { Fr } from '../../src/threshold/scalar'
import { createTranscript, dealerCommitment } from '../../src/threshold/transcript'
import {
  aggregatePoints,
  encryptedSharesOf,
  flipped,
  g1Times,
  g2Times,
  INVALID_G1,
  INVALID_G2,
  patched,
  withAddedTerm,
  withAggregatePoints,
  withCommitment,
  withShare,
  withSwappedShares,
} from '../threshold/support'
import { startDirect, termsFor, type DirectRitual } from './direct'
import { DAY, network, startRitual, State, type Network } from './network'

// Where the fields of a dealer's entry start, and its length.
const [R, Z, SIGNATURE, ENTRY] = [129, 225, 257, 322]

describe('Coordinator: finishing a direct ritual', () => {
  let net: Network
  let ritual: DirectRitual
  let dealings: Awaited<ReturnType<DirectRitual['dealings']>>
  let aggregate: Aggregate
  let right: Finish
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  const sendWith = (changes: Partial<Finish>) => ritual.send({ ...right, ...changes })
  const sendSharing = (changes: Partial<Finish['sharing']>) => sendWith({ sharing: { ...right.sharing, ...changes } })
  const sendAggregate = (changed: Aggregate) => sendWith({ sharing: withHints(ritual.context, changed) })

  beforeEach(async () => {
    net = await network()
    ritual = await startDirect(net)
    // The ritual is the same each time.
    dealings ??= await ritual.dealings()
    aggregate ??= await aggregateTranscripts(ritual.context, dealings.slice(0, 3))
    right ??= await prepareFinish(ritual.context, dealings)
  })

  it('starts with its terms on record, and no initiation fee', async () => {
    const { coordinator, feeEscrow } = net
    const { terms } = ritual.context
    await expect(ritual.initiation).to.emit(coordinator, 'RitualIsDirect').withArgs(1, Object.values(terms))
    expect((await ritual.initiation.wait())!.logs.find(({ address }) => address === coordinator.target)).to.include({
      eventName: 'StartRitual',
    })
    expect(await coordinator.getTerms(1)).to.deep.equal([true, Object.values(terms), 0n])
    expect(await net.token.balanceOf(feeEscrow)).to.equal(await feeEscrow.quote(5, DAY, false))
  })

  it('is not started for another payer, nor with a notice unless it is transferable', async () => {
    const [terms, providers] = [await termsFor(net), net.nodes.map(({ address }) => address)]
    const start = (changes: object) =>
      net.coordinator.connect(net.payer).initiateDirectRitual(providers, 3, { ...terms, ...changes }, MaxUint256)
    await refuses(start({ payer: net.authority.address }), 'CoordinatorUnauthorized')
    await refuses(start({ notice: 1 }), 'CoordinatorInvalidNotice')
  })

  it('keeps the two kinds apart', async () => {
    const { coordinator, nodes } = net
    const posting = coordinator.connect(nodes[0].operator)
    await refuses(posting.postTranscript(1, 0, dealings[0].transcript), 'CoordinatorWrongKind').withArgs(1, true)
    await refuses(posting.postAggregate(1, aggregate.dealers, aggregate.points), 'CoordinatorWrongKind')
    await startRitual(net)
    expect((await coordinator.getTerms(2)).direct).to.equal(false)
    const finishing = coordinator.finishRitual(2, right.dealers, right.others, right.sharing)
    await refuses(finishing, 'CoordinatorWrongKind').withArgs(2, false)
    await refuses(coordinator.joinRitual(9, 0, id(''), '0x'), 'CoordinatorWrongState').withArgs(9, State.None)
  })

  it('is done by anyone, once, and keeps the key and the shares as another library compresses them', async () => {
    const { coordinator, stranger } = net
    const finished = await ritual.send(right, stranger)
    await expect(finished).to.emit(coordinator, 'AggregatePosted').withArgs(1, stranger, 0b00111)
    await expect(finished).to.emit(coordinator, 'RitualSigned').withArgs(1, 0b11111)
    await expect(finished).to.emit(coordinator, 'EndRitual').withArgs(1, true)
    await refuses(ritual.send(right), 'CoordinatorWrongState').withArgs(1, State.Active)

    const { Point } = bls12_381.G1
    const parts = dealings.slice(0, 3).map(({ transcript }) => Point.fromBytes(dealerCommitment(transcript)))
    expect((await ritual.info()).publicKey).to.equal(hexlify(parts.reduce((sum, part) => sum.add(part)).toBytes(true)))
    const shares = encryptedSharesOf(aggregate).flatMap((y, index) => [
      Point.fromBytes(aggregatePoints(aggregate, index).a).toBytes(true),
      y,
    ])
    expect(await coordinator.getPublicShares(1, 0, 5)).to.equal(concat(shares))
  })

  it('is refused after the dealing window, and then all is refunded', async () => {
    await ritual.closeWindow()
    await refuses(ritual.send(right), 'CoordinatorWrongState').withArgs(1, State.TimedOut)
    await net.coordinator.closeRitual(1)
    await net.feeEscrow.connect(net.payer).refund(ritual.depositId)
    expect(await net.token.balanceOf(net.feeEscrow)).to.equal(0)
  })

  it('is refused with too few dealers, a repeated or unknown one, or a ragged list', async () => {
    const [first, second] = dealings
    await refuses(sendWith({ dealers: packDealers([first, second]) }), 'CoordinatorTooFewDealers').withArgs(2, 3)
    await refuses(sendWith({ dealers: packDealers([first, second, first]) }), 'CoordinatorAlreadyDealt').withArgs(1, 0)
    await refuses(sendWith({ others: packOthers([second]) }), 'CoordinatorAlreadyDealt').withArgs(1, 1)
    await refuses(sendWith({ dealers: patched(right.dealers, 0, [5]) }), 'CoordinatorUnknownMember').withArgs(1, 5)
    await refuses(sendWith({ dealers: right.dealers.subarray(1) }), 'CoordinatorMalformedEntries')
    await refuses(sendWith({ others: right.others.subarray(1) }), 'CoordinatorMalformedEntries')
  })

  it('is refused with a signature that is missing, damaged, or of another member', async () => {
    for (const dealers of [
      patched(right.dealers, ENTRY + SIGNATURE, new Uint8Array(65)),
      flipped(right.dealers, ENTRY + SIGNATURE + 40),
      flipped(right.dealers, ENTRY + R - 1),
      patched(right.dealers, ENTRY + 1, g1Times(5n)),
      patched(right.dealers, ENTRY + SIGNATURE, dealings[0].signature),
    ]) {
      await refuses(sendWith({ dealers }), 'CoordinatorInvalidSignature').withArgs(1)
    }
    await refuses(sendWith({ others: flipped(right.others, 5) }), 'CoordinatorInvalidSignature').withArgs(3)
  })

  it('is refused with a signature for another chain, contract, ritual, cohort, threshold, τ or terms', async () => {
    const { terms } = ritual.context
    const other = net.stranger.address
    const otherTerms = [
      ...[{ payer: other }, { authority: other }, { authorizer: other }],
      ...[{ duration: 2 * DAY }, { transferable: true }, { notice: 1 }],
    ].map((change) => ({ termsHash: hashTerms({ ...terms, ...change }) }))
    const statements = [{ ritualId: 2 }, { recordId: 9 }, { provider: other }, { cohortHash: id('') }, { threshold: 2 }]
    const replays = [
      ...[...statements, { tau: 1n }, ...otherTerms].map((change) => [change, {}]),
      ...[{ chainId: 1 }, { verifyingContract: other }].map((domain) => [{}, domain]),
    ]
    for (const [change, domain] of replays) {
      const replayed = await ritual.dealing(2, dealings[2].transcript, change, domain)
      const dealers = packDealers([dealings[0], dealings[1], replayed])
      await refuses(sendWith({ dealers }), 'CoordinatorInvalidSignature').withArgs(2)
    }
  })

  it('is refused with a proof that is missing, damaged or of another dealer, and with two whose errors cancel', async () => {
    const zAt = (at: number) => toBigInt(right.dealers.subarray(at + Z, at + SIGNATURE))
    const nudged = patched(right.dealers, Z, Fr.toBytes(Fr.add(zAt(0), 1n)))
    for (const dealers of [
      patched(right.dealers, R, new Uint8Array(128)),
      patched(right.dealers, R, g1Times(5n)),
      patched(right.dealers, R, right.dealers.subarray(ENTRY + R, ENTRY + SIGNATURE)),
      patched(right.dealers, Z, toBeArray(zAt(0) + Fr.ORDER)),
      nudged,
      patched(nudged, ENTRY + Z, Fr.toBytes(Fr.sub(zAt(ENTRY), 1n))),
    ]) {
      await refuses(sendWith({ dealers }), 'CoordinatorInvalidProof')
    }
  })

  it("is refused if a dealer signs an F_0 that cancels the others', to own the key", async () => {
    const own = await createTranscript(ritual.context, net.nodes[2].address)
    const [first, second, mine] = [dealings[0].transcript, dealings[1].transcript, own].map((transcript) =>
      G1.decodeFinite(dealerCommitment(transcript), 'F_0'),
    )
    const rogue = withCommitment(own, 0, G1.uncompressed(G1.add(mine, G1.negate(G1.add(first, second)))))
    const points = concatBytes(
      ...net.nodes.map((_, index) => {
        const terms = [0, 1, 2].map(
          (j) => [G1.decode(own.subarray(1 + 96 * j, 97 + 96 * j))!, BigInt(index + 1) ** BigInt(j)] as const,
        )
        return G1.uncompressed(G1.combine(terms))
      }),
      own.subarray(1 + 3 * 96, -64),
    )
    const dealers = packDealers([dealings[0], dealings[1], await ritual.dealing(2, rogue)])
    const sharing = withHints(ritual.context, { points, publicKey: G1.compress(mine) })
    await refuses(sendWith({ dealers, sharing }), 'CoordinatorInvalidProof')
  })

  it('is refused with a signed F_0 that is no point', async () => {
    for (const point of Object.values(INVALID_G1)) {
      const { transcript, signature } = await ritual.dealing(0, withCommitment(dealings[0].transcript, 0, point))
      const head = concat([dealerCommitment(transcript), keccak256(transcript)])
      const dealers = patched(patched(right.dealers, 1, getBytes(head)), SIGNATURE, signature)
      await refuses(sendWith({ dealers }), 'BLSOperationFailed')
    }
  })

  it('is refused if the aggregate has too high a degree, shares another key, or has a wrong share', async () => {
    for (const degree of [0, 3, 5]) {
      await refuses(sendAggregate(withAddedTerm(aggregate, ritual.context, degree)), 'CoordinatorWrongPolynomial')
    }
    for (const member of [0, 4]) {
      await refuses(sendAggregate(withAggregatePoints(aggregate, member, { y: g2Times(9n) })), 'CoordinatorWrongShares')
    }
    await refuses(sendAggregate(withSwappedShares(aggregate, 1, 3)), 'CoordinatorWrongShares')
    const outside = withAggregatePoints(aggregate, 2, { y: INVALID_G2['outside the subgroup'] })
    await refuses(sendAggregate(outside), 'BLSOperationFailed')
    const { points } = withAggregatePoints(aggregate, 2, { a: g1Times(0n) })
    await refuses(sendSharing({ aggregate: points }), 'CoordinatorPointAtInfinity')
    await refuses(sendSharing({ aggregate: points.subarray(288) }), 'CoordinatorMalformedAggregate')
  })

  it("is refused with keys that are not the cohort's, or with wrong hints, even two whose errors cancel", async () => {
    const { keys, hints } = right.sharing
    await refuses(sendSharing({ keys: patched(keys, 192, g2Times(3n)) }), 'CoordinatorWrongKeys')
    await refuses(sendSharing({ keys: keys.subarray(192) }), 'CoordinatorWrongKeys')
    const swapped = concatBytes(hints.subarray(96, 192), hints.subarray(0, 96), hints.subarray(192))
    for (const wrong of [hints.subarray(96), patched(hints, 4 * 96, g1Times(3n)), swapped]) {
      await refuses(sendSharing({ hints: wrong }), 'CoordinatorWrongHints')
    }
  })

  it('sums no convicted dealer, and locks one that signed without paying it', async () => {
    const wrong = await ritual.dealing(1, withShare(dealings[1].transcript, ritual.context, 0))
    await net.adjudicator.challengeDealing(...ritual.accusation(wrong))
    await refuses(ritual.send(right), 'CoordinatorMemberConvicted').withArgs(1, 1)

    await ritual.send(await prepareFinish(ritual.context, dealings.toSpliced(1, 1), [wrong]))
    expect((await net.feeEscrow.getDeposit(ritual.depositId)).earners).to.equal(0b11101)
    expect((await net.staking.getProvider(wrong.dealer)).lockedUntil).to.equal((await ritual.info()).endTimestamp)
  })

  for (const threshold of [1, 2]) {
    it(`activates the smallest ritual, ${threshold} of 2`, async () => {
      const small = await startDirect(net, { threshold, members: net.nodes.slice(0, 2) })
      await small.finish([1, 0])
      expect((await small.info()).state).to.equal(State.Active)
    })
  }
})
