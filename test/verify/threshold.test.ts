import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { hexlify } from 'ethers'
import { InvalidInputError } from '../../src/common/errors'
import { G1 } from '../../src/threshold/curve'
import { headerHash } from '../../src/threshold/header'
import { decodeKit, encodeKit } from '../../src/threshold/kit'
import { SHARE_SIZE } from '../../src/threshold/share'
import { verifyAggregate, verifyKit, verifyShare, verifyShareReceipt, verifyTranscript } from '../../src/verify'
import {
  addressOf,
  flipped,
  g1Times,
  INVALID_G1,
  INVALID_G2,
  patched,
  withAddedTerm,
  withAggregatePoints,
  withCommitment,
  withShare,
  withSwappedShares,
} from '../threshold/support'
import { CONDITIONS, ENCRYPTOR, expectInvalid, thresholdSamples, type ThresholdSamples } from './support'

const C_OFFSET = 592
const X_OFFSET = 648

describe('the threshold verifier', () => {
  let right: ThresholdSamples
  before(async () => (right = await thresholdSamples()))

  describe('verifyKit', () => {
    it('says what a right kit is bound to, and who signed it', async () => {
      const { kit, local } = right
      expect(await verifyKit({ kit, publicKey: local.publicKey, encryptor: ENCRYPTOR.address })).to.deep.equal({
        valid: true,
        publicKey: hexlify(local.publicKey),
        conditions: CONDITIONS,
        headerHash: hexlify(headerHash(decodeKit(kit).header)),
        encryptor: ENCRYPTOR.address,
      })
    })

    it('names the check that failed', async () => {
      const { kit } = right
      const parts = decodeKit(kit)
      const verdictOn = (changes: object) => verifyKit({ kit: encodeKit({ ...parts, ...changes }) })
      expectInvalid(await verifyKit({ kit: kit.subarray(0, -1) }), 'encoding', /cut short/)
      expectInvalid(await verifyKit({ kit: patched(kit, 5, [2]) }), 'encoding', /version 2\.0/)
      expectInvalid(await verdictOn({ header: { ...parts.header, u: G1.compress(G1.infinity) } }), 'point', /U/)
      expectInvalid(await verdictOn({ payload: flipped(parts.payload, 0) }), 'header')
      expectInvalid(await verdictOn({ policy: { ...parts.policy, conditions: '{}' } }), 'header')
      expectInvalid(await verifyKit({ kit, publicKey: G1.compress(G1.generator) }), 'public-key')
      expectInvalid(await verifyKit({ kit, encryptor: addressOf(1) }), 'encryptor', new RegExp(ENCRYPTOR.address))
    })

    it('gives no verdict when the expected key is no key', async () => {
      await expect(verifyKit({ kit: right.kit, publicKey: '0x1234' })).to.be.rejectedWith(InvalidInputError, '2 bytes')
    })
  })

  describe('verifyShare', () => {
    it('takes a right share, with or without its receipt and its seat', async () => {
      const { share, kit, memberKey } = right.share
      expect(await verifyShare(right.share)).to.deep.equal({ valid: true })
      expect(await verifyShare({ share: share.subarray(0, SHARE_SIZE), kit, memberKey })).to.deep.equal({ valid: true })
    })

    it('names the check that failed', async () => {
      const { share } = right.share
      const verdictOn = (changes: object) => verifyShare({ ...right.share, ...changes })
      expectInvalid(await verdictOn({ share: share.subarray(0, 679) }), 'encoding', /679/)
      expectInvalid(await verdictOn({ share: patched(share, C_OFFSET, new Uint8Array(48)) }), 'point')
      expectInvalid(await verdictOn({ kit: right.otherKit }), 'share')
      expectInvalid(await verdictOn({ share: right.answers[0].released.bytes }), 'share')
      expectInvalid(await verdictOn({ share: flipped(share, 20) }), 'pairing')
      expectInvalid(await verdictOn({ share: flipped(share, X_OFFSET) }), 'index')
    })

    it('gives no verdict when the kit, the key or the seat is unusable', async () => {
      const changes = [
        [{ kit: '0x00' }, 'The kit is unusable'],
        [{ memberKey: INVALID_G2['off the curve'] }, "member's key"],
        [{ index: undefined }, 'both or neither'],
        [{ index: -1 }, 'whole number'],
      ] as const
      for (const [change, message] of changes) {
        await expect(verifyShare({ ...right.share, ...change })).to.be.rejectedWith(InvalidInputError, message)
      }
    })
  })

  describe('verifyShareReceipt', () => {
    it('gives the record that a right receipt names', async () => {
      expect(await verifyShareReceipt(right.receipt)).to.deep.equal({ valid: true, recordId: 4 })
    })

    it('names the check that failed', async () => {
      const { share } = right.receipt
      const verdictOn = (changes: object) => verifyShareReceipt({ ...right.receipt, ...changes })
      expectInvalid(await verdictOn({ share: share.subarray(0, SHARE_SIZE) }), 'encoding', /without a receipt/)
      expectInvalid(await verdictOn({ share: patched(share, SHARE_SIZE, [2]) }), 'encoding', /version 2/)
      for (const change of [{ chainId: 1 }, { adjudicator: addressOf(1) }, { ritualId: 8 }, { kit: right.otherKit }]) {
        expectInvalid(await verdictOn(change), 'signature')
      }
      const other = concatBytes(right.answers[0].released.bytes, share.subarray(SHARE_SIZE))
      expectInvalid(await verdictOn({ share: other }), 'share')
    })

    it("does not blame the node for a kit's invalid U", async () => {
      const parts = decodeKit(right.kit)
      const kit = encodeKit({ ...parts, header: { ...parts.header, u: new Uint8Array(48) } })
      await expect(verifyShareReceipt({ ...right.receipt, kit })).to.be.rejectedWith(InvalidInputError, 'U')
    })
  })

  describe('verifyTranscript', () => {
    const verdictOn = (changes: object) => verifyTranscript({ ...right.transcript, ...changes })

    it('takes a right transcript', async () => expect(await verdictOn({})).to.deep.equal({ valid: true }))

    it('names the check that failed, and the member to challenge with', async () => {
      const { transcript } = right.transcript
      expectInvalid(await verdictOn({ transcript: transcript.subarray(0, -1) }), 'encoding')
      expectInvalid(await verdictOn({ transcript: patched(transcript, 0, [2]) }), 'encoding', /version 2/)
      for (const change of [{ dealer: addressOf(1) }, { ritualId: 8 }, { chainId: 1 }, { coordinator: addressOf(1) }]) {
        expectInvalid(await verdictOn(change), 'proof')
      }
      const invalid = withCommitment(transcript, 1, INVALID_G1['outside the subgroup'])
      expect(await verdictOn({ transcript: invalid })).to.include({ check: 'point', member: 0 })
      const wrong = withShare(transcript, right.transcript, 2)
      expect(await verdictOn({ transcript: wrong })).to.include({ check: 'share', member: 2 })
    })

    it('gives no verdict for a cohort that cannot exist', async () => {
      await expect(verdictOn({ threshold: 4 })).to.be.rejectedWith(InvalidInputError, 'threshold')
      await expect(verdictOn({ keys: 'abc' })).to.be.rejectedWith(InvalidInputError, 'not a list')
    })
  })

  describe('verifyAggregate', () => {
    const verdictOn = ({ points }: { points: Uint8Array }) => verifyAggregate({ ...right.aggregate, aggregate: points })

    it('takes a right aggregate', async () => {
      expect(await verifyAggregate(right.aggregate)).to.deep.equal({ valid: true })
    })

    it('names the check that failed', async () => {
      const { aggregate, ritual } = right.local
      expectInvalid(await verdictOn({ points: aggregate.points.subarray(1) }), 'encoding')
      expectInvalid(await verdictOn(withAggregatePoints(aggregate, 1, { a: g1Times(0n) })), 'point', /A_1/)
      expectInvalid(await verdictOn(withAddedTerm(aggregate, ritual, 2)), 'degree')
      expectInvalid(await verifyAggregate({ ...right.aggregate, publicKey: g1Times(5n) }), 'degree')
      expectInvalid(await verdictOn(withSwappedShares(aggregate, 1, 2)), 'share', /member 1/)
    })
  })
})
