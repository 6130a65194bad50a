// The same seeded inputs go to `quorate/verify` and to the deployed contracts, and each verdict is also held against
// the one that the case was built for. CFragVerifier.test.ts does this for a thousand more capsule fragments.
import { takeSnapshot } from '@nomicfoundation/hardhat-network-helpers'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { getBytes, hexlify, type BaseContract } from 'ethers'
import { G1, G2 } from '../../src/threshold/curve'
import { Fr, scalarFromEntropy } from '../../src/threshold/scalar'
import { dealPolynomial } from '../../src/threshold/transcript'
import { CapsuleFrag } from '../../src/umbral'
import {
  verifyAggregate,
  verifyCFragEvidence,
  verifyShareEvidence,
  verifyTranscript,
  verifyTranscriptEvidence,
  type Verdict,
} from '../../src/verify'
import { cfragEvidence, shareEvidence, transcriptEvidence } from '../../src/verify/evidence'
import {
  addressOf,
  aggregatePoints,
  flipped,
  g1Times,
  g2Times,
  INVALID_G1,
  INVALID_G2,
  patched,
  seedOf,
  withAddedTerm,
  withAggregatePoints,
  withCommitment,
  withHighS,
  withShare,
  withSwappedShares,
} from '../threshold/support'
import { edgeCases, tamperedFieldCases } from '../umbral/cases'
import { compressed, hintsFor, honestEvidence, makeGrant, seeded, word } from '../umbral/support'
import { cfragReceipt, shareReceipt } from './faults'
import { CHAIN_ID, network, startRitual, type Network, type TestRitual } from './network'

const GAS = { gasLimit: 2 ** 24 }
const SHAPES = [
  [1, 2],
  [3, 4],
  [3, 3],
]

/** What each refusal of a contract is called off chain. */
const CHECKS: Record<string, string[]> = {
  accepted: ['valid'],
  BLSOperationFailed: ['encoding', 'point'],
  CoordinatorMalformedTranscript: ['encoding'],
  CoordinatorInvalidProof: ['encoding', 'proof'],
  CoordinatorMalformedAggregate: ['encoding'],
  CoordinatorPointAtInfinity: ['point'],
  CoordinatorWrongPolynomial: ['degree', 'point'],
  CoordinatorWrongShares: ['share', 'point'],
  AdjudicatorNoFault: ['no-fault'],
  AdjudicatorUnknownTranscript: ['digest'],
  AdjudicatorUnknownMember: ['index'],
  AdjudicatorInvalidSignature: ['signature'],
  AdjudicatorInvalidCiphertext: ['point'],
  CFragVerifierInvalidCapsule: ['encoding'],
  CFragVerifierInvalidKey: ['encoding'],
  Secp256k1InvalidKey: ['encoding'],
}

const scalarOf = (label: string) => scalarFromEntropy(concatBytes(seedOf(label), seedOf(`${label} again`)))
const checkOf = (verdict: Verdict) => (verdict.valid ? 'valid' : verdict.check)

/** One seeded bit flipped in each stretch of `size` bytes from `start` to `end`. */
function flipsIn(bytes: Uint8Array, size: number, start = 0, end = bytes.length) {
  return Array.from({ length: (end - start) / size }, (_, at) => {
    const [offset, bit] = seedOf(`flip ${start} ${at}`)
    return flipped(bytes, start + at * size + (offset % size), bit % 8)
  })
}

const wrongG1 = () => [...Object.values(INVALID_G1), g1Times(0n), g1Times(42n)]
const wrongG2 = () => [...Object.values(INVALID_G2), g2Times(0n), g2Times(42n)]

async function outcomeOf(contract: BaseContract, call: Promise<unknown>) {
  try {
    await call
    return 'accepted'
  } catch (error: any) {
    const name = error.data && contract.interface.parseError(error.data)?.name
    if (!name) throw error
    return name as string
  }
}

async function expectAgreement(contract: BaseContract, call: Promise<unknown>, verdict: Verdict, valid: boolean) {
  const outcome = await outcomeOf(contract, call)
  expect(checkOf(verdict), `where the contract says ${outcome}`).to.be.oneOf(CHECKS[outcome])
  expect(verdict.valid, checkOf(verdict)).to.equal(valid)
}

const dealSeeded = ({ context }: TestRitual, dealer: string) =>
  dealPolynomial(context, dealer, (j) => scalarOf(`${dealer} ${j}`))

describe('quorate/verify gives the verdict of the contracts', () => {
  let net: Network
  let domain: { chainId: number; adjudicator: string }
  beforeEach(async () => {
    net = await network()
    domain = { chainId: CHAIN_ID, adjudicator: await net.adjudicator.getAddress() }
  })

  for (const [threshold, size] of SHAPES) {
    describe(`in a ritual of ${threshold} of ${size}`, () => {
      const sharesStart = 1 + 96 * threshold
      const everyone = [...Array(size).keys()]
      let ritual: TestRitual
      let transcript: Uint8Array
      beforeEach(async () => {
        ritual = await startRitual(net, { threshold, members: net.nodes.slice(0, size) })
        transcript = await dealSeeded(ritual, net.nodes[0].address)
      })
      const verdictOn = (transcript: Uint8Array) =>
        verifyTranscript({ ...ritual.context, dealer: net.nodes[0].address, transcript })

      it('on transcripts that the Coordinator refuses', async () => {
        const proofStart = transcript.length - 64
        const z = BigInt(hexlify(transcript.subarray(-32)))
        const elsewhere = [{ ritualId: 2 }, { chainId: 1 }, { coordinator: addressOf(1) }]
        const cases = [
          patched(transcript, 0, [2]),
          transcript.subarray(0, -1),
          concatBytes(transcript, Uint8Array.of(0)),
          new Uint8Array(),
          ...wrongG1().map((point) => withCommitment(transcript, 0, point)),
          ...flipsIn(transcript, 24, 1, 97),
          ...flipsIn(transcript, 16, proofStart),
          patched(transcript, proofStart, new Uint8Array(64)),
          patched(transcript, proofStart + 32, word(z + Fr.ORDER)),
          await dealSeeded(ritual, net.nodes[1].address),
          await dealPolynomial(
            { ...ritual.context, keys: ritual.context.keys.toReversed() },
            net.nodes[0].address,
            () => scalarOf('reversed'),
          ),
          ...(await Promise.all(
            elsewhere.map((change) =>
              dealSeeded({ ...ritual, context: { ...ritual.context, ...change } }, net.nodes[0].address),
            ),
          )),
        ]
        const { postTranscript } = net.coordinator.connect(net.nodes[0].operator)
        for (const bytes of [transcript, ...cases]) {
          const verdict = await verdictOn(bytes)
          const call = postTranscript.staticCall(ritual.ritualId, 0, bytes, GAS)
          await expectAgreement(net.coordinator, call, verdict, bytes === transcript)
          expect(verdict.member).to.equal(undefined)
        }
      })

      it('on transcripts that the Coordinator takes, challenged for each member', async () => {
        const last = size - 1
        const commitments = [
          ...flipsIn(transcript, 48, 97, sharesStart),
          ...(threshold > 1 ? wrongG1().map((point) => withCommitment(transcript, threshold - 1, point)) : []),
        ]
        const cases = [
          { bytes: transcript, wronged: [] as number[] },
          ...commitments.map((bytes) => ({ bytes, wronged: everyone })),
          ...flipsIn(transcript, 192, sharesStart, sharesStart + 192 * size).map((bytes, member) => ({
            bytes,
            wronged: [member],
          })),
          ...wrongG2().map((point) => ({ bytes: withShare(transcript, ritual.context, last, point), wronged: [last] })),
        ]
        const undealt = await takeSnapshot()
        for (const { bytes, wronged } of cases) {
          await ritual.deal(0, bytes)
          expect((await verdictOn(bytes)).member).to.equal(wronged[0])
          for (const member of [...everyone, size]) await challenge(0, member, bytes, wronged.includes(member))
          await challenge(1, last, bytes, false)
          await undealt.restore()
        }
      })

      async function challenge(dealerIndex: number, memberIndex: number, transcript: Uint8Array, convicts: boolean) {
        const { ritualId, context } = ritual
        const evidence = transcriptEvidence(domain, { ritualId, dealerIndex, memberIndex, transcript })
        const transcriptDigest = await net.coordinator.getTranscriptDigest(ritualId, dealerIndex)
        const verdict = await verifyTranscriptEvidence(evidence, { ...context, transcriptDigest })
        const call = net.adjudicator.challengeTranscript.staticCall(ritualId, dealerIndex, memberIndex, transcript, GAS)
        await expectAgreement(net.adjudicator, call, verdict, convicts)
      }

      it('on aggregates', async () => {
        for (const index of everyone) await ritual.deal(index, await dealSeeded(ritual, net.nodes[index].address))
        const right = await ritual.aggregateOf()
        const { context } = ritual
        const first = aggregatePoints(right, 0)
        const doubled = {
          a: G1.uncompressed(G1.multiply(G1.decode(first.a)!, 2n)),
          y: G2.uncompressed(G2.multiply(G2.decode(first.y)!, 2n)),
        }
        const valid = [right, ...(threshold > 1 ? [withAddedTerm(right, context, threshold - 1)] : [])]
        const wrong = [
          ...flipsIn(right.points, 48).map((points) => ({ points })),
          ...everyone.flatMap((member) => [
            ...wrongG1().map((a) => withAggregatePoints(right, member, { a })),
            ...wrongG2().map((y) => withAggregatePoints(right, member, { y })),
          ]),
          withAggregatePoints(right, 0, doubled),
          withSwappedShares(right, 0, 1),
          ...[0, threshold, size].map((degree) => withAddedTerm(right, context, degree)),
          { points: right.points.subarray(0, -1) },
          { points: concatBytes(right.points, right.points) },
        ]
        for (const [at, { points }] of [...valid, ...wrong].entries()) {
          const verdict = await verifyAggregate({ ...context, publicKey: right.publicKey, aggregate: points })
          const call = net.coordinator.postAggregate.staticCall(ritual.ritualId, right.dealers, points, GAS)
          await expectAgreement(net.coordinator, call, verdict, at < valid.length)
        }
      })
    })
  }

  describe('on the receipt of a share', () => {
    /** A seeded U, and the C that node `index` rightly answers. */
    function answerOf(index: number, label: string) {
      const header: any = { u: G1.uncompressed(G1.multiply(G1.generator, scalarOf(label))) }
      const { u, c } = net.nodes[index].key.createShare(header, { index, encryptedShare: g2Times(1n) })
      return { u, c }
    }

    async function challenge([receipt, signature]: Awaited<ReturnType<typeof shareReceipt>>, convicts: boolean) {
      const fields = { ...receipt, u: getBytes(receipt.u), c: getBytes(receipt.c), signature: getBytes(signature) }
      const { publicKeys } = await net.nodeRegistry.getRecord(receipt.recordId)
      const verdict = await verifyShareEvidence(shareEvidence(domain, fields), publicKeys)
      const call = net.adjudicator.challengeShare.staticCall(receipt, signature, GAS)
      await expectAgreement(net.adjudicator, call, verdict, convicts)
    }

    it('for right and wrong values of C', async () => {
      for (const [index, node] of net.nodes.entries()) {
        const { u, c } = answerOf(index, `share ${index}`)
        const wrong = [
          ...wrongG1(),
          ...flipsIn(c, 24),
          G1.uncompressed(G1.negate(G1.decode(c)!)),
          G1.compress(G1.decode(c)!),
          answerOf(index, 'another ciphertext').c,
          answerOf((index + 1) % net.nodes.length, `share ${index}`).c,
          concatBytes(c, Uint8Array.of(0)),
          new Uint8Array(),
        ]
        await challenge(await shareReceipt(net, node, { u, c }), false)
        for (const other of wrong) await challenge(await shareReceipt(net, node, { u, c: other }), true)
      }
    })

    it('for a U that is no ciphertext', async () => {
      const { u, c } = answerOf(0, 'no ciphertext')
      const unusable = [...Object.values(INVALID_G1), g1Times(0n), ...flipsIn(u, 24), G1.compress(G1.decode(u)!), '0x']
      for (const other of unusable) await challenge(await shareReceipt(net, net.nodes[0], { u: other, c }), false)
    })

    it('for each field changed after signing, and each encoding of the signature', async () => {
      const [receipt, signed] = await shareReceipt(net, net.nodes[0], { ritualId: 3 })
      const signature = getBytes(signed)
      const changes = [{ ritualId: 4 }, { recordId: 2 }, { u: hexlify(g1Times(9n)) }, { c: hexlify(g1Times(9n)) }]
      const unsigned = [
        ...flipsIn(signature, 16, 0, 64),
        ...[0, 1, 29, 55 - signature[64]].map((v) => patched(signature, 64, [v])),
        signature.subarray(0, 64),
        concatBytes(signature, Uint8Array.of(0)),
        patched(signature, 0, new Uint8Array(64)),
      ]
      for (const form of [signature, withHighS(signature)]) await challenge([receipt, hexlify(form)], true)
      for (const form of unsigned) await challenge([receipt, hexlify(form)], false)
      for (const change of changes) await challenge([{ ...receipt, ...change }, signed], false)
      for (const other of [{ chainId: 1 }, { verifyingContract: addressOf(1) }, { version: '2' }]) {
        await challenge(await shareReceipt(net, net.nodes[0], {}, other), false)
      }
    })
  })

  describe('on the receipt of a capsule fragment', () => {
    type Signed = Awaited<ReturnType<typeof cfragReceipt>>
    const verdictOn = async ([receipt, signature]: Signed) =>
      verifyCFragEvidence(
        cfragEvidence(domain, receipt, getBytes(signature)),
        (await net.nodeRegistry.getRecord(receipt.recordId)).publicKeys,
      )

    async function challenge(signed: Signed, convicts: boolean, hints = hintsFor(signed[0])) {
      const verdict = await verdictOn(signed)
      const call = net.adjudicator.challengeCFrag.staticCall(...signed, hints, GAS)
      await expectAgreement(net.adjudicator, call, verdict, convicts)
    }

    for (const [kind, cases] of Object.entries(
      seeded('receipts', () => ({ 'each field tampered': tamperedFieldCases(), ...edgeCases() })),
    )) {
      it(`for ${kind}`, async () => {
        for (const { evidence, expected } of cases) {
          await challenge(await cfragReceipt(net, net.nodes[0], evidence), expected === 'incorrect')
        }
      })
    }

    it('for the MessagePack forms, keys of a wrong length, and fields changed after signing', async () => {
      const grant = seeded('forms', makeGrant)
      const [honest, other, id] = seeded(
        'forms',
        () => [honestEvidence(grant), honestEvidence(), randomBytes(32)] as const,
      )
      const hints = hintsFor(honest)
      const sign = (changes: object) => cfragReceipt(net, net.nodes[0], { ...honest, ...changes })
      await challenge(await sign({ cfrag: CapsuleFrag.fromBytes(honest.cfrag).toBytes() }), true, hints)
      await challenge(await sign({ capsule: grant.capsule.toBytes() }), false, hints)
      await challenge(await sign({ verifyingKey: compressed(2, 0n) }), false, hints)
      for (const key of ['verifyingKey', 'delegatingKey', 'receivingKey']) {
        await challenge(await sign({ [key]: id }), false, hints)
      }
      const [receipt, signature] = await sign({})
      for (const [field, value] of Object.entries({ ...other, recordId: 2 })) {
        await challenge([{ ...receipt, [field]: value }, signature], false)
      }
    })
  })
})
