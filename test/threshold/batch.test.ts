import { expect } from 'chai'
import fc from 'fast-check'
import { MalformedDataError } from '../../src/common/errors'
import { associatedData } from '../../src/threshold/access-policy'
import {
  batchSize,
  decodeBatch,
  encodeBatch,
  MAX_BATCH_KITS,
  MAX_BATCH_RESPONSE_SIZE,
  openBatch,
  openVerdicts,
  sealBatch,
  sealVerdicts,
} from '../../src/wire/batch'
import { G1, G2 } from '../../src/threshold/curve'
import { encryptKitWith, openKit } from '../../src/threshold/encryption'
import { DamagedKitError } from '../../src/threshold/errors'
import { type CheckedHeader, checkHeaders, headerBase } from '../../src/threshold/header'
import { decodeKit, type Kit } from '../../src/threshold/kit'
import { decodeEncryptedRequest } from '../../src/wire/decryption'
import { shareInReceipt, signReceipt } from '../../src/threshold/receipt'
import { SessionKey } from '../../src/threshold/session'
import {
  addressOf,
  corruptionsOf,
  flipped,
  INVALID_G1,
  INVALID_G2,
  type LocalRitual,
  runRitual,
  testStamp,
} from './support'

describe('a batch of kits', () => {
  let local: LocalRitual
  let kits: Kit[]
  const rOf = (at: number) => BigInt(1000 + at)
  const withHeader = (kit: Kit, changes: Partial<Kit['header']>) => ({ ...kit, header: { ...kit.header, ...changes } })
  const refusedIn = async (claims: Kit[]) =>
    (await checkHeaders(claims)).flatMap((result, at) => (result instanceof Error ? [at] : []))

  before(async () => {
    local = await runRitual(2, 3)
    const encrypt = (_: unknown, at: number) =>
      encryptKitWith(rOf(at), { publicKey: local.publicKey, conditions: `{"n":${at % 2}}`, message: Uint8Array.of(at) })
    kits = (await Promise.all(Array.from({ length: 13 }, encrypt))).map(decodeKit)
  })

  describe('has its headers checked together', () => {
    it('and each opens from the C in the receipts alone', async () => {
      const headers = (await checkHeaders(kits.slice(0, 3))) as CheckedHeader[]
      const domain = { chainId: 1, adjudicator: addressOf(1) }
      for (const [at, header] of headers.entries()) {
        const shares = local.seats.slice(1).map((seat) => {
          const points = local.keys[seat.index].createBareShare(header)
          return {
            ...seat,
            share: shareInReceipt(signReceipt(points, { ritualId: 7, recordId: 1 }, domain, testStamp())),
          }
        })
        expect(await openKit(kits[at], shares)).to.deep.equal(Uint8Array.of(at))
      }
    })

    it('and exactly the wrong ones fail, wherever they are', async () => {
      for (const wrong of [[], [0], [5, 6, 12], [...kits.keys()]]) {
        const claims = kits.map((kit, at) =>
          wrong.includes(at) ? withHeader(kit, { payloadHash: flipped(kit.header.payloadHash, 0) }) : kit,
        )
        expect(await refusedIn(claims)).to.deep.equal(wrong)
      }
    })

    it("and another kit's U gets no share under conditions of the reader's own", async () => {
      const stolen = { ...kits[0], policy: { ...kits[0].policy, conditions: '{"anyone":true}' } }
      const [, result] = await checkHeaders([kits[1], stolen, kits[2]])
      expect(result).to.be.instanceOf(DamagedKitError)
    })

    it('and two errors that cancel out in a plain product both fail', async () => {
      const shifted = (kit: Kit, by: bigint) =>
        withHeader(kit, { w: G2.compress(G2.add(G2.decode(kit.header.w)!, G2.multiply(G2.generator, by))) })
      expect(await refusedIn([shifted(kits[0], 5n), kits[2], shifted(kits[1], -5n)])).to.deep.equal([0, 2])
    })

    it('and a U with a part of order three fails, though no pairing would show it', async () => {
      const [kit] = kits
      const u = G1.compress(G1.add(G1.decode(kit.header.u)!, G1.decodeOnCurve(INVALID_G1['of order three'])!))
      const w = G2.compress(G2.multiply(headerBase(u, kit.header.payloadHash, associatedData(kit.policy)), rOf(0)))
      const [result] = await checkHeaders([withHeader(kit, { u, w }), kits[1]])
      expect(result)
        .to.be.instanceOf(MalformedDataError)
        .and.include({ message: "The ciphertext's U is not a point of the group G1." })
    })

    it('and infinity or a W outside the subgroup fails alone', async () => {
      const infinite = withHeader(kits[0], { u: G1.compress(G1.infinity), w: G2.compress(G2.infinity) })
      const outside = withHeader(kits[1], { w: G2.compress(G2.decodeOnCurve(INVALID_G2['outside the subgroup'])!) })
      const results = await checkHeaders([infinite, outside, withHeader(kits[2], { w: infinite.header.w }), kits[3]])
      expect(results.map((result) => result instanceof Error && result.message)).to.deep.equal([
        "The ciphertext's U is the point at infinity.",
        "The ciphertext's W is not a point of the group G2.",
        "The ciphertext's W is the point at infinity.",
        false,
      ])
    })
  })

  describe('travels', () => {
    const [reader, node] = [SessionKey.random(), SessionKey.random()]
    const [there, back] = [reader.sessionWith(node.publicKey), node.sessionWith(reader.publicKey)]
    const batchOf = (some: Kit[]) => ({
      ritualId: 7,
      kits: some.map(({ header, policy }, at) => ({ header, policy, context: at % 3 === 0 ? undefined : '{":é":1}' })),
    })

    it('with each text once, in no more bytes than foreseen', () => {
      const batch = batchOf(kits)
      const body = sealBatch(batch, there)
      expect(openBatch(decodeEncryptedRequest(body), back)).to.deep.equal(batch)
      expect(body.length).to.be.at.most(batchSize(batch.kits))
      expect(Buffer.from(encodeBatch(batch)).toString('latin1').split('{"n":1}')).to.have.length(2)
    })

    it('only with 1 to 64 kits, and under one ritual id', () => {
      expect(() => decodeBatch(encodeBatch(batchOf([])))).to.throw(MalformedDataError, '0 elements instead of 1 to 64')
      expect(() => decodeBatch(encodeBatch(batchOf(Array(MAX_BATCH_KITS + 1).fill(kits[0]))))).to.throw('65 elements')
      const outer = decodeEncryptedRequest(sealBatch(batchOf(kits), there))
      expect(() => openBatch({ ...outer, ritualId: 8 }, back)).to.throw('ritual 8 outside and ritual 7 inside')
    })

    it('past a parser that refuses any corruption by name, or reads a whole batch', () => {
      const parses = fc.property(corruptionsOf(encodeBatch(batchOf(kits.slice(0, 2)))), (bytes) => {
        let batch
        try {
          batch = decodeBatch(bytes)
        } catch (error) {
          return error instanceof MalformedDataError
        }
        return batch.kits.every(({ policy }) => typeof policy.conditions === 'string')
      })
      fc.assert(parses, { seed: 17, numRuns: 500 })
    })

    it('back as verdicts that fit no other request, and stay within the limit whatever they quote', () => {
      const [request, other] = [sealBatch(batchOf(kits), there), sealBatch(batchOf(kits), there)]
      const verdicts = [Uint8Array.of(1, 2), { status: 403, code: 'condition-not-met', message: 'No.' }]
      const answer = sealVerdicts(verdicts, request, back)
      expect(openVerdicts(answer, request, 2, there)).to.deep.equal(verdicts)
      expect(() => openVerdicts(answer, other, 2, there)).to.throw(MalformedDataError, 'another request')
      expect(() => openVerdicts(answer, request, 3, there)).to.throw(MalformedDataError, '2 elements instead of 3')

      const detailed = [{ status: 403, code: 'identity-refused', message: 'No.', detail: { cause: 'token' } }]
      const [forReleased] = openVerdicts(sealVerdicts(detailed, request, back), request, 1, there)
      expect(forReleased).to.have.all.keys('status', 'code', 'message')

      const wordy = Array(MAX_BATCH_KITS).fill({ status: 400, code: 'invalid-condition', message: '€😀'.repeat(9000) })
      const long = sealVerdicts(wordy, request, back)
      expect(long.length).to.be.below(MAX_BATCH_RESPONSE_SIZE)
      expect(openVerdicts(long, request, MAX_BATCH_KITS, there)).to.have.length(MAX_BATCH_KITS)
    })
  })
})
