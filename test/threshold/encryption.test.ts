import { randomBytes } from 'node:crypto'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { InvalidInputError, MalformedDataError } from '../../src/common/errors'
import { MAX_CONDITIONS_SIZE } from '../../src/threshold/access-policy'
import { aggregateTranscripts } from '../../src/threshold/aggregate'
import { G1, G2 } from '../../src/threshold/curve'
import { encryptKit, encryptKitWith, openKit } from '../../src/threshold/encryption'
import { DamagedKitError } from '../../src/threshold/errors'
import { checkHeader, headerHash } from '../../src/threshold/header'
import { decodeKit, encodeKit, type Kit } from '../../src/threshold/kit'
import { decodeShare, findDerivedFault, findShareFault } from '../../src/threshold/share'
import { createTranscript } from '../../src/threshold/transcript'
import { addressOf, encryptedSharesOf, flipped, type LocalRitual, runRitual } from './support'

const message = utf8ToBytes('the plan')
const conditions = '{"note":"żółw 🐢"}'

function subsets<T>(items: T[], size: number): T[][] {
  if (size === 0) return [[]]
  return items.flatMap((item, at) => subsets(items.slice(at + 1), size - 1).map((rest) => [item, ...rest]))
}

describe('threshold encryption', () => {
  let local: LocalRitual
  let kit: Kit
  let shares: Awaited<ReturnType<LocalRitual['sharesOf']>>
  const encrypt = (request: object = {}) => encryptKit({ publicKey: local.publicKey, conditions, message, ...request })
  const roundTrip = async (bytes: Uint8Array, ritual = local) => {
    const kit = decodeKit(bytes)
    return openKit(kit, (await ritual.sharesOf(kit)).slice(-ritual.ritual.threshold))
  }

  before(async () => {
    local = await runRitual(3, 5)
    kit = decodeKit(await encrypt())
    shares = await local.sharesOf(kit)
  })

  it("gives the format's test vector", async () => {
    const publicKey = G1.compress(G1.multiply(G1.generator, 5n))
    const bytes = await encryptKitWith(9n, { publicKey, conditions: '{}', message: utf8ToBytes('abc') })
    expect(bytesToHex(decodeKit(bytes).payload)).to.equal('121159e18ee26cc5e4f9e3c893e1c9b20962ca')
    expect(bytesToHex(sha256(bytes))).to.equal('4b293657d52e37422493b336fd2551fc83ec17436c9e9bc0b8cbdaea1026e192')
  })

  it('opens with any t shares in any order, and with more', async () => {
    for (const chosen of [...subsets(shares, 3), shares.slice(1, 4).toReversed(), shares]) {
      expect(await openKit(kit, chosen)).to.deep.equal(message)
    }
  })

  it('opens with no t − 1 shares', async () => {
    for (const chosen of subsets(shares, 2)) expect(await openKit(kit, chosen)).to.equal(undefined)
  })

  it('refuses to count one member twice', async () => {
    await expect(openKit(kit, [shares[0], shares[1], shares[0]])).to.be.rejectedWith(InvalidInputError)
  })

  it('stays shut with a wrong C and D, and the share check then names the C', async () => {
    const [first, ...others] = shares.slice(0, 3) as [any, ...any[]]
    const [ofOtherKit] = await local.sharesOf(decodeKit(await encrypt()))
    for (const [c, check] of [
      [shares[4].share.c, 'share'],
      [ofOtherKit.share.c, 'share'],
      [G1.compress(G1.infinity), 'share'],
      [flipped(first.share.c, 20), 'point'],
    ] as const) {
      expect(
        await openKit(kit, [{ ...first, share: { ...first.share, c, d: ofOtherKit.share.d } }, ...others]),
      ).to.equal(undefined)
      expect(await findShareFault(kit.header.u, c, local.keys[0].publicKey)).to.include({ check })
    }
  })

  it('opens by the D alone if all are right, and by the C whatever bytes a D holds', async () => {
    const withField = (change: object) =>
      shares.slice(0, 3).map((each) => ({ ...each, share: { ...each.share, ...change } }))
    expect(await openKit(kit, withField({ c: new Uint8Array(48) }))).to.deep.equal(message)
    expect(await openKit(kit, withField({ c: new Uint8Array(48) }), { ignoreD: true })).to.equal(undefined)
    for (const byte of [0, 1, 0xff]) {
      expect(await openKit(kit, withField({ d: new Uint8Array(576).fill(byte) }))).to.deep.equal(message)
    }
  })

  it('finds no fault in an honest share', async () => {
    for (const member of shares) {
      expect(await findShareFault(kit.header.u, member.share.c, local.keys[member.index].publicKey)).to.equal(undefined)
      expect(await findDerivedFault(kit.header.u, member)).to.equal(undefined)
    }
  })

  it('opens in spite of a wrong D or x beside a right C, and can name them', async () => {
    const [a, b, c] = shares as [any, any, any]
    const wrongD = { ...a, share: { ...a.share, d: b.share.d } }
    const wrongX = { ...b, share: { ...b.share, x: a.share.x } }
    expect(await openKit(kit, [wrongD, wrongX, c])).to.deep.equal(message)
    expect(await findDerivedFault(kit.header.u, wrongD)).to.include({ check: 'pairing' })
    expect(await findDerivedFault(kit.header.u, wrongX)).to.include({ check: 'index' })
  })

  for (const [threshold, size] of [
    [1, 2],
    [2, 2],
  ] as const) {
    it(`works for ${threshold} of ${size}`, async () => {
      const other = await runRitual(threshold, size)
      expect(await roundTrip(await encrypt({ publicKey: other.publicKey }), other)).to.deep.equal(message)
    })
  }

  it('works for the largest cohort', async () => {
    const keys = Array.from({ length: 100 }, (_, index) => local.keys[index % 5])
    const ritual = { ...local.ritual, threshold: 2, keys: keys.map(({ publicKey }) => publicKey) }
    const deal = async (index: number, dealer = addressOf(index)) => ({
      index,
      dealer,
      transcript: await createTranscript(ritual, dealer),
    })
    const aggregate = await aggregateTranscripts(ritual, [await deal(1), await deal(99)])
    const kit = decodeKit(await encrypt({ publicKey: aggregate.publicKey }))
    const header = await checkHeader(kit.header, kit.policy)
    const all = encryptedSharesOf(aggregate).map((encryptedShare, index) => {
      const seat = { index, encryptedShare }
      return { ...seat, share: decodeShare(keys[index].createShare(header, seat).bytes) }
    })
    expect(await openKit(kit, all)).to.deep.equal(message)
  })

  it('round-trips messages of no bytes, and at each change of length prefix', async () => {
    for (const size of [0, 239, 240, 65_519, 65_520, 1_000_003]) {
      const message = randomBytes(size)
      expect(message.equals((await roundTrip(await encrypt({ message })))!), `${size} bytes`).to.equal(true)
    }
  })

  it('carries an authorization of any length, made for the hash of its header', async () => {
    for (const size of [0, 65, 300]) {
      let signed
      const authorization = new Uint8Array(size).fill(7)
      const bytes = await encrypt({
        authorize: (hash: Uint8Array) => ((signed = hash), Promise.resolve(authorization)),
      })
      const kit = decodeKit(bytes)
      expect(kit.policy).to.deep.equal({ publicKey: local.publicKey, conditions, authorization })
      expect(signed).to.deep.equal(headerHash(kit.header))
      expect(encodeKit(kit)).to.deep.equal(bytes)
    }
  })

  it('takes conditions up to their limit, and names the limit beyond it', async () => {
    const longest = 'x'.repeat(MAX_CONDITIONS_SIZE)
    expect(await roundTrip(await encrypt({ conditions: longest }))).to.deep.equal(message)
    await expect(encrypt({ conditions: `${longest}x` })).to.be.rejectedWith(InvalidInputError, /limit of 262144/)
  })

  it('keeps a byte-order mark in the conditions, since it is authenticated', async () => {
    expect(await roundTrip(await encrypt({ conditions: '\ufeff{}' }))).to.deep.equal(message)
  })

  it('refuses to encrypt to infinity, which anyone could decrypt', async () => {
    await expect(encrypt({ publicKey: G1.compress(G1.infinity) })).to.be.rejectedWith(MalformedDataError, /infinity/)
  })

  describe('the header check', () => {
    it('fails when conditions, key, payload, U or W are replaced', async () => {
      const other = decodeKit(await encrypt())
      const { header, policy } = kit
      for (const change of [{ conditions: '{}' }, { publicKey: other.header.u }]) {
        await expect(checkHeader(header, { ...policy, ...change })).to.be.rejectedWith(DamagedKitError)
      }
      for (const field of ['u', 'w', 'payloadHash'] as const) {
        await expect(checkHeader({ ...header, [field]: other.header[field] }, policy)).to.be.rejectedWith(
          DamagedKitError,
        )
      }
    })

    it('refuses U = W = ∞, which satisfies its equation', async () => {
      const header = { ...kit.header, u: G1.compress(G1.infinity), w: G2.compress(G2.infinity) }
      await expect(checkHeader(header, kit.policy)).to.be.rejectedWith(MalformedDataError, /infinity/)
    })
  })
})
