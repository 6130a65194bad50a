import { randomBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import { InvalidInputError } from '../../src/common/errors'
import {
  Capsule,
  CapsuleFrag,
  DecryptionError,
  decryptOriginal,
  decryptReencrypted,
  encrypt,
  generateKFrags,
  InvalidCapsuleFragsError,
  KeyFrag,
  reencrypt,
  SecretKey,
  verifyCFrags,
  type VerifiedCapsuleFrag,
} from '../../src/umbral'
import { randomScalar } from '../../src/umbral/curve/scalar'
import { U } from '../../src/umbral/hashing'
import { signedMessage, VerifiedKeyFrag } from '../../src/umbral/kfrag'
import { edgeCases, keylessCapsule, tamperedFieldCases } from './cases'
import {
  flipBit,
  forgedEvidence,
  frameByForeignGenerator,
  frameByLargeNonce,
  frameByReceiverSignature,
  makeGrant,
  onBothBackends,
  randomPoint,
  seeded,
  thrownBy,
  verdictOf,
  type Grant,
} from './support'

// Values made on one back end work on the other, so the many cases are built once, on the faster.
const CASES = seeded('library', () => ({ 'replaced fields': tamperedFieldCases(), ...edgeCases() }))

onBothBackends('Umbral', () => {
  let grant: Grant
  let cfrags: VerifiedCapsuleFrag[]

  const open = (fragments: VerifiedCapsuleFrag[], changes = {}, encrypted = grant.encrypted) =>
    decryptReencrypted(encrypted, {
      receivingKey: grant.bob,
      delegatingKey: grant.alice.publicKey,
      cfrags: fragments,
      ...changes,
    })
  const split = (threshold: number, shares: number) =>
    generateKFrags({ delegatingKey: grant.alice, receivingKey: grant.bob.publicKey, ...grant, threshold, shares })
  const altered = (changes: Partial<VerifiedKeyFrag['fields']>) =>
    KeyFrag.fromBytes(new VerifiedKeyFrag({ ...grant.kfrags[0].fields, ...changes }).toBytes())

  before(() => {
    grant = makeGrant({ threshold: 3, shares: 4 })
    cfrags = grant.kfrags.map((kfrag) => reencrypt(grant.capsule, kfrag))
  })

  describe('encryption', () => {
    it('opens for the owner, from an empty message to one of several chunks', () => {
      for (const size of [0, 1, 200_000]) {
        const plaintext = Buffer.alloc(size, 'heart')
        const encrypted = encrypt(grant.alice.publicKey, plaintext)
        expect(encrypted.ciphertext).to.have.length(size + 40)
        expect(plaintext.equals(decryptOriginal(grant.alice, encrypted))).to.be.true
      }
    })

    it('draws fresh and unrelated points and nonces', () => {
      const values = [1, 2].flatMap(() => {
        const { capsule, ciphertext } = encrypt(grant.alice.publicKey, grant.plaintext)
        return [capsule.fields.E.x, capsule.fields.V.x, ciphertext.subarray(0, 24).join()]
      })
      expect(new Set(values).size).to.equal(6)
    })

    it('does not open under another key or capsule, or after any change', () => {
      const { alice, bob, capsule, encrypted } = grant
      const { ciphertext } = encrypted
      const changed = [0, 23, 24, ciphertext.length - 1].map((index) => flipBit(ciphertext, index))
      for (const bytes of [...changed, ciphertext.subarray(0, 39), new Uint8Array()]) {
        expect(() => decryptOriginal(alice, { capsule, ciphertext: bytes })).to.throw(DecryptionError)
      }
      for (const other of [encrypt(alice.publicKey, randomBytes(1)).capsule, keylessCapsule()]) {
        expect(() => decryptOriginal(alice, { capsule: other, ciphertext })).to.throw(DecryptionError)
      }
      expect(() => decryptOriginal(bob, encrypted)).to.throw(DecryptionError)
    })

    it('names the mistake when text or the wrong kind of key is passed', () => {
      const { alice, encrypted, plaintext } = grant
      expect(() => encrypt(alice.publicKey, 'text' as never)).to.throw(InvalidInputError, 'Uint8Array')
      expect(() => encrypt(alice as never, plaintext)).to.throw(InvalidInputError, 'PublicKey')
      expect(() => decryptOriginal(alice.publicKey as never, encrypted)).to.throw(InvalidInputError, 'SecretKey')
    })
  })

  describe('key fragments', () => {
    it('are refused up front for a threshold of 0, or above the number of shares', () => {
      // prettier-ignore
      for (const [threshold, shares] of [[3, 2], [0, 2], [0, 0], [-1, 2], [1.5, 2], [1, NaN]]) {
        expect(() => split(threshold, shares)).to.throw(InvalidInputError, `threshold of ${threshold} with ${shares}`)
      }
    })

    it('verify under the three keys of their grant, and under no other', () => {
      const kfrag = KeyFrag.fromBytes(grant.kfrags[0].toBytes())
      expect(kfrag.verify(grant.keys).toBytes()).to.deep.equal(grant.kfrags[0].toBytes())
      for (const name of Object.keys(grant.keys)) {
        const keys = { ...grant.keys, [name]: SecretKey.random().publicKey }
        expect(thrownBy(() => kfrag.verify(keys)).check, name).to.equal('proxy-signature')
        expect(() => kfrag.verify({ ...keys, [name]: undefined })).to.throw(InvalidInputError, 'must be a PublicKey')
      }
    })

    it("are held to both keys even where the proxy's signature covers neither", () => {
      const sigP = grant.signer.sign(signedMessage(grant.kfrags[0].fields, undefined, undefined))
      const kfrag = altered({ sigP, signsDelegatingKey: false, signsReceivingKey: false })
      expect(kfrag.verify(grant.keys).id).to.deep.equal(kfrag.id)
      const keys = { ...grant.keys, receivingKey: grant.alice.publicKey }
      expect(thrownBy(() => kfrag.verify(keys)).check).to.equal('receiver-signature')
    })

    it('name the check that a hostile delegator fails', () => {
      const checkOf = (kfrag: KeyFrag) => thrownBy(() => kfrag.verify(grant.keys)).check
      expect(checkOf(frameByReceiverSignature(grant).kfrag)).to.equal('receiver-signature')
      expect(checkOf(frameByForeignGenerator(grant).kfrag)).to.equal('generator')
      expect(checkOf(altered({ rk: randomScalar() }))).to.equal('commitment')
      expect(thrownBy(() => altered({ rk: 0n })).check).to.equal('scalar')
    })

    it('may be signed with a nonce point of x ≥ n, and then give correct capsule fragments', () => {
      const { kfrag, keys, evidence } = frameByLargeNonce(grant)
      expect(kfrag.verify(keys).id).to.deep.equal(kfrag.id)
      expect(verdictOf(evidence)).to.equal('correct')
    })

    it('re-encrypt only once verified', () => {
      const unverified = KeyFrag.fromBytes(grant.kfrags[0].toBytes())
      expect(() => reencrypt(grant.capsule, unverified as never)).to.throw(InvalidInputError, 'verified')
    })
  })

  describe('capsule fragments', () => {
    for (const [kind, cases] of Object.entries(CASES)) {
      it(`get the right verdict: ${kind}`, () => {
        for (const { name, evidence, expected } of cases) expect(verdictOf(evidence), name).to.equal(expected)
      })
    }

    it('are listed by position and check when some are wrong', () => {
      const forged = ['E1', 'V1', 'U1'].map(
        (field) => forgedEvidence(grant, { [field]: randomPoint().toBytes() }).cfrag,
      )
      const received = [cfrags[0].toBytes(), ...forged, flipBit(cfrags[1].toSimpleBytes(), 70)].map((bytes) =>
        CapsuleFrag.fromBytes(bytes),
      )
      const error = thrownBy(() => verifyCFrags(grant.capsule, received, grant.keys))
      expect(error).to.be.instanceOf(InvalidCapsuleFragsError)
      expect(error.message).to.include('1 (proof-e), 2 (proof-v), 3 (proof-u), 4 (receiver-signature)')
      expect(error.faults).to.have.length(4)
    })

    it('share no memory with the bytes that they were read from', () => {
      const bytes = Buffer.from(cfrags[0].toBytes())
      const cfrag = CapsuleFrag.fromBytes(bytes)
      for (const copy of [bytes, cfrag.id, cfrag.toSimpleBytes()]) copy.fill(0)
      expect(cfrag.toBytes()).to.deep.equal(cfrags[0].toBytes())
    })
  })

  describe('decryption by the reader', () => {
    it('succeeds with any three of four fragments, or all, in any order, after a trip through bytes', () => {
      const capsule = Capsule.fromBytes(grant.capsule.toBytes())
      const received = cfrags.map((cfrag) => CapsuleFrag.fromBytes(cfrag.toBytes()))
      const verified = verifyCFrags(capsule, received, grant.keys)
      for (const left of verified) expect(open(verified.filter((one) => one !== left))).to.deep.equal(grant.plaintext)
      expect(open(verified.toReversed())).to.deep.equal(grant.plaintext)
    })

    it('succeeds with one fragment at a threshold of one', () => {
      expect(open([reencrypt(grant.capsule, split(1, 2)[1])])).to.deep.equal(grant.plaintext)
    })

    it('fails with too few fragments, or with another key', () => {
      expect(() => open(cfrags.slice(2))).to.throw(DecryptionError, /\(2\) do not open.* may be too few/)
      expect(() => open([])).to.throw(DecryptionError, 'no capsule fragments')
      expect(() => open(cfrags, { receivingKey: SecretKey.random() })).to.throw(DecryptionError)
      expect(() => open(cfrags, { delegatingKey: grant.bob.publicKey })).to.throw(DecryptionError)
    })

    it('fails on a signed share that is off the polynomial, although its fragment is correct', () => {
      const rk = randomScalar()
      const U1 = U.times(rk)
      const { keys, signer, kfrags, capsule } = grant
      const sigR = signer.sign(signedMessage({ ...kfrags[0].fields, U1 }, keys.delegatingKey, keys.receivingKey))
      const stray = reencrypt(capsule, altered({ rk, U1, sigR, sigP: sigR }).verify(keys))
      const verified = CapsuleFrag.fromBytes(stray.toBytes()).verify(capsule, keys)
      expect(() => open([verified, cfrags[1], cfrags[2]])).to.throw(DecryptionError)
    })

    it('lists fragments that are repeated, or of another grant or capsule', () => {
      const otherGrant = reencrypt(grant.capsule, split(3, 3)[0])
      const otherCapsule = reencrypt(encrypt(grant.alice.publicKey, randomBytes(1)).capsule, grant.kfrags[2])
      expect(thrownBy(() => open([otherGrant, cfrags[0], cfrags[1], cfrags[0], otherCapsule])).faults).to.deep.equal([
        { index: 0, check: 'other-grant' },
        { index: 3, check: 'repeated' },
        { index: 4, check: 'other-capsule' },
      ])
    })

    it('takes only verified fragments', () => {
      const unverified = cfrags.map((cfrag) => CapsuleFrag.fromBytes(cfrag.toBytes()))
      expect(() => open(unverified as never)).to.throw(InvalidInputError, 'verified')
    })
  })
})
