import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { hexlify, id, keccak256 } from 'ethers'
import { dealingDigest } from '../../src/threshold/dealing'
import { createTranscript } from '../../src/threshold/transcript'
import { dealingEvidence } from '../../src/verify/evidence'
import { verifyDealingEvidence } from '../../src/verify/judge'
import {
  flipped,
  g1Times,
  g2Times,
  INVALID_G1,
  INVALID_G2,
  withCommitment,
  withHighS,
  withShare,
} from '../threshold/support'
import { startDirect, type DirectRitual } from './direct'
import { CHAIN_ID, network, type Network } from './network'

type Dealt = Awaited<ReturnType<DirectRitual['dealing']>>

describe('Adjudicator: a signed transcript', () => {
  let net: Network
  let ritual: DirectRitual
  let honest: Dealt
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.adjudicator, error)
  const challenge = (dealt: Dealt, member = 0) => net.adjudicator.challengeDealing(...ritual.accusation(dealt, member))
  beforeEach(async () => {
    net = await network()
    ritual = await startDirect(net)
    honest = await ritual.dealing(1)
  })

  /** Whether it convicts. The TypeScript verifier must agree. */
  async function convicts(dealt: Dealt, member: number) {
    const onChain = await net.adjudicator.challengeDealing.staticCall(...ritual.accusation(dealt, member)).then(
      () => true,
      (error: unknown) => (expect(String(error)).to.include('AdjudicatorNoFault'), false),
    )
    const domain = { chainId: CHAIN_ID, adjudicator: await net.adjudicator.getAddress() }
    const evidence = dealingEvidence(domain, ritual.context, dealt, member)
    expect((await verifyDealingEvidence(evidence, { stamp: net.nodes[1].stamp.address })).valid).to.equal(onChain)
    return onChain
  }

  it('convicts once for each signed digest, and bars the dealer', async () => {
    const wrong = await ritual.dealing(1, withShare(honest.transcript, ritual.context, 3))
    await refuses(challenge(wrong, 2), 'AdjudicatorNoFault')
    await expect(challenge(wrong, 3)).to.emit(net.coordinator, 'MemberConvicted').withArgs(1, 1)
    expect(await net.adjudicator.isConvicted(hexlify(dealingDigest(ritual.context, wrong.statement)))).to.equal(true)
    await refuses(challenge({ ...wrong, signature: withHighS(wrong.signature) }, 3), 'AdjudicatorAlreadyConvicted')
  })

  it('convicts for a wrong version, length, proof or point', async () => {
    const { transcript } = honest
    for (const wrong of [
      flipped(transcript, 0, 1),
      transcript.subarray(0, -1),
      concatBytes(transcript, Uint8Array.of(0)),
      flipped(transcript, -1),
      await ritual.transcriptOf(2),
      withCommitment(transcript, 0, g1Times(0n)),
      ...Object.values(INVALID_G1).flatMap((point) => [0, 2].map((j) => withCommitment(transcript, j, point))),
      ...Object.values(INVALID_G2).map((point) => withShare(transcript, ritual.context, 0, point)),
    ]) {
      expect(await convicts(await ritual.dealing(1, wrong), 0)).to.equal(true)
    }
  })

  it('acquits a right one for every member, also if it is the second, or for a cohort that the id does not name', async () => {
    for (const member of net.nodes.keys()) expect(await convicts(honest, member)).to.equal(false)
    expect(await convicts(await ritual.dealing(1), 0)).to.equal(false)

    ritual = await startDirect(net, { threshold: 2, members: net.nodes.slice(0, 3) })
    const undone = await createTranscript({ ...ritual.context, ritualId: 1 }, honest.dealer)
    expect(await convicts(await ritual.dealing(1, undone, { ritualId: 1 }), 2)).to.equal(false)
  })

  it('judges by the τ that was signed', async () => {
    const shifted = await createTranscript({ ...ritual.context, tau: 7n }, honest.dealer)
    expect(await convicts(await ritual.dealing(1, shifted, { tau: 7n }), 4)).to.equal(false)
    expect(await convicts(await ritual.dealing(1, shifted), 4)).to.equal(true)
    expect(await convicts(await ritual.dealing(1, honest.transcript, { tau: 7n }), 4)).to.equal(true)
  })

  it('convicts no honest dealer, whatever the challenger changes', async () => {
    const { adjudicator, nodes } = net
    const [statement, signature, transcript, member] = ritual.accusation(honest)
    for (const change of [
      ...[{ ritualId: 2 }, { recordId: 1 }, { provider: nodes[0].address }, { cohortHash: id('') }],
      ...[{ threshold: 2 }, { termsHash: id('') }, { tau: 1n }, { transcriptDigest: id('') }],
    ]) {
      await refuses(challenge({ ...honest, statement: { ...statement, ...change } }), 'AdjudicatorInvalidSignature')
    }
    for (const other of [withShare(transcript, ritual.context, 0), transcript.subarray(0, 96)]) {
      await refuses(challenge({ ...honest, transcript: other }), 'AdjudicatorUnsignedTranscript')
    }
    const key = g2Times(3n)
    for (const change of [
      ...[{ index: 1 }, { index: 5 }, { key }, { key: member.key.subarray(1) }],
      ...[{ key, keyHashes: member.keyHashes.with(0, keccak256(key)) }, { keyHashes: member.keyHashes.slice(0, 4) }],
    ]) {
      const call = adjudicator.challengeDealing(statement, signature, transcript, { ...member, ...change })
      await refuses(call, 'AdjudicatorUnknownMember')
    }
  })

  it('convicts no honest dealer for lack of gas', async () => {
    for (let gasLimit = 100_000; gasLimit < 700_000; gasLimit += 23_000) {
      await expect(net.adjudicator.challengeDealing.staticCall(...ritual.accusation(honest), { gasLimit })).to.be
        .rejected
    }
  })

  it('does not hold one provider to what the stamp signed for another, as after a reorganization', async () => {
    const wrong = await ritual.dealing(1, flipped(honest.transcript, -1), { provider: net.stranger.address })
    await refuses(challenge(wrong), 'AdjudicatorInvalidSignature')
  })

  it('lets a retired stamp forfeit no pay once its liability has ended', async () => {
    await net.nodeRegistry.connect(net.nodes[1].provider).retireRecords(net.nodes[1].recordId)
    await challenge(await ritual.dealing(1, flipped(honest.transcript, -1), { ritualId: 9 }))
    await refuses(challenge(await ritual.dealing(1, flipped(honest.transcript, -1))), 'AdjudicatorNoLongerLiable')
  })
})
