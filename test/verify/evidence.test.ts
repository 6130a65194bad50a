import { expect } from 'chai'
import { InvalidInputError } from '../../src/common/errors'
import { shareReceiptDigest } from '../../src/threshold/receipt'
import { transcriptDigest } from '../../src/threshold/transcript'
import { signCFragReceipt } from '../../src/umbral/receipt'
import { parseEvidence, verifyCFragEvidence, verifyShareEvidence, verifyTranscriptEvidence } from '../../src/verify'
import { cfragEvidence, shareEvidence, transcriptEvidence } from '../../src/verify/evidence'
import { addressOf, flipped, g1Times, INVALID_G2, withShare } from '../threshold/support'
import { DOMAIN, expectInvalid, thresholdSamples, umbralSamples, type ThresholdSamples } from './support'

// test/contracts/agreement.test.ts holds these judgements against the Adjudicator's.
describe('evidence', () => {
  const { receipt, stamp } = umbralSamples()
  const againstProxy = (cfrag: Uint8Array) =>
    cfragEvidence(DOMAIN, { ...receipt, cfrag }, signCFragReceipt(stamp, DOMAIN, { ...receipt, cfrag }))
  const wrongCFrag = againstProxy(flipped(receipt.cfrag, 280))
  let right: ThresholdSamples
  before(async () => (right = await thresholdSamples()))

  describe('as a document', () => {
    it('survives JSON, also with its bytes in base64 and its address in lower case', () => {
      expect(parseEvidence(JSON.stringify(wrongCFrag))).to.deep.equal(wrongCFrag)
      const capsule = Buffer.from(receipt.capsule).toString('base64')
      const adjudicator = DOMAIN.adjudicator.toLowerCase()
      expect(parseEvidence({ ...wrongCFrag, capsule, adjudicator })).to.deep.equal(wrongCFrag)
    })

    it('is refused with the field that is wrong, or its newer version', () => {
      const cases = [
        [{ ...wrongCFrag, version: 2, fault: 'new-kind' }, 'has version 2, and this release reads version 1'],
        [{ ...wrongCFrag, fault: 'rudeness' }, 'at "fault"'],
        [{ ...wrongCFrag, recordId: 2 ** 32 }, 'at "recordId"'],
        [{ ...wrongCFrag, signature: undefined }, 'at "signature"'],
        [{ ...wrongCFrag, cfrag: '0xabc' }, 'at "cfrag". It has an odd number of hex digits'],
        ['{"version": 1,}', 'not valid JSON at line 1, column 15'],
        [' ', 'is empty'],
        ['```json\n{}', 'Markdown fence'],
        [null, 'malformed'],
      ] as const
      for (const [json, message] of cases) expect(() => parseEvidence(json)).to.throw(InvalidInputError, message)
    })
  })

  it('against a proxy holds only for a wrong fragment that its stamp signed', () => {
    expect(verifyCFragEvidence(wrongCFrag, receipt)).to.have.property('finding').that.includes('z·E')
    expectInvalid(verifyCFragEvidence(wrongCFrag, { stamp: addressOf(1) }), 'signature')
    expectInvalid(verifyCFragEvidence(againstProxy(receipt.cfrag), receipt), 'no-fault')
  })

  it('against a dealer holds only for the posted transcript and a member that it wrongs', async () => {
    const transcript = withShare(right.transcript.transcript, right.transcript, 2)
    const verdictOn = (memberIndex: number, posted: Uint8Array = transcript) =>
      verifyTranscriptEvidence(transcriptEvidence(DOMAIN, { ritualId: 7, dealerIndex: 0, memberIndex, transcript }), {
        ...right.transcript,
        transcriptDigest: transcriptDigest(posted),
      })
    expect(await verdictOn(2))
      .to.have.property('finding')
      .that.includes('member 2')
    expectInvalid(await verdictOn(1), 'no-fault')
    expectInvalid(await verdictOn(3), 'index', /no member 3/)
    expectInvalid(await verdictOn(2, right.transcript.transcript), 'digest')
  })

  it('against a member holds only for a wrong share that its stamp signed', async () => {
    const record = { stamp: right.stamp.address, blsKey: right.share.memberKey }
    const { u, c } = right.answers[1].released
    const signed = (c: Uint8Array) => {
      const statement = { ...right.ids, u, c }
      return shareEvidence(DOMAIN, { ...statement, signature: right.stamp.sign(shareReceiptDigest(DOMAIN, statement)) })
    }
    const wrong = signed(g1Times(3n))
    expect(await verifyShareEvidence(wrong, record))
      .to.have.property('finding')
      .that.includes("share's C")
    expectInvalid(await verifyShareEvidence({ ...wrong, ritualId: 8 }, record), 'signature')
    expectInvalid(await verifyShareEvidence(signed(c), record), 'no-fault')
    const unusable = { ...record, blsKey: INVALID_G2['off the curve'] }
    await expect(verifyShareEvidence(wrong, unusable)).to.be.rejectedWith(InvalidInputError, "member's key")
  })
})
