// v1/transform.json is never written anew: a new format gets a folder beside it.
import { bls12_381 } from '@noble/curves/bls12-381.js'
import { bytesToNumberBE, bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { expect } from 'chai'
import { createDecipheriv, createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Capsule, decrypt, SecretKey, Signer, transform, TransformKey, VerifyingKey } from '../../src/transform'

describe('what transform encryption stored in version 1', () => {
  const stored = JSON.parse(readFileSync(join(__dirname, 'v1/transform.json'), 'utf8'))
  const hex = (value: string) => Buffer.from(value, 'hex')
  const [ciphertext, associatedData] = [hex(stored.ciphertext), Buffer.from(stored.associatedData)]

  it('opens after 0, 1 and 2 hops, and can still be passed on', async () => {
    const signer = Signer.fromBytes(hex(stored.signer))
    const verifyingKey = VerifyingKey.fromBytes(hex(stored.verifyingKey))
    expect(signer.verifyingKey.equals(verifyingKey)).to.equal(true)
    for (const hops of [0, 1, 2]) {
      let capsule = (await Capsule.fromBytes(hex(stored.capsules[hops]))).verify(verifyingKey)
      for (let at = hops; at <= 2; at++) {
        const key = await SecretKey.fromBytes(hex(stored.secretKeys[at]))
        expect(key.publicKey.toString()).to.equal(stored.publicKeys[at])
        const plaintext = await decrypt(key, { capsule, ciphertext }, { associatedData })
        expect(Buffer.from(plaintext).toString()).to.equal(stored.plaintext)
        if (at === 2) break
        const next = (await TransformKey.fromBytes(hex(stored.transformKeys[at]))).verify(verifyingKey)
        capsule = await transform(capsule, next, { signer })
      }
    }
  })

  it('opens by the manual alone, on another implementation of the curve', () => {
    const { G1, G2, fields, pairing } = bls12_381
    const DST = 'QUORATE-TRANSFORM-V01-CS01-with-BLS12381G2_XMD:SHA-256_SSWU_RO_'
    const capsule = hex(stored.capsules[1])
    const open = (at: number, X: typeof G2.Point.BASE) => {
      const C = Array.from({ length: 12 }, (_, n) =>
        bytesToNumberLE(capsule.subarray(at + 48 * (n + 1), at + 48 * (n + 2))),
      )
      const mask = pairing(G1.Point.fromBytes(capsule.subarray(at, at + 48)), X)
      const { c0, c1 } = fields.Fp12.div(fields.Fp12.fromBigTwelve(C as any), mask)
      const coordinates = [c0, c1].flatMap((x) => [x.c0, x.c1, x.c2]).flatMap((x) => [x.c0, x.c1])
      return Buffer.concat(coordinates.map((x) => numberToBytesLE(x, 48)))
    }
    const opener = G2.Point.BASE.multiply(bytesToNumberBE(hex(stored.secretKeys[1]).subarray(5)))
    const [K, R] = [742, 1366].map((at) => G2.hashToCurve(open(at, opener), { DST }))
    const m = open(118, K.add(R))
    const key = createHash('sha256')
      .update('QUORATE-TRANSFORM-V01-key')
      .update(capsule.subarray(118, 166))
      .update(m)
      .digest()
    const cipher = createDecipheriv('chacha20-poly1305', key, Buffer.alloc(12), { authTagLength: 16 })
    expect(cipher.update(ciphertext.subarray(0, -16)).toString()).to.equal(stored.plaintext)
  })
})
