import { bls12_381 } from '@noble/curves/bls12-381.js'
import { expect } from 'chai'
import { concat, getBytes, hexlify, keccak256, toUtf8Bytes } from 'ethers'
import type { Aggregate } from '../../src/threshold/aggregate'
import { encryptKit, openKit } from '../../src/threshold/encryption'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { Fr } from '../../src/threshold/scalar'
import { decodeShare } from '../../src/threshold/share'
import { dealerCommitment, dealPolynomial } from '../../src/threshold/transcript'
import {
  aggregatePoints,
  encryptedSharesOf,
  g1Times,
  g2Times,
  INVALID_G1,
  INVALID_G2,
  withAddedTerm,
  withAggregatePoints,
  withSwappedShares,
} from '../threshold/support'
import { dealWrongly } from './faults'
import { network, startRitual, State, type Network, type TestRitual } from './network'

describe('Coordinator: the aggregate', () => {
  let net: Network
  let ritual: TestRitual
  const refuses = (call: Promise<unknown>, error: string) =>
    expect(call).to.be.revertedWithCustomError(net.coordinator, error)
  beforeEach(async () => {
    net = await network()
    ritual = await startRitual(net)
  })

  /** Whether these members open a kit from what the chain keeps, and nothing else. */
  async function decrypts({ ritualId, info }: TestRitual, members: number[]) {
    const message = toUtf8Bytes('attack at dawn')
    const kit = decodeKit(
      await encryptKit({ publicKey: getBytes((await info()).publicKey), conditions: '{}', message }),
    )
    const header = await checkHeader(kit.header, kit.policy)
    const shares = []
    for (const index of members) {
      const encryptedShare = getBytes(await net.coordinator.getPublicShares(ritualId, index, 1)).subarray(48)
      const share = decodeShare(net.nodes[index].key.createShare(header, { index, encryptedShare }).bytes)
      shares.push({ index, encryptedShare, share })
    }
    const opened = await openKit(kit, shares)
    return opened !== undefined && hexlify(opened) === hexlify(message)
  }

  describe('once all have dealt', () => {
    let aggregate: Aggregate
    beforeEach(async () => {
      await ritual.finishDealing()
      aggregate = await ritual.aggregateOf([0, 2, 4])
    })

    it('is taken from anyone, once, and kept compressed', async () => {
      const { coordinator, stranger } = net
      expect(await coordinator.getPublicShares(1, 0, 5)).to.equal('0x')
      const posted = await ritual.post(aggregate, stranger)
      await expect(posted).to.emit(coordinator, 'EndRitual').withArgs(1, true)
      await expect(posted).to.emit(coordinator, 'AggregatePosted').withArgs(1, stranger, 0b10101)
      await refuses(ritual.post(aggregate), 'CoordinatorWrongState').withArgs(1, State.Active)

      const compressed = encryptedSharesOf(aggregate).flatMap((y, index) => [
        bls12_381.G1.Point.fromBytes(aggregatePoints(aggregate, index).a).toBytes(true),
        y,
      ])
      expect(await coordinator.getPublicShares(1, 0, 99)).to.equal(concat(compressed))
      expect(await coordinator.getPublicShares(1, 5, 1)).to.equal('0x')
      expect((await ritual.info()).publicKey).to.equal(hexlify(aggregate.publicKey))
    })

    it('is refused if its degree is too high', async () => {
      for (const degree of [3, 4, 5]) {
        await refuses(ritual.post(withAddedTerm(aggregate, ritual.context, degree)), 'CoordinatorWrongPolynomial')
      }
    })

    it('is refused if it shares another key', async () => {
      await refuses(ritual.post(withAddedTerm(aggregate, ritual.context, 0)), 'CoordinatorWrongPolynomial')
      const { points } = await ritual.aggregateOf([1, 2, 3])
      await refuses(ritual.post({ ...aggregate, points }), 'CoordinatorWrongPolynomial')
    })

    it('is refused with one wrong share, whichever it is, or with two swapped', async () => {
      for (const member of net.nodes.keys()) {
        await refuses(ritual.post(withAggregatePoints(aggregate, member, { y: g2Times(9n) })), 'CoordinatorWrongShares')
        await refuses(
          ritual.post(withAggregatePoints(aggregate, member, { a: g1Times(9n) })),
          'CoordinatorWrongPolynomial',
        )
      }
      await refuses(ritual.post(withSwappedShares(aggregate, 1, 3)), 'CoordinatorWrongShares')
    })

    it('is refused with a point off the curve, outside the subgroup or at infinity', async () => {
      const invalid = [
        ...Object.values(INVALID_G1).map((a) => ({ a })),
        ...Object.values(INVALID_G2).map((y) => ({ y })),
      ]
      for (const point of invalid)
        await refuses(ritual.post(withAggregatePoints(aggregate, 2, point)), 'BLSOperationFailed')
      await refuses(ritual.post(withAggregatePoints(aggregate, 2, { a: g1Times(0n) })), 'CoordinatorPointAtInfinity')
      await refuses(ritual.post(withAggregatePoints(aggregate, 2, { y: g2Times(0n) })), 'CoordinatorWrongShares')
      await refuses(
        ritual.post({ ...aggregate, points: aggregate.points.subarray(288) }),
        'CoordinatorMalformedAggregate',
      )
    })

    it('is refused with fewer than t dealers, a repeated one, or one that dealt something else', async () => {
      const [first, second, third] = aggregate.dealers
      const from = (...dealers: Aggregate['dealers']) => ritual.post({ ...aggregate, dealers })
      await refuses(from(first, second), 'CoordinatorTooFewDealers')
      await refuses(from(first, second, second), 'CoordinatorDealersNotAscending')
      await refuses(from(first, third, second), 'CoordinatorDealersNotAscending')
      await refuses(from(first, second, { ...third, commitment: g1Times(1n) }), 'CoordinatorTranscriptMismatch')
      await refuses(from(first, second, { ...third, index: 200 }), 'CoordinatorTranscriptMismatch')
    })
  })

  it('is refused while dealing is open', async () => {
    for (const index of [0, 1, 2]) await ritual.deal(index)
    await refuses(ritual.post(await ritual.aggregateOf()), 'CoordinatorWrongState').withArgs(1, State.Dealing)
  })

  it('activates a ritual with n − t members absent, and the absent can decrypt', async () => {
    await ritual.activate([0, 1, 2])
    expect((await ritual.info()).dealt).to.equal(0b00111)
    expect(await decrypts(ritual, [2, 3, 4])).to.equal(true)
    expect(await decrypts(ritual, [3, 4])).to.equal(false)
  })

  it('activates a ritual past a dealer whose shares are wrong', async () => {
    await dealWrongly(ritual, 1, 3)
    await ritual.finishDealing()
    await ritual.post(await ritual.aggregateOf([0, 2, 3, 4]))
    expect(await decrypts(ritual, [1, 3, 4])).to.equal(true)
  })

  for (const threshold of [1, 2]) {
    it(`activates the smallest ritual, ${threshold} of 2`, async () => {
      const small = await startRitual(net, { threshold, members: net.nodes.slice(0, 2) })
      await small.activate()
      expect(await decrypts(small, [1, 0].slice(0, threshold))).to.equal(true)
    })
  }

  describe('from dealers who chose their secrets together', () => {
    async function dealSecrets(target: TestRitual, secrets: bigint[]) {
      for (const [index, secret] of secrets.entries()) {
        const coefficientAt = (j: number) => (j === 0 ? secret : 11n)
        await target.deal(index, await dealPolynomial(target.context, net.nodes[index].address, coefficientAt))
      }
      await target.finishDealing()
    }

    it('is refused if its key is infinity', async () => {
      await dealSecrets(ritual, [1n, 2n, Fr.neg(3n)])
      const dealers = [0, 1, 2].map((index) => {
        const { transcript } = ritual.dealings.get(index)!
        return { index, commitment: dealerCommitment(transcript), transcriptHash: getBytes(keccak256(transcript)) }
      })
      await refuses(ritual.post({ ...(await ritual.aggregateOf()), dealers }), 'CoordinatorPointAtInfinity')
    })

    it('is refused if another ritual has its key', async () => {
      const second = await startRitual(net)
      await dealSecrets(ritual, [1n, 2n, 3n])
      await dealSecrets(second, [3n, 2n, 1n])
      await ritual.post(await ritual.aggregateOf([0, 1, 2]))
      await refuses(second.post(await second.aggregateOf([0, 1, 2])), 'CoordinatorKeyTaken').withArgs(1)
    })
  })
})
