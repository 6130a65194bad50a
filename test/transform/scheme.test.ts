import { concatBytes } from '@noble/hashes/utils.js'
import { expect } from 'chai'
import fc from 'fast-check'
import { inspect } from 'node:util'
import { InvalidInputError } from '../../src/common/errors'
import {
  Capsule,
  decrypt,
  DecryptionError,
  EncodingError,
  encrypt,
  generateTransformKey,
  MAX_HOPS,
  SecretKey,
  Signer,
  transform,
  TransformKey,
  VerificationError,
} from '../../src/transform'
import { portableEd25519, signatures } from '../../src/transform/ed25519'
import { changed, failure, makeChain, MESSAGE, text, type Chain } from './support'

const HOPS = 8
const runs = (numRuns: number) => ({ seed: 18, numRuns })

describe('transform encryption', () => {
  let { signer, holders, keys, encrypted } = {} as Chain
  before(async () => ({ signer, holders, keys, encrypted } = await makeChain(HOPS)))

  const signedAgain = (bytes: Uint8Array) => {
    const body = bytes.subarray(0, -64)
    return concatBytes(body, portableEd25519.sign(body, signer.exportSecretBytes().subarray(5), new Uint8Array()))
  }

  it('opens for the holder after each of 0 to 8 hops, through bytes, and for nobody else', async () => {
    const inputs = [fc.uint8Array({ maxLength: 300 }), fc.uint8Array({ maxLength: 40 }), fc.nat(HOPS - 1)] as const
    const property = fc.asyncProperty(...inputs, async (plaintext, associatedData, skip) => {
      const sent = await encrypt(holders[0].publicKey, plaintext, { signer, associatedData })
      let { capsule } = sent
      for (let hops = 0; hops <= HOPS; hops++) {
        if (hops > 0) capsule = await transform(capsule, keys[hops - 1], { signer })
        capsule = (await Capsule.fromBytes(capsule.toBytes())).verify(signer.verifyingKey)
        expect([capsule.hops, capsule.holder.equals(holders[hops].publicKey)]).to.deep.equal([hops, true])
        expect(await decrypt(holders[hops], { ...sent, capsule }, { associatedData })).to.deep.equal(plaintext)
        if (hops % 4 !== skip % 4) continue
        const other = holders[(hops + 1 + skip) % holders.length]
        await expect(decrypt(other, { ...sent, capsule }, { associatedData })).to.be.rejectedWith(DecryptionError)
      }
    })
    await fc.assert(property, { ...runs(2), examples: [[new Uint8Array(), new Uint8Array(), 0]] })
  })

  it('takes a chain of keys at once, from any proxy onwards', async () => {
    const second = Signer.random()
    const halfway = await transform(encrypted.capsule, keys.slice(0, 2), { signer })
    const sent = await Capsule.fromBytes((await transform(halfway, keys.slice(2, 5), { signer: second })).toBytes())
    expect(() => sent.verify(signer.verifyingKey)).to.throw(VerificationError, 'was not signed with this key')
    expect(await decrypt(holders[5], { ...encrypted, capsule: sent.verify(second.verifyingKey) })).to.deep.equal(
      MESSAGE,
    )
  })

  it('refuses keys in any wrong order, and names the first that does not fit', async () => {
    const property = fc.asyncProperty(fc.array(fc.nat(HOPS - 1), { minLength: 1, maxLength: HOPS }), async (order) => {
      const wrong = order.findIndex((key, at) => key !== at)
      fc.pre(wrong >= 0)
      const chain = order.map((at) => keys[at])
      const error = await failure(() => transform(encrypted.capsule, chain, { signer }))
      expect(error).to.be.instanceOf(VerificationError).and.include({ check: 'order' })
      expect(error.message).to.include(`key ${wrong + 1} `)
    })
    await fc.assert(property, { ...runs(50), examples: [[[0, 1, 3]], [[0, 0]]] })
  })

  it('works one way only, even for a proxy that lies about the holder', async () => {
    const forSecond = await encrypt(holders[1].publicKey, MESSAGE, { signer })
    const relabelled = signedAgain(changed(forSecond.capsule.toBytes(), 6, holders[0].publicKey.toBytes().subarray(5)))
    const capsule = await transform((await Capsule.fromBytes(relabelled)).verify(signer.verifyingKey), keys[0], {
      signer,
    })
    for (const key of holders.slice(0, 2)) {
      await expect(decrypt(key, { ...forSecond, capsule })).to.be.rejectedWith(DecryptionError)
    }
  })

  it('takes as many hops as the cap, and no more', async () => {
    const back = await generateTransformKey({ delegatingKey: holders[1], receivingKey: holders[0].publicKey, signer })
    const circle = Array.from({ length: MAX_HOPS }, (_, at) => (at % 2 ? back : keys[0]))
    const bytes = (await transform(encrypted.capsule, circle, { signer })).toBytes()
    const capsule = (await Capsule.fromBytes(bytes)).verify(signer.verifyingKey)
    expect(await decrypt(holders[0], { ...encrypted, capsule })).to.deep.equal(MESSAGE)
    expect(await failure(() => transform(capsule, keys[0], { signer }))).to.include({ check: 'hops' })
  })

  it('refuses a change to any byte of a capsule or a transform key', async () => {
    const capsule = await transform(encrypted.capsule, keys[0], { signer })
    for (const [type, value] of [[Capsule, capsule] as const, [TransformKey, keys[0]] as const]) {
      const bytes = value.toBytes()
      const property = fc.asyncProperty(
        fc.nat(bytes.length - 1),
        fc.integer({ min: 1, max: 255 }),
        async (at, mask) => {
          const altered = changed(bytes, at, [bytes[at] ^ mask])
          const error = await failure(async () => (await type.fromBytes(altered)).verify(signer.verifyingKey))
          return error instanceof EncodingError || error instanceof VerificationError
        },
      )
      // The sign of a point, the hashes and the signature are well formed after a change.
      const examples = [0, 4, 5, 6, 53, 54, 86, 118, bytes.length - 1].map((at): [number, number] => [at, 0x20])
      await fc.assert(property, { ...runs(70), examples })
    }
  })

  it('gives one error for a wrong key, ciphertext, associated data, tag or box', async () => {
    const { capsule, ciphertext } = encrypted
    const other = await encrypt(holders[0].publicKey, MESSAGE, { signer })
    const forged = async (from: number, to: number) => {
      const bytes = signedAgain(changed(capsule.toBytes(), from, other.capsule.toBytes().subarray(from, to)))
      return { capsule: (await Capsule.fromBytes(bytes)).verify(signer.verifyingKey), ciphertext }
    }
    const attempts = [
      () => decrypt(holders[1], encrypted),
      () => decrypt(holders[0], encrypted, { associatedData: text('x') }),
      () => decrypt(holders[0], { capsule, ciphertext: new Uint8Array() }),
      ...[...ciphertext].map(
        (byte, at) => () => decrypt(holders[0], { capsule, ciphertext: changed(ciphertext, at, [byte ^ 1]) }),
      ),
      async () => decrypt(holders[0], await forged(54, 86)),
      async () => decrypt(holders[0], { ...(await forged(86, 118)), ciphertext: other.ciphertext }),
      async () => decrypt(holders[0], await forged(166, 742)),
    ]
    for (const attempt of attempts) {
      expect(await failure(attempt))
        .to.be.instanceOf(DecryptionError)
        .and.include({ message: new DecryptionError().message })
    }
  })

  it('uses nothing whose signature was not checked, and no value of another kind', async () => {
    const capsule: any = await Capsule.fromBytes(encrypted.capsule.toBytes())
    const key: any = await TransformKey.fromBytes(keys[0].toBytes())
    const wrong: any = holders[0]
    const attempts: [() => unknown, string][] = [
      [() => decrypt(holders[0], { ...encrypted, capsule }), 'Only a verified capsule'],
      [() => transform(capsule, keys[0], { signer }), 'Only a verified capsule'],
      [() => transform(encrypted.capsule, key, { signer }), 'Only a verified transform key'],
      [() => transform(encrypted.capsule, [], { signer }), 'at least one'],
      [() => capsule.verify(), 'against a VerifyingKey'],
      [() => key.verify(holders[0].publicKey), 'against a VerifyingKey'],
      [() => encrypt(wrong, MESSAGE, { signer }), 'must be a PublicKey'],
      [() => encrypt(wrong.publicKey, 'text' as any, { signer }), 'must be a Uint8Array'],
      [() => encrypt(wrong.publicKey, MESSAGE, undefined as any), 'must be a Signer'],
      [() => decrypt(wrong.publicKey, encrypted), 'take a SecretKey'],
      [() => decrypt(wrong, encrypted, { associatedData: 'text' as any }), 'must be a Uint8Array'],
    ]
    for (const [attempt, message] of attempts) {
      expect(await failure(attempt))
        .to.be.instanceOf(InvalidInputError)
        .and.property('message')
        .includes(message)
    }
    expect(() => key.verify(Signer.random().verifyingKey)).to.throw(VerificationError)
  })

  it('shows no secret when printed, and uses none that was wiped', async () => {
    const [key, ownSigner] = [await SecretKey.random(), Signer.random()]
    const sent = await encrypt(key.publicKey, MESSAGE, { signer: ownSigner })
    await decrypt(key, sent)
    for (const value of [key, ownSigner, keys[0]]) {
      expect(inspect(value, { depth: 9, showHidden: true }) + inspect(structuredClone(value))).not.to.match(/\d/)
    }
    expect(JSON.parse(JSON.stringify(key))).to.deep.equal({ publicKey: key.publicKey.toString() })
    key[Symbol.dispose]()
    ownSigner.wipe()
    await expect(decrypt(key, sent)).to.be.rejectedWith('wiped')
    await expect(encrypt(key.publicKey, MESSAGE, { signer: ownSigner })).to.be.rejectedWith('wiped')
  })

  it('signs alike in Node and elsewhere', () => {
    const [secret, publicKey] = [signer.exportSecretBytes(), signer.verifyingKey.toBytes()].map((key) =>
      key.subarray(5),
    )
    const signature = Uint8Array.from(signatures.sign(MESSAGE, secret, publicKey))
    expect(signatures).not.to.equal(portableEd25519)
    expect(portableEd25519.sign(MESSAGE, secret, publicKey)).to.deep.equal(signature)
    expect(
      [MESSAGE, text('other')].map((message) => portableEd25519.verify(signature, message, publicKey)),
    ).to.deep.equal([true, false])
  })
})
