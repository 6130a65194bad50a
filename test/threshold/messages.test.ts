import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { hexlify, Wallet } from 'ethers'
import { MalformedDataError } from '../../src/common/errors'
import { encryptKit } from '../../src/threshold/encryption'
import { decodeKit, type Kit } from '../../src/threshold/kit'
import type { ReleasedShare } from '../../src/threshold/member-key'
import {
  decodeEncryptedRequest,
  decodeRequest,
  encodeRequest,
  openRequest,
  openResponse,
  sealRequest,
  sealResponse,
} from '../../src/wire/decryption'
import { appendReceipt, decodeShareReceipt, recoverShareReceipt } from '../../src/threshold/receipt'
import { SessionKey } from '../../src/threshold/session'
import { decodeShare } from '../../src/threshold/share'
import { addressOf, flipped, g1Times, patched, runRitual, seedOf, withHighS, testStamp } from './support'

describe('between client and node', () => {
  const [client, node] = [SessionKey.random(), SessionKey.random()]
  const [toNode, toClient] = [client.sessionWith(node.publicKey), node.sessionWith(client.publicKey)]
  let kit: Kit
  let released: ReleasedShare

  before(async () => {
    const local = await runRitual(2, 2)
    kit = decodeKit(await encryptKit({ publicKey: local.publicKey, conditions: '{}', message: seedOf('message') }))
    released = (await local.sharesOf(kit))[0].released
  })

  describe('a request', () => {
    const request = () => ({ ritualId: 7, header: kit.header, policy: kit.policy, context: '{}' })
    const sealed = () => decodeEncryptedRequest(sealRequest(request(), toNode))

    it('arrives as it was sent', () => expect(openRequest(sealed(), toClient)).to.deep.equal(request()))

    it('is refused when its two ritual ids differ', () => {
      expect(() => openRequest({ ...sealed(), ritualId: 8 }, toClient)).to.throw(/8 outside and ritual 7 inside/)
    })

    it('is refused when altered, or opened by another node', () => {
      const outer = sealed()
      expect(() => openRequest({ ...outer, box: flipped(outer.box, 30) }, toClient)).to.throw(MalformedDataError)
      expect(() => openRequest(outer, SessionKey.random().sessionWith(client.publicKey))).to.throw(/another session/)
    })

    it('is refused when it asks for precomputed shares', () => {
      const bytes = concatBytes(
        encodeRequest(request()).subarray(0, -7),
        Uint8Array.of(0xab),
        utf8ToBytes('Precomputed'),
      )
      expect(() => decodeRequest(bytes)).to.throw(MalformedDataError, /variant/)
    })

    it('is refused from a session key of low order', () => {
      expect(() => node.sessionWith(new Uint8Array(32))).to.throw(MalformedDataError, /low order/)
    })
  })

  describe('a response', () => {
    it('is refused for another ritual, even with its outer id mended', () => {
      const bytes = sealResponse({ ritualId: 7, share: released.bytes }, toClient)
      expect(openResponse(bytes, 7, toNode)).to.deep.equal(released.bytes)
      expect(() => openResponse(patched(bytes, 9, [8]), 8, toNode)).to.throw(/for ritual 7, not ritual 8/)
    })
  })

  describe('a receipt', () => {
    const domain = { chainId: 31337, adjudicator: addressOf(0xad) }
    const stamp = testStamp()
    const trailer = () => decodeShare(appendReceipt(released, { ritualId: 7, recordId: 70_000 }, domain, stamp)).receipt
    const received = () => decodeShareReceipt(trailer(), 7, kit.header.u)

    it("is what a wallet signs for the Adjudicator's typed data", async () => {
      const { signature, ...statement } = await received()
      const fields = { ritualId: 'uint32', recordId: 'uint32', u: 'bytes', c: 'bytes' }
      const expected = await new Wallet(hexlify(seedOf('stamp'))).signTypedData(
        { name: 'Quorate Adjudicator', version: '1', chainId: 31337, verifyingContract: domain.adjudicator },
        { ShareReceipt: Object.entries(fields).map(([name, type]) => ({ name, type })) },
        statement,
      )
      expect(statement).to.deep.equal({ ritualId: 7, recordId: 70_000, u: released.u, c: released.c })
      expect(hexlify(signature)).to.equal(expected)
    })

    it('recovers the stamp with either s', async () => {
      const receipt = await received()
      expect(recoverShareReceipt(domain, receipt)).to.equal(stamp.address)
      expect(recoverShareReceipt(domain, { ...receipt, signature: withHighS(receipt.signature) })).to.equal(
        stamp.address,
      )
    })

    it('does not recover the stamp once any field or the domain differs', async () => {
      const receipt = await received()
      for (const change of [{ ritualId: 8 }, { recordId: 1 }, { u: g1Times(2n) }, { c: g1Times(2n) }]) {
        expect(recoverShareReceipt(domain, { ...receipt, ...change })).not.to.equal(stamp.address)
      }
      for (const change of [{ chainId: 1 }, { adjudicator: addressOf(1) }]) {
        expect(recoverShareReceipt({ ...domain, ...change }, receipt)).not.to.equal(stamp.address)
      }
    })

    it('is refused by name when missing or of a newer version', async () => {
      await expect(decodeShareReceipt(new Uint8Array(), 7, kit.header.u)).to.be.rejectedWith(/without a receipt/)
      await expect(decodeShareReceipt(patched(trailer(), 0, [2]), 7, kit.header.u)).to.be.rejectedWith(/version 2/)
    })
  })
})
