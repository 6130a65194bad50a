import { inspect } from 'node:util'
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { expect } from 'chai'
import { InvalidInputError } from '../../src/common/errors'
import { aggregateTranscripts, findAggregateFault } from '../../src/threshold/aggregate'
import { G2 } from '../../src/threshold/curve'
import { AggregationError } from '../../src/threshold/errors'
import { MemberKey } from '../../src/threshold/member-key'
import { Fr } from '../../src/threshold/scalar'
import {
  createTranscript,
  dealPolynomial,
  findFaultForMember,
  findTranscriptFault,
} from '../../src/threshold/transcript'
import {
  addressOf,
  flipped,
  g1Times,
  g2Times,
  INVALID_G1,
  INVALID_G2,
  type LocalRitual,
  patched,
  runRitual,
  seedOf,
  withAddedTerm,
  withAggregatePoints,
  withCommitment,
  withShare,
  withSwappedShares,
} from './support'

describe('a member key', () => {
  it('follows from its seed alone', async () => {
    const [a, again, b] = await Promise.all(['a', 'a', 'b'].map((label) => MemberKey.fromSeed(seedOf(label))))
    expect(a.publicKey).to.deep.equal(again.publicKey).and.not.deep.equal(b.publicKey)
  })

  it('refuses a short seed', async () => {
    await expect(MemberKey.fromSeed(new Uint8Array(31))).to.be.rejectedWith(InvalidInputError, /at least 32/)
  })

  it('shows nothing but its public key when printed', async () => {
    const key = await MemberKey.random()
    expect(Reflect.ownKeys(key)).to.deep.equal(['publicKey'])
    expect(inspect(key, { showHidden: true })).not.to.match(/\d{20}/)
  })
})

describe('a 3-of-5 ritual', () => {
  let local: LocalRitual
  let ritual: LocalRitual['ritual']
  let dealer: string
  let transcript: Uint8Array

  before(async () => {
    local = await runRitual(3, 5)
    ritual = local.ritual
    ;({ dealer, transcript } = local.dealings[0]!)
  })

  describe('transcript', () => {
    const faultOf = (bytes: Uint8Array) => findTranscriptFault(ritual, dealer, bytes)

    it('passes every check when honest, and is fresh each time', async () => {
      expect(await faultOf(transcript)).to.equal(undefined)
      expect(await createTranscript(ritual, dealer)).not.to.deep.equal(transcript)
    })

    it('names the member whose share is wrong', async () => {
      for (const member of ritual.keys.keys()) {
        expect(await faultOf(withShare(transcript, ritual, member))).to.include({ check: 'share', member })
      }
    })

    it('is wrong for that member and for no other', async () => {
      const wrong = withShare(transcript, ritual, 2, INVALID_G2['off the curve'])
      const faults = await Promise.all(ritual.keys.map((_, member) => findFaultForMember(ritual, wrong, member)))
      expect(faults.map((fault) => fault?.check)).to.deep.equal([undefined, undefined, 'point', undefined, undefined])
    })

    it('is wrong with a commitment that its shares do not follow', async () => {
      expect(await faultOf(withCommitment(transcript, 2, g1Times(7n)))).to.include({ check: 'share', member: 0 })
    })

    it('is wrong with any invalid point', async () => {
      for (const point of Object.values(INVALID_G1)) {
        expect(await faultOf(withCommitment(transcript, 1, point))).to.include({ check: 'point', member: 0 })
      }
      for (const point of Object.values(INVALID_G2)) {
        expect(await faultOf(withShare(transcript, ritual, 4, point))).to.include({ check: 'point', member: 4 })
      }
    })

    it('may hold infinity, except as its first commitment', async () => {
      const rootAtOne = [5n, Fr.neg(5n), 0n]
      expect(await faultOf(await dealPolynomial(ritual, dealer, (j) => rootAtOne[j]))).to.equal(undefined)
      expect(await faultOf(await dealPolynomial(ritual, dealer, BigInt))).to.include({ check: 'encoding' })
    })

    it('has a proof that holds for no other dealer, ritual, chain, contract or cohort', async () => {
      expect(await findTranscriptFault(ritual, addressOf(9), transcript)).to.include({ check: 'proof' })
      const changes = [{ ritualId: 8 }, { chainId: 1 }, { coordinator: dealer }, { keys: ritual.keys.toReversed() }]
      for (const change of changes) {
        expect(await findTranscriptFault({ ...ritual, ...change }, dealer, transcript)).to.include({ check: 'proof' })
      }
    })

    it('has a proof with one encoding only', async () => {
      const z = bytesToNumberBE(transcript.subarray(-32))
      const overflowing = patched(transcript, transcript.length - 32, numberToBytesBE(z + Fr.ORDER, 32))
      for (const bytes of [overflowing, flipped(transcript, -40)]) {
        expect(await faultOf(bytes)).to.include({ check: 'proof' })
      }
    })

    it('is refused by name in a newer version, and when cut short', async () => {
      expect((await faultOf(patched(transcript, 0, [2])))?.reason).to.match(/version 2/)
      expect((await faultOf(transcript.subarray(0, -64)))?.reason).to.match(/1249 bytes instead of 1313/)
    })

    it('cannot be dealt to an impossible cohort', async () => {
      const [key] = ritual.keys as [Uint8Array]
      const changes = [
        { threshold: 0 },
        { threshold: 6 },
        { threshold: 1, keys: [key] },
        { keys: Array(101).fill(key) },
        { keys: [key, key, g2Times(0n)] },
        { coordinator: 'nowhere' },
      ]
      for (const change of changes) {
        await expect(createTranscript({ ...ritual, ...change }, dealer)).to.be.rejectedWith(InvalidInputError)
      }
    })
  })

  describe('aggregate', () => {
    const faultOf = ({ points }: { points: Uint8Array }) => findAggregateFault(ritual, local.publicKey, points)
    const replacing = (wrong: Uint8Array) => [{ ...local.dealings[0], transcript: wrong }, ...local.dealings.slice(1)]

    it('passes when summed from all dealers, or from any three in any order', async () => {
      expect(await faultOf(local.aggregate)).to.equal(undefined)
      const some = await aggregateTranscripts(ritual, local.dealings.slice(1, 4).toReversed())
      expect(some.dealers.map(({ index }) => index)).to.deep.equal([1, 2, 3])
      expect(await findAggregateFault(ritual, some.publicKey, some.points)).to.equal(undefined)
    })

    it('is not made from too few, repeated or unknown dealers', async () => {
      const [a, b, c] = local.dealings as [any, any, any]
      await expect(aggregateTranscripts(ritual, [a, b])).to.be.rejectedWith(AggregationError, /needs 3 dealers/)
      await expect(aggregateTranscripts(ritual, [a, b, a])).to.be.rejectedWith(AggregationError, /twice/)
      await expect(aggregateTranscripts(ritual, [a, b, { ...c, index: 5 }])).to.be.rejectedWith(/no dealer 5/)
    })

    it('is not made from a wrong transcript', async () => {
      const outside = withShare(transcript, ritual, 1, INVALID_G2['outside the subgroup'])
      await expect(aggregateTranscripts(ritual, replacing(outside))).to.be.rejectedWith(/dealer 0 is wrong/)
      const mismatched = withShare(transcript, ritual, 1)
      await expect(aggregateTranscripts(ritual, replacing(mismatched))).to.be.rejectedWith(/do not match/)
    })

    it('is not made from points outside the subgroup, even where their sum is inside', async () => {
      const stray = G2.decodeOnCurve(INVALID_G2['outside the subgroup'])!
      const dealings = local.dealings.map((dealing, index) => {
        if (index > 1) return dealing
        const right = G2.decode(dealing.transcript.subarray(1 + 96 * ritual.threshold).subarray(0, 192))!
        const share = G2.uncompressed(G2.add(right, index === 0 ? stray : G2.negate(stray)))
        return { ...dealing, transcript: withShare(dealing.transcript, ritual, 0, share) }
      })
      await expect(aggregateTranscripts(ritual, dealings)).to.be.rejectedWith(/dealer 0 is wrong. Y_0 is/)
    })

    it('is not made from dealers who cancel each other', async () => {
      const dealings = await Promise.all(
        local.dealings.slice(0, 3).map(async ({ index, dealer }) => {
          const transcript = await dealPolynomial(ritual, dealer, (j) => (j === 0 && index === 0 ? -2n : 1n))
          return { index, dealer, transcript }
        }),
      )
      await expect(aggregateTranscripts(ritual, dealings)).to.be.rejectedWith(AggregationError, /infinity/)
    })

    it('fails with too high a degree or another key, and passes with the highest degree allowed', async () => {
      for (const degree of [0, 3, 4, 5]) {
        expect(await faultOf(withAddedTerm(local.aggregate, ritual, degree))).to.include({ check: 'degree' })
      }
      expect(await faultOf(withAddedTerm(local.aggregate, ritual, 2))).to.equal(undefined)
    })

    it('fails with a wrong or swapped share', async () => {
      const wrong = withAggregatePoints(local.aggregate, 3, { y: g2Times(3n) })
      expect((await faultOf(wrong))?.reason).to.match(/member 3/)
      expect(await faultOf(withSwappedShares(local.aggregate, 1, 2))).to.include({ check: 'share' })
    })

    it('fails with an invalid point, with infinity, and when cut short', async () => {
      const as = [...Object.values(INVALID_G1), g1Times(0n)].map((a) => ({ a }))
      const ys = [...Object.values(INVALID_G2), g2Times(0n)].map((y) => ({ y }))
      for (const change of [...as, ...ys]) {
        expect(await faultOf(withAggregatePoints(local.aggregate, 4, change))).to.include({ check: 'point' })
      }
      expect(await faultOf({ points: local.aggregate.points.subarray(1) })).to.include({ check: 'encoding' })
    })
  })
})
