import { inspect } from 'node:util'
import { secp256k1_hasher } from '@noble/curves/secp256k1.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes, hexToBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { SigningKey } from 'ethers'
import { InvalidInputError } from '../../src/common/errors'
import {
  curveBackend,
  decryptOriginal,
  EncodingError,
  PublicKey,
  RecoverableSignature,
  SecretKey,
  SecretKeyFactory,
  Signature,
  Signer,
  VerificationError,
} from '../../src/umbral'
import { Point } from '../../src/umbral/curve/point'
import { bytesToInteger, scalarFromRandomness, scalarToBytes } from '../../src/umbral/curve/scalar'
import { U } from '../../src/umbral/hashing'
import { signedMessage } from '../../src/umbral/kfrag'
import { malformedPoints } from './cases'
import { frameByLargeNonce, makeGrant, N, onBothBackends, randomPoint, thrownBy, withHighS, word } from './support'

const secretHex = (secret: SecretKey | SecretKeyFactory) => bytesToHex(secret.exportSecretBytes())
const message = utf8ToBytes('72 bpm')

describe('the Umbral library in Node', () => {
  it('runs on libsecp256k1', () => {
    expect(curveBackend()).to.equal('native')
  })
})

onBothBackends('curve arithmetic', () => {
  it("has RFC 9380's hash of POINT_U as its second generator", () => {
    const hashed = secp256k1_hasher.hashToCurve(utf8ToBytes('POINT_U'), { DST: 'PARAMETERS' })
    expect(U.toUncompressedBytes()).to.deep.equal(hashed.toBytes(false))
    expect(bytesToHex(U.toBytes())).to.equal('03079390d0fbe220fc34aab8ecbf49098098036820fadb98c03143e55db8ec73cd')
  })

  it('gives one product by all three multiplications, up to the largest scalar', () => {
    const G = Point.generatorTimes(1n)
    for (const scalar of [1n, 2n, 2n ** 32n, 2n ** 255n, N - 1n]) {
      const expected = hexToBytes(SigningKey.computePublicKey(word(scalar), true).slice(2))
      for (const product of [Point.generatorTimes(scalar), G.times(scalar), G.timesPublic(scalar)]) {
        expect(product.toBytes()).to.deep.equal(expected)
      }
      expect(scalarToBytes(scalar)).to.deep.equal(word(scalar))
      expect(bytesToInteger(word(scalar))).to.equal(scalar)
    }
  })

  it('adds equal and opposite points, and passes through infinity', () => {
    const point = randomPoint()
    const opposite = point.times(N - 1n)
    expect(point.plus(point).equals(point.times(2n))).to.be.true
    expect(point.plus(opposite).isInfinity).to.be.true
    expect(Point.sum([point, opposite, point]).equals(point)).to.be.true
    expect(point.times(0n).times(5n).plus(point).equals(point)).to.be.true
    expect(() => Point.INFINITY.toBytes()).to.throw(EncodingError)
  })

  it('draws again instead of reducing randomness that is no scalar', () => {
    expect(scalarFromRandomness(word(N - 1n))).to.equal(N - 1n)
    for (const value of [0n, N, N + 1n]) {
      const scalar = scalarFromRandomness(word(value))
      expect(scalar > 2n ** 128n && scalar < N).to.be.true
    }
  })
})

onBothBackends('Umbral keys', () => {
  it('derives the known key from the zero seed', () => {
    expect(secretHex(SecretKeyFactory.fromSeed(new Uint8Array(32)).makeKey('a'))).to.equal(
      '1f0a9a7511587aa8bd798157fecd02e4f0c706825bbc69d87ad01c7a877ab496',
    )
  })

  it('takes every spelling of a text label as one, and bytes as they are', () => {
    const factory = SecretKeyFactory.random()
    const [composed, decomposed] = ['caf\u00e9', 'cafe\u0301']
    const expected = secretHex(factory.makeKey(utf8ToBytes(composed)))
    expect(secretHex(factory.makeKey(composed))).to.equal(expected)
    expect(secretHex(factory.makeKey(decomposed))).to.equal(expected)
    expect(secretHex(factory.makeKey(utf8ToBytes(decomposed)))).not.to.equal(expected)
    expect(() => factory.makeKey('\ud800')).to.throw(InvalidInputError, 'well-formed')
  })

  it('refuses secrets outside [1, n−1], and seeds of another length', () => {
    for (const value of [0n, N, 2n ** 256n - 1n]) {
      expect(thrownBy(() => SecretKey.fromBytes(word(value))).check).to.equal('scalar')
    }
    expect(() => SecretKey.fromBytes(randomBytes(31))).to.throw(EncodingError, '32 bytes long, not 31')
    expect(() => SecretKeyFactory.fromSeed(randomBytes(64))).to.throw(EncodingError, '32 bytes long, not 64')
    expect(() => SecretKey.fromBytes('00' as never)).to.throw(InvalidInputError, 'Uint8Array')
  })

  it('reads only compressed points as public keys', () => {
    const point = randomPoint()
    expect(PublicKey.fromBytes(point.toBytes()).toString()).to.equal(bytesToHex(point.toBytes()))
    for (const [flaw, bytes] of Object.entries(malformedPoints(point.toBytes()))) {
      expect(thrownBy(() => PublicKey.fromBytes(bytes)).check, flaw).to.equal('point')
    }
    expect(thrownBy(() => PublicKey.fromBytes(point.toUncompressedBytes())).check).to.equal('length')
  })

  it('shows no secret when printed, serialized or cloned', () => {
    const { alice, signer, signingKey, kfrags } = makeGrant()
    const factory = SecretKeyFactory.random()
    const holders = [
      [alice, alice.exportSecretBytes()],
      [signer, signingKey.exportSecretBytes()],
      [factory, factory.exportSecretBytes()],
      [kfrags[0], word(kfrags[0].fields.rk)],
    ] as const
    for (const [holder, secret] of holders) {
      const shown = [inspect([holder, structuredClone(holder)], { depth: null }), JSON.stringify(holder)]
      const text = shown.join().replace(/\s/g, '')
      for (const form of [bytesToHex(secret), secret.join(), bytesToInteger(secret).toString()]) {
        expect(text).not.to.include(form)
      }
    }
  })

  it('shares no memory with the bytes that go in or come out', () => {
    const bytes = Buffer.from(word(7n))
    const key = SecretKey.fromBytes(bytes)
    for (const copy of [bytes, key.exportSecretBytes(), key.publicKey.toBytes()]) copy.fill(0)
    expect(key.exportSecretBytes()).to.deep.equal(word(7n))
    expect(key.publicKey.point.equals(Point.generatorTimes(7n))).to.be.true
    expect(key).to.be.frozen
    expect(key.publicKey).to.be.frozen
  })

  it('wipes a secret at the end of its `using` block, and refuses it from then on', () => {
    const { alice, signingKey, signer, encrypted, plaintext } = makeGrant()
    const factory = SecretKeyFactory.random()
    {
      using key = alice
      expect(decryptOriginal(key, encrypted)).to.deep.equal(plaintext)
    }
    signingKey.wipe()
    factory.wipe()
    factory.wipe()
    const uses = [
      () => alice.exportSecretBytes(),
      () => decryptOriginal(alice, encrypted),
      () => signer.sign(message),
      () => factory.makeKey('a'),
    ]
    for (const use of uses) expect(use).to.throw(InvalidInputError, 'wiped')
  })
})

onBothBackends('Umbral signatures', () => {
  const signed = () => {
    const key = SecretKey.random()
    return { key, signature: new Signer(key).sign(message) }
  }

  it('are the deterministic low-s ECDSA of the SHA-256, as ethers makes it', () => {
    const { key } = signed()
    const { r, s, yParity } = new SigningKey(key.exportSecretBytes()).sign(sha256(message))
    expect(bytesToHex(new Signer(key).signRecoverable(message).toBytes())).to.equal(
      `${r.slice(2)}${s.slice(2)}0${yParity}`,
    )
  })

  it('verify with a low or a high s, and under no other key or message', () => {
    const { key, signature } = signed()
    const high = Signature.fromBytes(withHighS(signature.toBytes()))
    expect(signature.verify(key.publicKey, message)).to.be.true
    expect(high.verify(key.publicKey, message)).to.be.true
    expect(high.toBytes()).to.deep.equal(withHighS(signature.toBytes()))
    expect(signature.verify(key.publicKey, utf8ToBytes('73 bpm'))).to.be.false
    expect(signature.verify(SecretKey.random().publicKey, message)).to.be.false
  })

  it('survive DER, which is read strictly', () => {
    const { signature } = signed()
    const der = signature.toDer()
    expect(Signature.fromDer(der).equals(signature)).to.be.true
    for (const bytes of [der.subarray(1), concatBytes(der, Uint8Array.of(0)), hexToBytes('300702020001020101')]) {
      expect(() => Signature.fromDer(bytes)).to.throw(EncodingError, 'DER')
    }
  })

  it('find the v that recovers the key, of all four', () => {
    const { key, signature } = signed()
    const found = [signature, Signature.fromBytes(withHighS(signature.toBytes()))].map((form) => {
      const recoverable = RecoverableSignature.fromBytes(form.toRecoverable(key.publicKey, message).toBytes())
      expect(recoverable.recover(message).equals(key.publicKey)).to.be.true
      return recoverable.v
    })
    for (const parity of [0, 1]) {
      const { kfrag, keys } = frameByLargeNonce(makeGrant({ threshold: 1, shares: 1 }), parity)
      const text = signedMessage(kfrag.fields, keys.delegatingKey, keys.receivingKey)
      found.push(kfrag.fields.sigR.toRecoverable(keys.verifyingKey, text).v)
    }
    expect(found).to.have.members([0, 1, 2, 3])
    expect(() => signature.toRecoverable(SecretKey.random().publicKey, message)).to.throw(VerificationError)
  })

  it("refuse Ethereum's v, a v that recovers nothing, and r or s out of range", () => {
    const bytes = signed().signature.toBytes()
    const withV = (v: number) => RecoverableSignature.fromBytes(concatBytes(bytes, Uint8Array.of(v)))
    expect(() => withV(27)).to.throw(EncodingError, 'from 0 to 3')
    expect(() => withV(2).recover(message)).to.throw(VerificationError)
    for (const value of [0n, N]) {
      expect(() => Signature.fromBytes(concatBytes(word(value), word(1n)))).to.throw(EncodingError, "'s r")
      expect(() => Signature.fromBytes(concatBytes(word(1n), word(value)))).to.throw(EncodingError, "'s s")
    }
  })
})
