import { sha256 } from '@noble/hashes/sha2.js'
import { randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import * as core from '@nucypher/nucypher-core'
import * as peer from '@nucypher/umbral-pre'
import { expect } from 'chai'
import * as ours from '../../src/umbral'
import { frameByForeignGenerator, frameByReceiverSignature, makeGrant, onBothBackends, seeded } from './support'

const ROUNDS = 4
const SIZES = [0, 1, 215, 216, 1000]

const theirSecret = (key: ours.SecretKey) => peer.SecretKey.fromBEBytes(key.exportSecretBytes())
const theirPublic = (key: ours.PublicKey) => peer.PublicKey.fromCompressedBytes(key.toBytes())
const theirKeys = ({ verifyingKey, delegatingKey, receivingKey }: ours.GrantKeys) =>
  [theirPublic(verifyingKey), theirPublic(delegatingKey), theirPublic(receivingKey)] as const

onBothBackends('@nucypher/umbral-pre 0.10.0', () => {
  /** Keys, messages and our own randomness follow from the seed, which differs between the back ends. */
  const inRounds = (title: string, check: (round: number) => void) =>
    it(title, () => {
      for (let round = 0; round < ROUNDS; round++)
        seeded(`${title} ${ours.curveBackend()} ${round}`, () => check(round))
    })
  const grantOf = (round: number) => makeGrant({ threshold: 1 + (round % 3), shares: 3 })

  inRounds('derives the same keys, factories and secrets', (round) => {
    const [seed, label] = [randomBytes(32), randomBytes(SIZES[round])]
    const [own, other] = [ours.SecretKeyFactory.fromSeed(seed), peer.SecretKeyFactory.fromSecureRandomness(seed)]
    expect(own.makeSecret(label)).to.deep.equal(other.makeSecret(label))
    expect(own.makeKey(label).exportSecretBytes()).to.deep.equal(other.makeKey(label).toBEBytes())
    expect(own.makeFactory(label).makeKey(label).publicKey.toBytes()).to.deep.equal(
      other.makeFactory(label).makeKey(label).publicKey().toCompressedBytes(),
    )
  })

  inRounds('exchanges signatures in all three forms', (round) => {
    const [key, message] = [ours.SecretKey.random(), randomBytes(SIZES[round])]
    const own = new ours.Signer(key).signRecoverable(message)
    const publicKey = theirPublic(key.publicKey)
    expect(peer.Signature.fromBEBytes(own.signature.toBytes()).verify(publicKey, message)).to.be.true
    expect(peer.Signature.fromDerBytes(own.signature.toDer()).verify(publicKey, message)).to.be.true
    const recoverable = peer.RecoverableSignature.fromBEBytes(own.toBytes())
    expect(peer.PublicKey.recoverFromPrehash(sha256(message), recoverable).equals(publicKey)).to.be.true

    const other = new peer.Signer(theirSecret(key)).sign(message)
    expect(ours.Signature.fromBytes(other.toBEBytes()).verify(key.publicKey, message)).to.be.true
    expect(ours.Signature.fromDer(other.toDerBytes()).toBytes()).to.deep.equal(other.toBEBytes())
  })

  inRounds('opens what we encrypt, as the owner and through fragments made on both sides', (round) => {
    const { alice, bob, keys, kfrags, capsule, encrypted, plaintext } = grantOf(round)
    const read = peer.Capsule.fromBytes(capsule.toBytes())
    expect(read.toBytesSimple()).to.deep.equal(capsule.toSimpleBytes())
    expect(peer.decryptOriginal(theirSecret(alice), read, encrypted.ciphertext)).to.deep.equal(plaintext)

    const own = ours.reencrypt(capsule, kfrags[0])
    const cfrags = [
      peer.CapsuleFrag.fromBytes(own.toBytes()).verify(read, ...theirKeys(keys)),
      ...kfrags
        .slice(1, 1 + (round % 3))
        .map((kfrag) => peer.reencrypt(read, peer.KeyFrag.fromBytes(kfrag.toBytes()).verify(...theirKeys(keys)))),
    ]
    expect(cfrags[0].toBytesSimple()).to.deep.equal(own.toSimpleBytes())
    expect(
      peer.decryptReencrypted(theirSecret(bob), theirPublic(alice.publicKey), read, cfrags, encrypted.ciphertext),
    ).to.deep.equal(plaintext)
  })

  inRounds('encrypts and delegates so that we open it, whichever keys it signs for the proxy', (round) => {
    const { alice, bob, signingKey, keys } = grantOf(0)
    const plaintext = randomBytes(SIZES[round + 1])
    const [written, ciphertext] = peer.encrypt(theirPublic(alice.publicKey), plaintext)
    const capsule = ours.Capsule.fromBytes(written.toBytes())
    expect(ours.decryptOriginal(alice, { capsule, ciphertext })).to.deep.equal(plaintext)

    const signer = new peer.Signer(theirSecret(signingKey))
    const flags = [round % 2 === 1, round >= 2] as const
    const kfrags = peer.generateKFrags(theirSecret(alice), theirPublic(bob.publicKey), signer, 3, 3, ...flags)
    const kfrag = ours.KeyFrag.fromBytes(kfrags[0].toBytes()).verify(keys)
    expect(kfrag.toBytes()).to.deep.equal(kfrags[0].toBytes())
    const received = [peer.reencrypt(written, kfrags[1]).toBytes(), peer.reencrypt(written, kfrags[2]).toBytesSimple()]
    const cfrags = [
      ours.reencrypt(capsule, kfrag),
      ...received.map((bytes) => ours.CapsuleFrag.fromBytes(bytes).verify(capsule, keys)),
    ]
    const options = { receivingKey: bob, delegatingKey: alice.publicKey, cfrags }
    expect(ours.decryptReencrypted({ capsule, ciphertext }, options)).to.deep.equal(plaintext)
  })

  it('takes on two kinds of key fragment that we refuse, and then rejects its own work', () => {
    const grant = makeGrant()
    const capsule = peer.Capsule.fromBytes(grant.capsule.toBytes())
    for (const { kfrag, keys } of [frameByReceiverSignature(grant), frameByForeignGenerator(grant)]) {
      expect(() => kfrag.verify(keys)).to.throw(ours.VerificationError)
      const cfrag = peer.reencrypt(capsule, peer.KeyFrag.fromBytes(kfrag.toBytes()).verify(...theirKeys(keys)))
      expect(() => cfrag.unverify().verify(capsule, ...theirKeys(keys))).to.throw()
    }
  })
})

onBothBackends("@nucypher/nucypher-core 0.14.5's message kit", () => {
  // The sizes straddle MessagePack's three widths of length.
  const cases = [0, 215, 216, 65_495, 65_496].map((size, index) => ({
    plaintext: utf8ToBytes('♥'.repeat(size)).subarray(0, size),
    conditions: [undefined, '{}', 'é'.repeat(16), 'x'.repeat(256), undefined][index],
  }))
  const secret = randomBytes(32)
  const key = ours.SecretKey.fromBytes(secret)

  before(() => core.initialize())

  it('is read, opened and written back byte for byte', () => {
    for (const { plaintext, conditions } of cases) {
      const publicKey = core.PublicKey.fromCompressedBytes(key.publicKey.toBytes())
      const attached = conditions === undefined ? null : new core.Conditions(conditions)
      const bytes = new core.MessageKit(publicKey, plaintext, attached).toBytes()
      const kit = ours.decodeMessageKit(bytes)
      expect(kit.conditions).to.equal(conditions)
      expect(Buffer.compare(ours.decryptOriginal(key, kit), plaintext)).to.equal(0)
      expect(Buffer.compare(ours.encodeMessageKit(kit), bytes)).to.equal(0)
    }
  })

  it('is written so that the peer opens it', () => {
    for (const { plaintext, conditions } of cases) {
      const bytes = ours.encodeMessageKit({ ...ours.encrypt(key.publicKey, plaintext), conditions })
      const kit = core.MessageKit.fromBytes(bytes)
      expect(kit.conditions?.toString()).to.equal(conditions && new core.Conditions(conditions).toString())
      expect(Buffer.compare(kit.decrypt(core.SecretKey.fromBEBytes(secret)), plaintext)).to.equal(0)
    }
  })
})
