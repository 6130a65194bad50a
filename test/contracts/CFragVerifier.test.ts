import { bytesToNumberBE } from '@noble/curves/utils.js'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { computeAddress, hexlify, ZeroAddress, type Contract } from 'ethers'
import { ethers, network } from 'hardhat'
import { Capsule, CapsuleFrag, reencrypt } from '../../src/umbral'
import { Point } from '../../src/umbral/curve/point'
import { Fn, Fp, randomScalar } from '../../src/umbral/curve/scalar'
import { chord } from '../../src/umbral/hints'
import { bitFlipCases, edgeCases, malformedPoints, tamperedFieldCases, type Case } from '../umbral/cases'
import {
  compressed,
  evidenceOf,
  findAbscissa,
  flipBit,
  forgedEvidence,
  frameByLargeNonce,
  hintsFor,
  honestEvidence,
  makeGrant,
  N,
  P,
  randomPoint,
  seeded,
  verdictOf,
  verifierArguments,
  word,
} from '../umbral/support'

const NONCE_PARITY_HINT = 2

const addressOf = (point: Point) => computeAddress(hexlify(point.toUncompressedBytes()))

describe('CFragVerifier', () => {
  let harness: Contract

  before(async () => {
    harness = await ethers.deployContract('CFragVerifierHarness')
  })

  /** The verdict, the name of the error, or "out of gas". */
  async function judge(args: readonly unknown[], gas = 200_000) {
    const data = harness.interface.encodeFunctionData('isCorrect', args)
    try {
      const result = await network.provider.send('eth_call', [
        { to: harness.target, data, gas: ethers.toQuantity(gas) },
      ])
      return BigInt(result) === 1n ? 'correct' : 'incorrect'
    } catch (error: any) {
      if (error.data?.length >= 10) return harness.interface.parseError(error.data)!.name
      if (/out of gas/i.test(error.message)) return 'out of gas'
      throw error
    }
  }

  async function expectAgreement(cases: Case[]) {
    for (const { name, evidence, expected } of cases) {
      expect(verdictOf(evidence), `TypeScript on ${name}`).to.equal(expected)
      const onChain = expected === 'no verdict' ? 'CFragVerifierInvalidCapsule' : expected
      expect(await judge(verifierArguments(evidence)), `the contract on ${name}`).to.equal(onChain)
    }
  }

  describe('gives the verdict of the TypeScript library', () => {
    it('on over 1,000 seeded cases: right, tampered in each field, and with a bit flipped in each byte [uninstrumented]', async () => {
      const cases = seeded('agreement', () => [
        ...Array.from({ length: 24 }, tamperedFieldCases).flat(),
        ...bitFlipCases(),
      ])
      expect(cases.length).to.be.above(1000)
      await expectAgreement(cases)
    })

    for (const [kind, cases] of Object.entries(seeded('edges', edgeCases))) {
      it(`on ${kind}`, () => expectAgreement(cases))
    }
  })

  describe('hints', () => {
    const withWord = (hints: Uint8Array, index: number, change: (value: bigint) => bigint) => {
      const changed = hints.slice()
      changed.set(word(change(bytesToNumberBE(hints.subarray(32 * index, 32 * index + 32)))), 32 * index)
      return changed
    }
    const changes = [
      () => 0n,
      () => P,
      () => 2n ** 256n - 1n,
      (value: bigint) => value ^ 1n,
      (value: bigint) => P - value,
    ]

    it('revert if any word is wrong, except that a wrong guess of the nonce parity still gives "correct"', async () => {
      for (const evidence of seeded('hints', () => [honestEvidence(), frameByLargeNonce().evidence])) {
        for (let index = 0; index < 12; index++) {
          for (const change of changes) {
            const outcome = await judge(verifierArguments(evidence, withWord(hintsFor(evidence), index, change)))
            expect(outcome, `word ${index}`).to.equal(
              index === NONCE_PARITY_HINT ? 'correct' : 'CFragVerifierWrongHint',
            )
          }
        }
      }
    })

    it('revert if they lead to −P2, belong to another fragment, or have another length', async () => {
      const [evidence, other] = seeded('other hints', () => [honestEvidence(), honestEvidence()])
      const hints = hintsFor(evidence)
      const [x, y] = [3, 4].map((index) => bytesToNumberBE(hints.subarray(32 * index, 32 * index + 32)))
      const { E2 } = CapsuleFrag.fromBytes(evidence.cfrag).fields
      const mirrored = withWord(hints, 5, () => Fp.div(Fp.sub(P - E2.y, y), Fp.sub(E2.x, x)))
      const lengths = [new Uint8Array(), hints.subarray(0, -1), concatBytes(hints, Uint8Array.of(0))]
      for (const wrong of [mirrored, hintsFor(other), ...lengths]) {
        expect(await judge(verifierArguments(evidence, wrong))).to.equal('CFragVerifierWrongHint')
      }
    })

    it('cannot make a wrong fragment correct', async () => {
      const evidence = seeded('cheat', () => forgedEvidence(makeGrant(), { U2: randomPoint().toBytes() }))
      for (let index = 0; index < 12; index++) {
        for (const change of changes) {
          const outcome = await judge(verifierArguments(evidence, withWord(hintsFor(evidence), index, change)))
          expect(outcome).to.be.oneOf(['incorrect', 'CFragVerifierWrongHint'])
        }
      }
    })
  })

  describe('with too little gas [uninstrumented]', () => {
    const [honest, largeNonce] = seeded('gas', () => [honestEvidence(), frameByLargeNonce(makeGrant(), 1).evidence])

    // The calldata floor keeps a transaction's own limit above what the first steps cost, so the harness sets it.
    async function outcomesUpTo(limit: number, args: readonly unknown[]) {
      const call = harness.interface.encodeFunctionData('isCorrect', args)
      const results: string[] = await harness.sweepGas(call, limit, 250, { gasLimit: 16_000_000 })
      const outcomes = results.map((result) => {
        if (result === '0x') return 'out of gas'
        return harness.interface.parseError(result)?.name ?? (BigInt(result) === 1n ? 'correct' : 'incorrect')
      })
      return [...new Set(outcomes)]
    }

    it('never calls an honest fragment incorrect', async () => {
      expect(await outcomesUpTo(40_000, verifierArguments(honest))).to.have.members(['out of gas', 'correct'])
    })

    it('never misses a nonce point with x ≥ n', async () => {
      expect(await outcomesUpTo(60_000, verifierArguments(largeNonce))).to.have.members(['out of gas', 'correct'])
    })

    it('never takes a wrong hint for a point off the curve', async () => {
      for (const index of [1, 5, 8, 11]) {
        const args = verifierArguments(honest, flipBit(hintsFor(honest), 32 * index + 31))
        expect(await outcomesUpTo(45_000, args)).to.have.members(['out of gas', 'CFragVerifierWrongHint'])
      }
    })
  })

  it('upholds a proxy that took on a key fragment whose nonce point has x ≥ n', async () => {
    const { kfrag, keys, evidence } = seeded('framing', frameByLargeNonce)
    const capsule = Capsule.fromBytes(evidence.capsule)
    const answer = reencrypt(capsule, kfrag.verify(keys)).toSimpleBytes()
    expect(await judge(verifierArguments(evidenceOf(capsule, answer, keys)))).to.equal('correct')
  })

  it('takes only the simple forms', async () => {
    const evidence = honestEvidence()
    const cfrag = CapsuleFrag.fromBytes(evidence.cfrag).toBytes()
    const capsule = Capsule.fromBytes(evidence.capsule).toBytes()
    expect(await judge(verifierArguments({ ...evidence, cfrag }))).to.equal('incorrect')
    expect(await judge(verifierArguments({ ...evidence, capsule }))).to.equal('CFragVerifierInvalidCapsule')
  })

  it('gives no verdict for the zero address, which failed recoveries return, or for a key of another length', async () => {
    const args: unknown[] = [...verifierArguments(honestEvidence())]
    expect(await judge(args.with(4, ZeroAddress))).to.equal('CFragVerifierInvalidKey')
    expect(await judge(args.with(2, randomBytes(32)))).to.equal('CFragVerifierInvalidKey')
    expect(await judge(args.with(3, randomBytes(65)))).to.equal('CFragVerifierInvalidKey')
  })

  // Since h hashes the points, no fragment can be built to reach these.
  describe('one equation', () => {
    const sumsTo = (expected: Point, P2: Point, h: bigint, P1: Point) => {
      const [x, y, slope] = chord(h, P1.toBytes(), P2.toBytes())
      return harness.sumsTo(addressOf(expected), P2.toBytes(), h, P1.toBytes(), { x, y, slope })
    }

    it('holds for points with x ≥ n', async () => {
      const large = Point.parse(compressed(2, findAbscissa(N, { onCurve: true })), 'x')
      const [h, other] = [randomScalar(), randomPoint()]
      expect(await sumsTo(other.plus(large.times(h)), other, h, large)).to.equal(true)
      expect(await sumsTo(large.plus(other.times(h)), large, h, other)).to.equal(true)
    })

    it('fails, without reverting, where P2 = ±h·P1', async () => {
      const [h, P1] = [randomScalar(), randomPoint()]
      expect(await sumsTo(P1.times(Fn.add(h, h)), P1.times(h), h, P1)).to.equal(false)
      expect(await sumsTo(P1, P1.times(N - h), h, P1)).to.equal(false)
    })
  })

  describe('Secp256k1', () => {
    const points = seeded('points', () => [
      ...Array.from({ length: 8 }, () => randomPoint().toBytes()),
      ...[1n, N - 8n, N, P - 16n].flatMap((x) =>
        [2, 3].map((prefix) => compressed(prefix, findAbscissa(x, { onCurve: true }))),
      ),
    ])

    it('finds the address of a compressed key, whatever its x', async () => {
      for (const key of points) expect(await harness.addressOf(key)).to.equal(computeAddress(hexlify(key)))
    })

    it('refuses a key that is no point', async () => {
      const lengths = [new Uint8Array(), points[0].subarray(1), Point.parse(points[0], 'key').toUncompressedBytes()]
      for (const key of [...Object.values(malformedPoints(points[0])), ...lengths]) {
        await expect(harness.addressOf(key)).to.be.revertedWithCustomError(harness, 'Secp256k1InvalidKey')
      }
    })

    it('computes α·R + β·G, whatever the x of R', async () => {
      for (const R of points) {
        const [alpha, beta] = [randomScalar(), randomScalar()]
        const sum = Point.parse(R, 'R').times(alpha).plus(Point.generatorTimes(beta))
        expect(await harness.combine(R[0], bytesToNumberBE(R.subarray(1)), alpha, beta)).to.equal(addressOf(sum))
      }
    })
  })
})
