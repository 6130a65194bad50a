import { bytesToHex, concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import {
  Capsule,
  CapsuleFrag,
  decodeMessageKit,
  encodeMessageKit,
  EncodingError,
  KeyFrag,
  PublicKey,
  RecoverableSignature,
  reencrypt,
  Signature,
  VerificationError,
} from '../../src/umbral'
import { checkParser } from './parsing'
import { flipBit, makeGrant, onBothBackends, seeded, thrownBy } from './support'

const { keys, kfrags, capsule, encrypted, signer, cfrag } = seeded('parsers', () => {
  const grant = makeGrant()
  return { ...grant, cfrag: reencrypt(grant.capsule, grant.kfrags[0]) }
})
const recoverable = signer.signRecoverable(new Uint8Array())

const inSameForm = (value: Capsule | CapsuleFrag, { length }: Uint8Array) =>
  length === value.toBytes().length ? value.toBytes() : value.toSimpleBytes()

/** A valid encoding, and a function that parses bytes and writes them again. */
const PARSERS: Record<string, [Uint8Array, (bytes: Uint8Array) => Uint8Array]> = {
  'public key': [keys.verifyingKey.toBytes(), (bytes) => PublicKey.fromBytes(bytes).toBytes()],
  signature: [recoverable.signature.toBytes(), (bytes) => Signature.fromBytes(bytes).toBytes()],
  'DER signature': [recoverable.signature.toDer(), (bytes) => Signature.fromDer(bytes).toDer()],
  'recoverable signature': [recoverable.toBytes(), (bytes) => RecoverableSignature.fromBytes(bytes).toBytes()],
  capsule: [capsule.toBytes(), (bytes) => inSameForm(Capsule.fromBytes(bytes), bytes)],
  'simple capsule': [capsule.toSimpleBytes(), (bytes) => inSameForm(Capsule.fromBytes(bytes), bytes)],
  'key fragment': [kfrags[0].toBytes(), (bytes) => KeyFrag.fromBytes(bytes).toBytes()],
  'capsule fragment': [cfrag.toBytes(), (bytes) => inSameForm(CapsuleFrag.fromBytes(bytes), bytes)],
  'simple capsule fragment': [cfrag.toSimpleBytes(), (bytes) => inSameForm(CapsuleFrag.fromBytes(bytes), bytes)],
  'message kit': [
    encodeMessageKit({ ...encrypted, conditions: '{"é":1}' }),
    (bytes) => encodeMessageKit(decodeMessageKit(bytes)),
  ],
}

onBothBackends("Umbral's parsers", () => {
  for (const [noun, [valid, rewrite]] of Object.entries(PARSERS)) {
    it(`give a ${noun} one encoding, and refuse all else with a typed error`, () => {
      checkParser(valid, rewrite, [EncodingError, VerificationError])
    })
  }

  it('keep the documented sizes and order', () => {
    const { E1, V1, id, X, E2, V2, U1, U2, z, sigR } = cfrag.fields
    const parts = [E1, V1, id, X, E2, V2, U1, U2].map((part) => (part instanceof Uint8Array ? part : part.toBytes()))
    expect(bytesToHex(cfrag.toSimpleBytes())).to.equal(
      bytesToHex(concatBytes(...parts)) + z.toString(16).padStart(64, '0') + bytesToHex(sigR.toBytes()),
    )
    const forms = [capsule.toBytes(), capsule.toSimpleBytes(), kfrags[0].toBytes(), cfrag.toBytes()]
    expect(forms.map(({ length }) => length)).to.deep.equal([105, 98, 310, 381])
  })

  it('say which check a value fails', () => {
    const bytes = capsule.toBytes()
    const checkOf = (changed: Uint8Array) => thrownBy(() => Capsule.fromBytes(changed)).check
    expect(checkOf(concatBytes(bytes, Uint8Array.of(0)))).to.equal('length')
    expect(checkOf(flipBit(bytes, 0))).to.equal('framing')
    expect(checkOf(Uint8Array.from(bytes).fill(5, 3, 4))).to.equal('point')
    expect(checkOf(Uint8Array.from(bytes).fill(0xff, 73))).to.equal('scalar')
    expect(checkOf(flipBit(bytes, 104))).to.equal('capsule-equation')
    expect(thrownBy(() => KeyFrag.fromBytes(kfrags[0].toBytes().fill(1, 309))).check).to.equal('framing')
  })

  it('name the version of a newer message kit', () => {
    expect(() => decodeMessageKit(encodeMessageKit(encrypted).fill(4, 5, 6))).to.throw(EncodingError, 'version 4.0')
  })
})
