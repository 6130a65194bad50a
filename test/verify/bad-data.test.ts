import { expect } from 'chai'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/common/errors'
import { decodeShareReceipt } from '../../src/threshold/receipt'
import { SHARE_SIZE } from '../../src/threshold/share'
import { transcriptDigest } from '../../src/threshold/transcript'
import * as verify from '../../src/verify'
import { cfragEvidence, shareEvidence, transcriptEvidence } from '../../src/verify/evidence'
import { corruptionsOf } from '../threshold/support'
import { DOMAIN, ENCRYPTOR, thresholdSamples, umbralSamples, type ThresholdSamples } from './support'

interface Subject {
  check: (input: any) => verify.Verdict | Promise<verify.Verdict>
  input: (right: ThresholdSamples) => object | Promise<object>
  /** The field of which no corruption may pass. */
  judged?: string
}

const umbral = umbralSamples()
const message = Uint8Array.of(1, 2, 3)
const typedData = { domain: { name: 'A' }, types: { B: [{ name: 'c', type: 'uint8' }] }, message: { c: 1 } }

const SUBJECTS: Record<string, Subject> = {
  verifyCapsule: { check: verify.verifyCapsule, input: () => ({ capsule: umbral.cfrag.capsule }), judged: 'capsule' },
  verifyKFrag: { check: verify.verifyKFrag, input: () => umbral.kfrag, judged: 'kfrag' },
  verifyCFrag: { check: verify.verifyCFrag, input: () => umbral.cfrag, judged: 'cfrag' },
  verifyCFragReceipt: { check: verify.verifyCFragReceipt, input: () => umbral.receipt, judged: 'cfrag' },
  verifyUmbralSignature: {
    check: verify.verifyUmbralSignature,
    input: () => ({
      message,
      signature: umbral.grant.signer.sign(message).toDer(),
      verifyingKey: umbral.cfrag.verifyingKey,
    }),
    judged: 'signature',
  },
  'verifyAccountSignature of a message': {
    check: verify.verifyAccountSignature,
    input: () => ({ message, signature: ENCRYPTOR.signMessageSync(message), signer: ENCRYPTOR.address }),
    judged: 'message',
  },
  'verifyAccountSignature of typed data': {
    check: ({ signature, signer, ...typedData }) => verify.verifyAccountSignature({ typedData, signature, signer }),
    input: () => ({ ...typedData, signature: ENCRYPTOR.signMessageSync(message), signer: ENCRYPTOR.address }),
  },
  verifyKit: {
    check: verify.verifyKit,
    input: ({ kit, local }) => ({ kit, publicKey: local.publicKey, encryptor: ENCRYPTOR.address }),
    judged: 'kit',
  },
  verifyShare: { check: verify.verifyShare, input: (right) => right.share },
  verifyShareReceipt: { check: verify.verifyShareReceipt, input: (right) => right.receipt },
  verifyTranscript: { check: verify.verifyTranscript, input: (right) => right.transcript, judged: 'transcript' },
  verifyAggregate: { check: verify.verifyAggregate, input: (right) => right.aggregate, judged: 'aggregate' },
  verifyCFragEvidence: {
    check: (input) => verify.verifyCFragEvidence(input, input),
    input: () => ({ ...cfragEvidence(DOMAIN, umbral.receipt, umbral.receipt.signature), stamp: umbral.receipt.stamp }),
  },
  verifyShareEvidence: {
    check: (input) => verify.verifyShareEvidence(input, input),
    input: async ({ share, stamp, answers }) => ({
      ...shareEvidence(DOMAIN, await decodeShareReceipt(share.share.subarray(SHARE_SIZE), 7, answers[1].released.u)),
      stamp: stamp.address,
      blsKey: share.memberKey,
    }),
  },
  verifyTranscriptEvidence: {
    check: (input) => verify.verifyTranscriptEvidence(input, input),
    input: ({ transcript }) => ({
      ...transcript,
      ...transcriptEvidence(DOMAIN, { ...transcript, dealerIndex: 0, memberIndex: 1 }),
      transcriptDigest: transcriptDigest(transcript.transcript),
    }),
  },
}

const JUNK = fc.oneof(
  fc.constantFrom(undefined, null, '', '0x', 'length', -1, 0.5, NaN, 2 ** 32, 2n ** 256n, [], [null, null]),
  fc.anything({ withBigInt: true, withTypedArray: true, withNullPrototype: true, maxDepth: 2 }),
  fc.base64String({ maxLength: 260, size: 'max' }),
)

describe('bad data', () => {
  let right: ThresholdSamples
  before(async () => (right = await thresholdSamples()))

  for (const [name, { check, input, judged }] of Object.entries(SUBJECTS)) {
    it(`in any field of ${name} gives a verdict or an InvalidInputError`, async () => {
      for (const [field, value] of Object.entries(await input(right))) {
        const base = await input(right)
        const values = value instanceof Uint8Array ? fc.oneof(corruptionsOf(value), JUNK) : JUNK
        const property = fc.asyncProperty(values, async (bad) => {
          try {
            const verdict = await check({ ...base, [field]: bad })
            if (!verdict.valid) expect(verdict.reason, verdict.check).to.match(/^\S.*\.$/s)
          } catch (error) {
            if (!(error instanceof InvalidInputError)) throw new Error(`${field}: ${error}`, { cause: error })
          }
        })
        await fc.assert(property, { seed: 4, numRuns: 24 })
      }
    })

    if (judged === undefined) continue
    it(`as the ${judged} of ${name} is invalid`, async () => {
      const base: any = await input(right)
      expect((await check(base)).valid).to.equal(true)
      const property = fc.asyncProperty(corruptionsOf(base[judged]), async (bad) => {
        expect((await check({ ...base, [judged]: bad })).valid).to.equal(false)
      })
      await fc.assert(property, { seed: 5, numRuns: 40 })
    })
  }

  it('as evidence gives an InvalidInputError', () => {
    const property = fc.property(fc.oneof(JUNK, fc.json()), (bad) => {
      expect(() => verify.parseEvidence(bad)).to.throw(InvalidInputError)
    })
    fc.assert(property, { seed: 6, numRuns: 200 })
  })
})
