import { bls12_381 } from '@noble/curves/bls12-381.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import * as sharedMcl from 'mcl-wasm'
import { Pacer } from '../../src/common/async/waiting'
import { G1, G2, type Group, hashToG2, pairingProduct, pairingsMatch } from '../../src/threshold/curve'
import { loadCurve } from '../../src/threshold/mcl'
import { PointBatch } from '../../src/threshold/point-batch'
import { Fr } from '../../src/threshold/scalar'
import { flipped, INVALID_G1, INVALID_G2, patched } from './support'

const SCALAR = Fr.create(0xc0ffeen ** 11n)

describe('BLS12-381', () => {
  before(loadCurve)

  for (const [name, group, reference, invalid] of [
    ['G1', G1 as Group<any>, bls12_381.G1.Point, INVALID_G1],
    ['G2', G2 as Group<any>, bls12_381.G2.Point, INVALID_G2],
  ] as const) {
    describe(name, () => {
      const expected = reference.BASE.multiply(SCALAR).toBytes()

      it('multiplies as @noble/curves does, whether or not the scalar is split', () => {
        expect(group.compress(group.multiply(group.generator, SCALAR))).to.deep.equal(expected)
        expect(group.compress(group.multiplySecret(group.generator, SCALAR))).to.deep.equal(expected)
      })

      it('reads back both forms of a point and of infinity', () => {
        for (const point of [group.decode(expected)!, group.infinity]) {
          for (const bytes of [group.compress(point), group.uncompressed(point)]) {
            expect(group.compress(group.decode(bytes)!)).to.deep.equal(group.compress(point))
          }
        }
        expect(group.uncompressed(group.infinity)).to.deep.equal(new Uint8Array(group.uncompressedSize))
      })

      for (const [fault, bytes] of Object.entries(invalid)) {
        it(`refuses a point ${fault}`, () => expect(group.decode(bytes)).to.equal(undefined))
      }

      for (const size of [5, 200]) {
        it(`finds what is outside the subgroup in a batch of ${size}, even if it cancels out`, async () => {
          const passes = (extra: Uint8Array[]) => {
            const batch = new PointBatch(group)
            const right = Array.from({ length: size }, () => group.uncompressed(group.generator))
            const decoded = [...right, ...extra, group.uncompressed(group.infinity)].map((bytes) => batch.decode(bytes))
            return !decoded.includes(undefined) && batch.isInSubgroup(new Pacer())
          }
          expect(await passes([])).to.equal(true)
          for (const bytes of Object.values(invalid)) {
            expect(await passes([bytes])).to.equal(false)
            const point = group.decodeOnCurve(bytes)
            if (point) expect(await passes([bytes, group.uncompressed(group.negate(point))])).to.equal(false)
            expect(group.decode(bytes)).to.equal(undefined)
          }
        })
      }

      it('refuses a compressed point outside the subgroup', () => {
        const bytes = new Uint8Array(group.compressedSize)
        bytes[0] = 0x80
        bytes[bytes.length - 1] = invalid['outside the subgroup'][47]!
        expect(() => reference.fromBytes(bytes)).to.throw(/subgroup/)
        expect(group.decode(bytes)).to.equal(undefined)
      })

      it('refuses infinity with stray bits, a missing compression flag, and any other length', () => {
        const infinity = group.compress(group.infinity)
        const strays = [flipped(infinity, -1), flipped(infinity, 0, 5), patched(expected, 0, [expected[0] & 0x7f])]
        for (const bytes of [...strays, expected.subarray(1), new Uint8Array()]) {
          expect(group.decode(bytes)).to.equal(undefined)
        }
      })
    })
  }

  it('encodes the pairing of the generators as TACo does', () => {
    expect(bytesToHex(pairingProduct([[G1.generator, G2.generator]]))).to.match(/^b68917caaa0543a8/)
  })

  it('takes a pairing with infinity for one, among any number of pairs', () => {
    const right = [G1.generator, G2.generator] as const
    const idle = Array.from(
      { length: 40 },
      (_, i) => (i % 2 ? [G1.infinity, right[1]] : [right[0], G2.infinity]) as any,
    )
    expect(pairingsMatch([...idle, right], right)).to.equal(true)
    expect(pairingsMatch(idle, right)).to.equal(false)
    expect(pairingsMatch(idle, idle[0])).to.equal(true)
  })

  it('hashes to the point with the larger y', () => {
    expect(bytesToHex(G2.compress(hashToG2(utf8ToBytes('abc'))))).to.match(/^b39cddbccdc5e91b/)
  })

  it('is not disturbed when other code initializes mcl-wasm for another curve', async () => {
    await sharedMcl.init(sharedMcl.BN254)
    const product = G1.compress(G1.multiply(G1.generator, SCALAR))
    expect(product).to.deep.equal(bls12_381.G1.Point.BASE.multiply(SCALAR).toBytes())
  })
})
