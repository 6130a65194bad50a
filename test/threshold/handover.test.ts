import * as peer from '@nucypher/nucypher-core'
import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { findAggregateFault } from '../../src/threshold/aggregate'
import { decodeCohort } from '../../src/threshold/cohort'
import { G1, G2 } from '../../src/threshold/curve'
import { encryptKit, openKit } from '../../src/threshold/encryption'
import { decodeKit } from '../../src/threshold/kit'
import { findWrongHandoverDealings } from '../../src/threshold/resharing'
import { evaluationPoint, Fr, lagrangeWeight } from '../../src/threshold/scalar'
import { findDerivedFault, findShareFault } from '../../src/threshold/share'
import { verifyAggregate, verifyShare } from '../../src/verify'
import { contextOf, dealingOf, handOver, type Holders, keysOf, makeKey, seatOf, sharesOf } from './handover'
import { g1Times, g2Times, withShare } from './support'

const TAU = 0x1234_5678_9abc_def0n ** 3n
const message = Uint8Array.of(1, 2, 3)
const encrypt = ({ publicKey }: Holders) => encryptKit({ publicKey, conditions: '{}', message })

function subsets<T>(items: T[], size: number): T[][] {
  return size === 0
    ? [[]]
    : items.flatMap((item, at) => subsets(items.slice(at + 1), size - 1).map((rest) => [item, ...rest]))
}

describe("A ritual forged from a victim's public shares, as f' = c + x·f", () => {
  const c = 1234n

  /** It takes no secret. `tau` is that of the forger's ritual. */
  function forge(victim: Holders, tau: bigint): Holders {
    const context = contextOf(victim.keys, victim.context.threshold + 1, tau)
    const members = decodeCohort(context).map((key, index) => {
      const [{ publicShare, encryptedShare }, x] = [seatOf(victim, index), evaluationPoint(index)]
      const a = G1.add(G1.multiply(G1.generator, c), G1.multiply(G1.decode(publicShare)!, x))
      const y = G2.add(G2.multiply(key, c), G2.multiply(G2.decode(encryptedShare)!, x))
      return { a: G1.uncompressed(a), y: G2.uncompressed(y) }
    })
    const points = concatBytes(...members.map(({ a }) => a), ...members.map(({ y }) => y))
    return { keys: victim.keys, context, publicKey: g1Times(c), points }
  }

  /** Has honest members hand it to the forger, who learns each f'(x_i)·H, and tries the victim's kit with them. */
  async function steal(victim: Holders, forged: Holders) {
    const kit = decodeKit(await encrypt(victim))
    const ownKeys = [5n, 6n]
    const next = { ...forged.context, threshold: 1, keys: ownKeys.map(g2Times) }
    const xs = [1n, 2n]
    const terms = await Promise.all(
      xs.map(async (x, index) => {
        const { transcript, delta } = await dealingOf(forged, index, next)
        const b = G2.multiply(G2.decode(transcript.subarray(97, 97 + 192))!, Fr.inv(Fr.add(ownKeys[0], next.tau!)))
        const timesX = G2.sum([G2.decode(delta)!, b, G2.multiply(G2.generator, -c)])
        return [timesX, Fr.div(lagrangeWeight(x, xs), x)] as const
      }),
    )
    // A lone share of weight 1, whose pairing is e(U, f(0)·H).
    const encryptedShare = G2.compress(G2.combine(terms))
    return openKit(kit, [{ index: 0, encryptedShare, share: { c: kit.header.u, receipt: new Uint8Array() } }])
  }

  const faultOf = ({ context, publicKey, points }: Holders) => findAggregateFault(context, publicKey, points)

  it("passes every check and gives away the victim's key, if τ is forced to 0", async () => {
    const victim = await makeKey(await keysOf('member', 4), 2, 0n)
    const forged = forge(victim, 0n)
    expect(await faultOf(forged)).to.equal(undefined)
    expect(await steal(victim, forged)).to.deep.equal(message)
  })

  for (const [name, victimTau] of [['is not transferable', 0n] as const, ['has another τ', TAU + 1n] as const]) {
    it(`fails the check of its shares with τ, and would give nothing away of a victim that ${name}`, async () => {
      const victim = await makeKey(await keysOf('member', 4), 2, victimTau)
      const forged = forge(victim, TAU)
      expect(await faultOf(forged)).to.include({ check: 'share' })
      expect(await steal(victim, forged)).to.equal(undefined)
    })
  }
})

describe('A key that goes from 3 of 5 to 4 of 6 to 2 of 3', () => {
  let cohorts: Holders[]
  let bytes: Uint8Array

  before(async () => {
    await peer.initialize()
    const first = await makeKey(await keysOf('first', 5), 3, TAU)
    const second = await handOver(first, [4, 0, 2], await keysOf('second', 6), 4)
    cohorts = [first, second, await handOver(second, [1, 2, 4, 5], await keysOf('third', 3), 2)]
    bytes = await encrypt(first)
  })

  it("opens a kit with every threshold of shares, by D, by C alone and by TACo's code, and with none of one fewer", async () => {
    const kit = decodeKit(bytes)
    for (const holders of cohorts) {
      const shares = await sharesOf(holders, kit)
      for (const set of subsets(shares, holders.context.threshold)) {
        expect(await openKit(kit, set)).to.deep.equal(message)
        const bare = set.map(({ share: { c, receipt }, ...seat }) => ({ ...seat, share: { c, receipt } }))
        expect(await openKit(kit, bare)).to.deep.equal(message)
        const theirs = set.map(({ released }) => peer.DecryptionShareSimple.fromBytes(released.bytes))
        const secret = peer.combineDecryptionSharesSimple(theirs)
        expect(peer.ThresholdMessageKit.fromBytes(bytes).decryptWithSharedSecret(secret)).to.deep.equal(message)
      }
      for (const set of subsets(shares, holders.context.threshold - 1))
        expect(await openKit(kit, set)).to.equal(undefined)
    }
  })

  it('has shares that are right with τ and Δ, and wrong without', async () => {
    const kit = decodeKit(bytes)
    const [member] = await sharesOf(cohorts[2], kit)
    const memberKey = cohorts[2].keys[0].publicKey
    expect(await verifyShare({ ...member, share: member.released.bytes, kit: bytes, memberKey })).to.include({
      valid: true,
    })
    expect(await findShareFault(kit.header.u, member.share.c, memberKey)).to.include({ check: 'share' })
    expect(await findDerivedFault(kit.header.u, { ...member, delta: undefined })).to.include({ check: 'pairing' })
  })

  it('verifies against the first public key with its own Δ only', async () => {
    const [, second, { context, publicKey, points, delta }] = cohorts
    const verdictWith = (delta?: Uint8Array) => verifyAggregate({ ...context, publicKey, aggregate: points, delta })
    expect(await verdictWith(delta)).to.include({ valid: true })
    expect(await verdictWith(second.delta)).to.include({ valid: false, check: 'public-key' })
    expect(await verdictWith(undefined)).to.include({ valid: false, check: 'degree' })
  })

  it('is dealt from a fresh polynomial each time', async () => {
    const [one, other] = await Promise.all([0, 0].map((index) => dealingOf(cohorts[0], index, cohorts[2].context)))
    for (const j of [0, 1]) {
      const commitmentOf = ({ transcript }: typeof one) => transcript.subarray(1 + 96 * j, 97 + 96 * j)
      expect(commitmentOf(one)).not.to.deep.equal(commitmentOf(other))
    }
  })

  it('names the dealers of a wrong δ, and of two wrong shares that cancel in a plain sum', async () => {
    const { context } = cohorts[2]
    const dealings = await Promise.all([0, 1, 2, 3].map((index) => dealingOf(cohorts[0], index, context)))
    for (const [at, error] of [1n, -1n].entries()) {
      const { transcript } = dealings[at]
      const y = G2.add(G2.decode(transcript.subarray(193, 193 + 192))!, G2.multiply(G2.generator, error))
      dealings[at].transcript = withShare(transcript, context, 0, G2.uncompressed(y))
    }
    dealings[3].delta = dealings[2].delta
    const faults = await findWrongHandoverDealings(context, dealings)
    expect([...faults.keys()].map(({ index }) => index)).to.deep.equal([0, 1, 3])
  })
})
