import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { hexlify } from 'ethers'
import { InvalidInputError } from '../../src/common/errors'
import { CapsuleFrag } from '../../src/umbral'
import { verifyCapsule, verifyCFrag, verifyCFragReceipt, verifyKFrag } from '../../src/verify'
import { addressOf, flipped, patched, withHighS } from '../threshold/support'
import {
  forgedEvidence,
  frameByForeignGenerator,
  frameByReceiverSignature,
  N,
  randomPoint,
  withFields,
  word,
} from '../umbral/support'
import { expectInvalid, umbralSamples } from './support'

const { grant, cfrag, kfrag, receipt } = umbralSamples()
const packed = { capsule: grant.capsule.toBytes(), cfrag: CapsuleFrag.fromBytes(cfrag.cfrag).toBytes() }
const stranger = randomPoint().toBytes()

describe('verifyCapsule', () => {
  it('takes either serialization', () => {
    for (const { capsule } of [cfrag, packed]) expect(verifyCapsule({ capsule })).to.deep.equal({ valid: true })
  })

  it('names the check that failed', () => {
    const verdictOn = (capsule: Uint8Array) => verifyCapsule({ capsule })
    expectInvalid(verdictOn(cfrag.capsule.subarray(1)), 'encoding', /97/)
    expectInvalid(verdictOn(flipped(packed.capsule, 0)), 'encoding', /MessagePack/)
    expectInvalid(verdictOn(patched(cfrag.capsule, 33, [5])), 'point', /capsule's V/)
    expectInvalid(verdictOn(patched(cfrag.capsule, 66, word(N))), 'scalar')
    expectInvalid(verdictOn(flipped(cfrag.capsule, -1)), 'capsule-equation')
  })
})

describe('verifyKFrag', () => {
  const verdictOn = (bytes: Uint8Array) => verifyKFrag({ ...kfrag, kfrag: bytes })

  it("takes the delegator's fragment", () => expect(verifyKFrag(kfrag)).to.deep.equal({ valid: true }))

  it('names the check that failed', () => {
    expectInvalid(verdictOn(kfrag.kfrag.subarray(0, 260)), 'encoding')
    expectInvalid(verdictOn(frameByForeignGenerator(grant).kfrag.toBytes()), 'generator')
    expectInvalid(verdictOn(flipped(kfrag.kfrag, 100)), 'commitment')
    expectInvalid(verifyKFrag({ ...kfrag, receivingKey: stranger }), 'proxy-signature')
    expectInvalid(verdictOn(frameByReceiverSignature(grant).kfrag.toBytes()), 'receiver-signature')
  })
})

describe('verifyCFrag', () => {
  it('takes either serialization, as bytes, hex or base64', () => {
    const text = { capsule: hexlify(packed.capsule), cfrag: Buffer.from(cfrag.cfrag).toString('base64') }
    for (const form of [{}, packed, text]) expect(verifyCFrag({ ...cfrag, ...form })).to.deep.equal({ valid: true })
  })

  it('names the check that failed', () => {
    expectInvalid(verifyCFrag({ ...cfrag, cfrag: concatBytes(cfrag.cfrag, Uint8Array.of(0)) }), 'encoding', /360/)
    expectInvalid(verifyCFrag(withFields(cfrag, { U2: new Uint8Array(33) })), 'point', /U2/)
    expectInvalid(verifyCFrag(withFields(cfrag, { z: word(N) })), 'scalar')
    expectInvalid(verifyCFrag({ ...cfrag, delegatingKey: stranger }), 'receiver-signature')
    expectInvalid(verifyCFrag(forgedEvidence(grant, { E1: stranger })), 'proof-e')
    expectInvalid(verifyCFrag(forgedEvidence(grant, { V1: stranger })), 'proof-v')
    expectInvalid(verifyCFrag(forgedEvidence(grant, { U1: stranger })), 'proof-u')
  })

  it('gives no verdict when the capsule or a key is unusable, and names which', () => {
    const capsule = flipped(cfrag.capsule, -1)
    expect(() => verifyCFrag({ ...cfrag, capsule })).to.throw(InvalidInputError, 'The capsule is unusable.')
    expect(() => verifyCFrag({ ...cfrag, receivingKey: '0x02' })).to.throw(InvalidInputError, 'The receiving key')
  })
})

describe('verifyCFragReceipt', () => {
  it("takes the stamp's signature, with either s and for either serialization", () => {
    for (const form of [{}, packed, { signature: withHighS(receipt.signature) }]) {
      expect(verifyCFragReceipt({ ...receipt, ...form })).to.deep.equal({ valid: true })
    }
  })

  it('refuses it when any signed field differs', () => {
    const changes = [
      { chainId: 1 },
      { adjudicator: addressOf(1) },
      { stamp: addressOf(1) },
      { recordId: 5 },
      { cfrag: flipped(cfrag.cfrag, 70) },
      { verifyingKey: stranger },
      { delegatingKey: stranger },
      { receivingKey: stranger },
      { signature: receipt.signature.subarray(0, 64) },
    ]
    for (const change of changes) expectInvalid(verifyCFragReceipt({ ...receipt, ...change }), 'signature')
  })
})
