import { expect } from 'chai'
import { InvalidInputError, MalformedDataError } from '../../src/common/errors'
import { parseTime } from '../../src/common/time'
import { EncodingError, SecretKeyFactory, Signer, VerificationError } from '../../src/umbral'
import {
  decodeFragments,
  encodeAcknowledgement,
  encodeFragments,
  KFRAG_DELIVERY,
  REENCRYPTION_REQUEST,
  signerOfAcknowledgement,
} from '../../src/wire/policies'
import { checkParser } from '../umbral/parsing'

const domain = { chainId: 31337, policyManager: `0x${'11'.repeat(20)}` }
const seat = { policyId: new Uint8Array(32).fill(2), precursor: new Uint8Array(33).fill(3), recordId: 300 }
const signer = new Signer(SecretKeyFactory.fromSeed(new Uint8Array(32)).makeKey('a'))
const payload = new Uint8Array(98).fill(4)
const ERRORS = [MalformedDataError, EncodingError, VerificationError]

describe('the wire formats of policies', () => {
  for (const [name, format] of Object.entries({ delivery: KFRAG_DELIVERY, request: REENCRYPTION_REQUEST })) {
    const valid = format.encode(domain, seat, payload, signer)

    it(`take no altered ${name} as signed`, () => {
      const rewrite = (bytes: Uint8Array) => {
        const request = format.decode(domain, bytes)
        if (!request.isSignedBy(signer.verifyingKey)) throw new VerificationError('signature')
        return valid
      }
      checkParser(valid, rewrite, ERRORS)
    })

    it(`name the version of a newer ${name}`, () => {
      expect(() => format.decode(domain, valid.slice().fill(2, 5, 6))).to.throw(MalformedDataError, 'version 2.0')
    })
  }

  it('do not take the signature of a request for that of a delivery', () => {
    const rebranded = REENCRYPTION_REQUEST.encode(domain, seat, payload, signer)
    rebranded.set(KFRAG_DELIVERY.encode(domain, seat, payload, signer).subarray(0, 4))
    expect(KFRAG_DELIVERY.decode(domain, rebranded).isSignedBy(signer.verifyingKey)).to.be.false
  })

  it('bind an acknowledgement to its delivery', () => {
    const valid = encodeAcknowledgement(domain, payload, signer)
    const isFor = (delivery: Uint8Array, bytes: Uint8Array) =>
      signerOfAcknowledgement(domain, delivery, bytes).equals(signer.verifyingKey)
    expect(isFor(payload.subarray(1), valid)).to.be.false
    const rewrite = (bytes: Uint8Array) => {
      if (!isFor(payload, bytes)) throw new VerificationError('signature')
      return valid
    }
    checkParser(valid, rewrite, ERRORS)
  })

  it('read exactly one fragment for each capsule', () => {
    const valid = encodeFragments([{ cfrag: new Uint8Array(359).fill(5), signature: new Uint8Array(65).fill(6) }])
    checkParser(valid, (bytes) => encodeFragments(decodeFragments(bytes, 1)), ERRORS)
    expect(() => decodeFragments(valid, 2)).to.throw(MalformedDataError, '424 bytes instead of 848')
  })
})

describe('an expiration', () => {
  it('is read as other languages write ISO 8601', () => {
    const forms = [
      '2030-01-31T12:00:00Z',
      '2030-01-31t12:00z',
      ' 2030-01-31 12:00:00.000000+00:00\n',
      '2030-01-31T17:30:00+0530',
      '2030-01-31T04:00-08',
    ]
    for (const form of forms) expect(parseTime(form).toJSON(), form).to.equal('2030-01-31T12:00:00.000Z')
  })

  it('is refused without a zone, or on a day that does not exist', () => {
    for (const form of [
      '2030-01-31T12:00:00',
      '2030-01-31',
      '2030-02-30T12:00Z',
      '2030-13-01T12:00Z',
      '2030-01-31T25:00Z',
      '01/02/2030',
      '',
    ]) {
      expect(() => parseTime(form), form).to.throw(InvalidInputError, 'ISO 8601')
    }
  })
})
