import { bls12_381 } from '@noble/curves/bls12-381.js'
import { ed25519, ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesBE, numberToBytesLE } from '@noble/curves/utils.js'
import { concatBytes, hexToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { G1, G2 } from '../../src/threshold/curve'
import {
  Capsule,
  EncodingError,
  MAX_HOPS,
  PublicKey,
  SecretKey,
  Signer,
  transform,
  TransformKey,
  VerifyingKey,
} from '../../src/transform'
import { changed, failure, makeChain, type Chain } from './support'

const { Fp, Fp12, Fr } = bls12_381.fields
const Z = -0xd201000000010000n
const P = Fp.ORDER

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b))
const elementBytes = ({ c0, c1 }: typeof Fp12.ONE) =>
  concatBytes(
    ...[c0, c1].flatMap((x) => [x.c0, x.c1, x.c2]).flatMap((x) => [x.c0, x.c1].map((y) => numberToBytesLE(y, 48))),
  )

/** Infinity, a coordinate that is too large, and a point of the curve outside the subgroup. */
function badPoints(group: typeof G1 | typeof G2) {
  const point = (first: number, last: number) => Uint8Array.of(first, ...new Uint8Array(group.compressedSize - 2), last)
  const outside = Array.from({ length: 20 }, (_, x) => point(0x80, x + 1)).find((bytes) => group.decodeOnCurve(bytes))!
  return [point(0xc0, 0), new Uint8Array(group.compressedSize).fill(0x9f), outside]
}

describe("transform encryption's bytes", () => {
  let chain: Chain
  let capsule: Uint8Array
  let samples: [type: { fromBytes(bytes: Uint8Array): unknown }, bytes: Uint8Array][]
  before(async () => {
    chain = await makeChain(1)
    const { holders, signer, keys, encrypted } = chain
    capsule = (await transform(encrypted.capsule, keys, { signer })).toBytes()
    samples = [
      [SecretKey, holders[0].exportSecretBytes()],
      [PublicKey, holders[0].publicKey.toBytes()],
      [Signer, signer.exportSecretBytes()],
      [VerifyingKey, signer.verifyingKey.toBytes()],
      [TransformKey, keys[0].toBytes()],
      [Capsule, capsule],
    ]
  })

  async function refused(type: (typeof samples)[0][0], bytes: Uint8Array, check: string) {
    const error = await failure(() => type.fromBytes(bytes))
    expect(error).to.be.instanceOf(EncodingError).and.include({ check })
    return error.message
  }

  it('are read back as they were, and copied', async () => {
    expect(samples.map(([, bytes]) => bytes.length)).to.deep.equal([37, 53, 37, 37, 885, 806 + 1248])
    for (const [type, bytes] of samples) {
      const input = Buffer.from(bytes)
      const value: any = await type.fromBytes(input)
      input.fill(0)
      expect(value.toBytes?.() ?? value.exportSecretBytes()).to.deep.equal(bytes)
    }
  })

  it('name their type and version, and have one length', async () => {
    for (const [type, bytes] of samples) {
      for (const [other, foreign] of samples) if (other !== type) await refused(type, foreign, 'type')
      await refused(type, new Uint8Array(), 'type')
      expect(await refused(type, changed(bytes, 4, [2]), 'version')).to.include('version 2')
      for (const end of [4, 5, -1]) await refused(type, bytes.subarray(0, end), 'length')
      await refused(type, Uint8Array.of(...bytes, 0), 'length')
    }
    expect(await refused(PublicKey, samples[0][1], 'type')).to.equal('These bytes are a secret key, not a public key.')
  })

  it('hold no more hops than the cap, and as many as they say', async () => {
    await refused(Capsule, changed(capsule, 5, [MAX_HOPS + 1]), 'hops')
    for (const count of [0, 2]) await refused(Capsule, changed(capsule, 5, [count]), 'length')
  })

  it('hold a scalar from 1 to q − 1', async () => {
    const withScalar = (scalar: bigint) => changed(samples[0][1], 5, numberToBytesBE(scalar, 32))
    for (const scalar of [0n, Fr.ORDER]) await refused(SecretKey, withScalar(scalar), 'scalar')
    const { publicKey } = await SecretKey.fromBytes(withScalar(Fr.ORDER - 1n))
    expect(publicKey.toBytes().subarray(5)).to.deep.equal(bls12_381.G1.Point.BASE.negate().toBytes())
  })

  it('hold only finite, canonical points of the subgroups', async () => {
    const key = chain.keys[0].toBytes()
    for (const point of badPoints(G1)) {
      await refused(PublicKey, changed(samples[1][1], 5, point), 'point')
      for (const at of [5, 53, 101]) await refused(TransformKey, changed(key, at, point), 'point')
      for (const at of [6, 118, 742, 1366]) await refused(Capsule, changed(capsule, at, point), 'point')
    }
    for (const point of badPoints(G2)) await refused(TransformKey, changed(key, 725, point), 'point')
  })

  it('hold no verifying key of small or mixed order', async () => {
    const mixed = ed25519.Point.BASE.add(ed25519.Point.fromHex(ED25519_TORSION_SUBGROUP[1])).toBytes()
    for (const key of [
      ...ED25519_TORSION_SUBGROUP.map((hex) => hexToBytes(hex)),
      mixed,
      new Uint8Array(32).fill(0xff),
    ]) {
      await refused(VerifyingKey, changed(samples[3][1], 5, key), 'point')
    }
  })

  it('hold only canonical elements of order q', async () => {
    expect(gcd(P ** 6n + 1n, P - Z)).to.equal(Fr.ORDER)
    const any = Fp12.fromBigTwelve([1n, 2n, 3n, 4n, 5n, 6n, 7n, 8n, 9n, 10n, 11n, 12n])
    const unitary = Fp12.div(Fp12.conjugate(any), any)
    const cyclotomic = Fp12.mul(Fp12.frobeniusMap(unitary, 2), unitary)
    // Its order divides z − 1, so it passes f^p = f^z.
    const ofBaseField = Fp12.mul(Fp12.ONE, Fp.pow(2n, (P - 1n) / (1n - Z)))
    const outsiders = [Fp12.ZERO, Fp12.ONE, Fp12.neg(Fp12.ONE), any, unitary, cyclotomic, ofBaseField].map(elementBytes)
    const member = capsule.slice(166, 742)
    const unreduced = changed(member, 0, numberToBytesLE(bytesToNumberLE(member.subarray(0, 48)) + P, 48))
    for (const element of [...outsiders, unreduced]) {
      for (const at of [166, 790, 1414]) await refused(Capsule, changed(capsule, at, element), 'element')
      await refused(TransformKey, changed(chain.keys[0].toBytes(), 149, element), 'element')
    }
  })
})
