import * as nodeCrypto from 'node:crypto'
import { expect } from 'chai'
import {
  choosePrimitives,
  givesKnownAnswers,
  nativePrimitives,
  portablePrimitives,
  primitives,
  TAG_SIZE,
} from '../../src/common/primitives'

const random = (size: number) => Uint8Array.from(nodeCrypto.randomBytes(size))
const native = nativePrimitives(nodeCrypto)

describe('the primitives', () => {
  it('are native in Node', () => expect(primitives).not.to.equal(portablePrimitives))

  it('are portable where a part of node:crypto is missing, or gives something else', () => {
    const missing = () => expect.fail('Not implemented.')
    const otherHash = () => nodeCrypto.createHash('sha512-256')
    const faults = [
      { createCipheriv: missing },
      { createPrivateKey: missing },
      { diffieHellman: missing },
      { createHash: otherHash },
    ]
    for (const fault of faults) expect(choosePrimitives({ ...nodeCrypto, ...fault })).to.equal(portablePrimitives)
    expect(givesKnownAnswers(portablePrimitives)).to.equal(true)
  })

  it('are portable where node:crypto takes a key of low order, or a wrong tag', () => {
    const diffieHellman = (keys: any) => {
      try {
        return nodeCrypto.diffieHellman(keys)
      } catch {
        return Buffer.alloc(32)
      }
    }
    const createDecipheriv = (...args: any[]) =>
      Object.assign((nodeCrypto.createDecipheriv as any)(...args), { final: () => Buffer.alloc(0) })
    for (const fault of [{ diffieHellman }, { createDecipheriv }])
      expect(choosePrimitives({ ...nodeCrypto, ...fault })).to.equal(portablePrimitives)
  })

  for (const [name, ours, theirs] of [
    ['native', native, portablePrimitives],
    ['portable', portablePrimitives, native],
  ] as const) {
    describe(`when ${name}`, () => {
      const parameters = { key: random(32), nonce: random(12), aad: random(50) }
      const seal = (message: Uint8Array) => {
        const sealed = new Uint8Array(message.length + TAG_SIZE + 3).subarray(3)
        ours.seal(parameters, message, sealed)
        return sealed
      }

      it('seal and hash, at an odd offset, what the other kind opens and hashes', () => {
        for (const message of [0, 1, 65_536, 65_537, 200_001].map(random)) {
          const sealed = seal(message)
          expect(Buffer.compare(theirs.open(parameters, sealed)!, message)).to.equal(0)
          expect(ours.sha256(sealed)).to.deep.equal(theirs.sha256(sealed))
        }
      })

      it('open nothing that is altered, cut short or bound to other data', () => {
        const sealed = seal(random(20))
        expect(ours.open(parameters, sealed.with(0, sealed[0] ^ 1))).to.equal(undefined)
        expect(ours.open(parameters, sealed.subarray(0, 12))).to.equal(undefined)
        expect(ours.open({ ...parameters, aad: random(50) }, sealed)).to.equal(undefined)
      })

      it('agree on a key with the other kind, and on none with a point of low order', () => {
        const [a, b] = [ours.x25519(random(32)), theirs.x25519(random(32))]
        expect(a.agree(b.publicKey)).to.have.length(32).and.deep.equal(b.agree(a.publicKey))
        for (const u of [0, 1]) expect(a.agree(new Uint8Array(32).with(0, u))).to.equal(undefined)
      })
    })
  }
})
