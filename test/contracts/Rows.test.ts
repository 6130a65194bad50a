import { bls12_381 } from '@noble/curves/bls12-381.js'
import { expect } from 'chai'
import { concat, id, keccak256, toBeHex, type Contract } from 'ethers'
import { ethers } from 'hardhat'

const HALF = (bls12_381.fields.Fp.ORDER - 1n) / 2n

// None of these functions looks at the curve, so a point here is any list of coordinates.
const row = (count: number, coordinates: number) =>
  Array.from({ length: count }, (_, i) =>
    Array.from({ length: coordinates }, (_, j) => BigInt(id(`${coordinates} ${i} ${j}`)) ** 2n % (2n * HALF)),
  )
const bytesOf = (points: bigint[][], size = 48) => concat(points.flat().map((each) => toBeHex(each, size)))

describe("Rows' assembly, beside a plain version", () => {
  let rows: Contract
  before(async () => (rows = await ethers.deployContract('RowsHarness')))

  it("lays out the precompiles' input", async () => {
    const scalars = [1n, 2n ** 256n - 1n, 0n]
    const [g1, g2] = [row(3, 2), row(3, 4)]
    for (const points of [g1, g2]) {
      const terms = points.flatMap((point, i) => [bytesOf([point], 64), toBeHex(scalars[i], 32)])
      expect(await rows.products(scalars, bytesOf(points))).to.equal(concat(terms))
    }
    expect(await rows.pairings(bytesOf(g1), bytesOf(g2))).to.equal(concat(g1.map((p, i) => bytesOf([p, g2[i]], 64))))
  })

  it('refuses rows whose lengths do not match', async () => {
    await expect(rows.products([1n, 2n], bytesOf(row(3, 2)))).to.be.revertedWithPanic(1)
    await expect(rows.pairings(bytesOf(row(2, 2)), bytesOf(row(3, 4)))).to.be.revertedWithPanic(1)
    await expect(rows.compress(bytesOf(row(2, 2)), bytesOf(row(1, 4)))).to.be.revertedWithPanic(1)
  })

  it('finds infinity in any place, and no point that has one bit set', async () => {
    const sparse = [
      [1n << 380n, 0n],
      [1n, 0n],
      [0n, 1n],
    ]
    expect(await rows.hasInfinity(bytesOf(sparse))).to.equal(false)
    for (const at of sparse.keys()) expect(await rows.hasInfinity(bytesOf(sparse.with(at, [0n, 0n])))).to.equal(true)
  })

  it('hashes the hashes', async () => {
    const points = row(4, 4)
    expect(await rows.hashOf(bytesOf(points))).to.equal(keccak256(concat(points.map((p) => keccak256(bytesOf([p]))))))
  })

  it('compresses with the right sign at every boundary', async () => {
    const ys = [
      0n,
      1n,
      1n << 256n,
      HALF - 1n,
      HALF,
      HALF + 1n,
      HALF + (1n << 256n),
      HALF - (1n << 256n) + 1n,
      2n * HALF,
    ]
    const flagged = (x: bigint, y: bigint) => x | ((y > HALF ? 0xa0n : 0x80n) << 376n)
    const [[x, c0, c1]] = row(1, 3)
    const signs = ys.flatMap((y0) => ys.map((y1) => [y0, y1]))
    const compressed = await rows.compress(
      bytesOf(signs.map(([y]) => [x, y])),
      bytesOf(signs.map((y) => [c0, c1, ...y])),
    )
    expect(compressed).to.equal(
      bytesOf(signs.map(([y0, y1]) => [flagged(x, y0), flagged(c1, y1 === 0n ? y0 : y1), c0])),
    )
  })
})

describe("a ritual's packed members", () => {
  it('are stored and read as Solidity would, on both sides of each slot boundary', async () => {
    const harness = await ethers.deployContract('MembersHarness')
    for (const size of [2, 7, 8, 9, 16, 17, 100]) {
      const ids = Array.from({ length: size }, (_, i) => (i % 3 === 0 ? 2n ** 32n - 1n - BigInt(i) : BigInt(i)))
      expect(await harness.writeAndRead.staticCall(ids)).to.deep.equal([ids, [...ids, ...Array(100 - size).fill(0n)]])
    }
  })
})
