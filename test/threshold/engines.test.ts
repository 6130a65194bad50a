import { bls12_381 } from '@noble/curves/bls12-381.js'
import { numberToBytesBE, numberToBytesLE } from '@noble/curves/utils.js'
import { concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { build } from 'esbuild'
import { join } from 'node:path'
import * as curve from '../../src/threshold/curve'
import { encryptKit } from '../../src/threshold/encryption'
import * as header from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { loadCurve } from '../../src/threshold/mcl'
import { MemberKey } from '../../src/threshold/member-key'
import { Fr } from '../../src/threshold/scalar'
import { findShareFault } from '../../src/threshold/share'
import { decodeElement } from '../../src/transform/target-group'

const { Fp, Fp2 } = bls12_381.fields
const wasm = { ...curve, ...header, MemberKey, decodeElement }
type Copy = typeof wasm

/** A second copy of the curve code, in which WebAssembly fails to load. */
async function loadStandIn(): Promise<Copy> {
  const files = ['curve', 'header', 'member-key', 'mcl', '../transform/target-group']
  const { outputFiles } = await build({
    stdin: {
      contents: files.map((file) => `export * from './${file}'`).join('\n'),
      resolveDir: join(__dirname, '../../src/threshold'),
    },
    plugins: [
      {
        name: 'no WebAssembly',
        setup: (bundler) =>
          bundler.onLoad({ filter: /wasm-engine\.ts$/ }, () => ({
            contents: 'export const wasmEngine = () => Promise.reject(new Error())',
          })),
      },
    ],
    bundle: true,
    format: 'cjs',
    write: false,
  })
  const module = { exports: {} as Copy & { loadCurve: typeof loadCurve } }
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  new Function('module', outputFiles[0].text)(module)
  await module.exports.loadCurve()
  return module.exports
}

const coordinates = (...values: bigint[]) => concatBytes(...values.map((value) => numberToBytesBE(value, Fp.BYTES)))
const withFlags = (bytes: Uint8Array, flags: number) => bytes.with(0, (bytes[0] & 0x1f) | (flags << 5))

/** Points of the curve with a small x, which are outside the subgroup. Those of G1 with x = 0 have order 3. */
function strays(name: 'G1' | 'G2'): Uint8Array[] {
  return [0n, 1n, 2n, 3n, 4n, 5n].flatMap((x) => {
    try {
      if (name === 'G1') return [coordinates(x, Fp.sqrt(x ** 3n + 4n))]
      const y = Fp2.sqrt({ c0: x ** 3n + 4n, c1: 4n })
      return [coordinates(x, 0n, y.c0, y.c1)]
    } catch {
      return []
    }
  })
}

describe('the curve without WebAssembly', () => {
  let standIn: Copy
  before(async () => {
    ;[standIn] = await Promise.all([loadStandIn(), loadCurve()])
  })

  function alike<T>(work: (copy: Copy) => T): T {
    const expected = work(wasm)
    expect(work(standIn)).to.deep.equal(expected)
    return expected
  }

  for (const name of ['G1', 'G2'] as const) {
    it(`accepts and refuses the same bytes as points of ${name}`, () => {
      const group = wasm[name] as typeof curve.G1
      const size = group.compressedSize
      const [short, long] = [group.compress(group.generator), group.uncompressed(group.generator)]
      const outside = strays(name)
      const endingIn = (bytes: Uint8Array, value: bigint) =>
        concatBytes(bytes.subarray(0, -Fp.BYTES), coordinates(value))
      const lastOf = (bytes: Uint8Array) => Fp.fromBytes(bytes.subarray(-Fp.BYTES))
      const xs = [short, ...[0n, 1n, 2n, 4n, Fp.ORDER].map((x) => endingIn(new Uint8Array(size), x))]
      const inputs = [
        ...xs.flatMap((x) => [0, 1, 2, 3, 4, 5, 6, 7].map((flags) => withFlags(x, flags))),
        ...[long, new Uint8Array(2 * size)].flatMap((xy) => [0, 2, 4].map((flags) => withFlags(xy, flags))),
        ...[0n, 1n, lastOf(long) + Fp.ORDER].map((y) => endingIn(long, y)),
        ...outside,
        short.subarray(1),
        new Uint8Array(),
      ]

      const read = alike((copy) => {
        const each = copy[name] as typeof curve.G1
        return inputs.map((bytes) => {
          const point = each.decode(bytes)
          // Only uncompressed points have their subgroup check put off.
          const onCurve = bytes.length === 2 * size ? each.decodeOnCurve(bytes) : undefined
          return {
            point: point && [each.compress(point), each.uncompressed(point)],
            onCurve: onCurve && [each.uncompressed(each.add(onCurve, onCurve)), each.isInSubgroup(onCurve)],
          }
        })
      })
      // The generator and infinity in both forms, and the generator's negative.
      expect(read.filter(({ point }) => point)).to.have.length(5)
      expect(read.filter(({ point, onCurve }) => onCurve && !point)).to.have.length(outside.length)
      expect(outside.length).to.be.above(0)
    })

    it(`computes the same in ${name}, at infinity too`, () => {
      alike((copy) => {
        const each = copy[name] as typeof curve.G1
        const { generator, infinity } = each
        return [
          ...[0n, 1n, -1n, Fr.ORDER + 2n].map((scalar) => each.multiply(generator, scalar)),
          each.multiply(infinity, 5n),
          each.negate(infinity),
          each.sum([generator, generator, infinity]),
          each.add(generator, each.negate(generator)),
          each.combine([generator, infinity, generator].map((point, at) => [point, BigInt(at) << 127n])),
        ].map((point) => each.compress(point))
      })
    })
  }

  it('hashes and pairs the same, in products longer than one pass of mcl', () => {
    alike(({ G1, G2, hashToG2, pairingProduct, evaluateCommitments }) => {
      const hashed = hashToG2(utf8ToBytes('header'))
      const pairs = Array.from({ length: 18 }, (_, at) => [G1.multiply(G1.generator, BigInt(at)), hashed] as const)
      return [
        G2.compress(hashed),
        G1.compress(evaluateCommitments([G1.generator, G1.infinity, G1.generator], 7n)),
        pairingProduct(pairs),
        pairingProduct([[G1.generator, G2.infinity]]),
      ]
    })
  })

  it('accepts and refuses the same bytes as elements of GT', () => {
    const member = wasm.pairingProduct([[wasm.G1.generator, wasm.G2.generator]])
    const constant = (value: bigint) => numberToBytesLE(value, curve.GT_SIZE)
    const inputs = [member, member.with(0, member[0] ^ 1), ...[0n, 1n, Fp.ORDER - 1n, Fp.ORDER + 1n].map(constant)]
    const accepted = alike((copy) => inputs.filter((bytes) => copy.decodeElement(bytes)))
    expect(accepted).to.deep.equal([member])
    alike((copy) => [0n, 1n, -1n].map((exponent) => copy.powerProduct([[member, exponent]])))
    expect(alike((copy) => copy.powerProduct([[constant(Fp.ORDER), 1n]]))).to.equal(undefined)
  })

  // A worker thread that cannot get memory for WebAssembly runs beside threads that could.
  it('makes the right share for a header that the other engine checked', async () => {
    const publicKey = wasm.G1.compress(wasm.G1.generator)
    const kit = decodeKit(await encryptKit({ publicKey, conditions: '{}', message: hexToBytes('01') }))
    for (const [checker, maker] of [
      [wasm, standIn],
      [standIn, wasm],
    ]) {
      const key = await maker.MemberKey.random()
      const { u, c } = key.createBareShare(await checker.checkHeader(kit.header, kit.policy))
      expect(u).to.deep.equal(wasm.G1.uncompressed(wasm.G1.decodeFinite(kit.header.u, 'U')))
      expect(await findShareFault(u, c, key.publicKey)).to.equal(undefined)
    }
  })
})
