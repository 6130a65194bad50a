import type * as NodeCrypto from 'node:crypto'
import { ed25519 } from '@noble/curves/ed25519.js'
import { equalBytes } from '@noble/curves/utils.js'
import { base64urlnopad } from '@scure/base'
import { unlessThrown } from '../common/errors'

export interface Ed25519 {
  sign(message: Uint8Array, secret: Uint8Array, publicKey: Uint8Array): Uint8Array
  verify(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean
}

export const portableEd25519: Ed25519 = {
  sign: (message, secret) => ed25519.sign(message, secret),
  verify: (signature, message, publicKey) => ed25519.verify(signature, message, publicKey, { zip215: false }),
}

/** Node's own Ed25519 is ten times as fast as the portable one. */
function nativeEd25519(node: typeof NodeCrypto): Ed25519 {
  const jwk = (key: Uint8Array): NodeCrypto.JsonWebKey => ({
    kty: 'OKP',
    crv: 'Ed25519',
    x: base64urlnopad.encode(key),
  })
  return {
    sign(message, secret, publicKey) {
      const key = { ...jwk(publicKey), d: base64urlnopad.encode(secret) }
      return node.sign(null, message, node.createPrivateKey({ format: 'jwk', key }))
    },
    verify: (signature, message, publicKey) =>
      node.verify(null, message, node.createPublicKey({ format: 'jwk', key: jwk(publicKey) }), signature),
  }
}

export const signatures: Ed25519 = chooseSignatures()

/** Some runtimes offer `node:crypto` with parts missing, so it is tried before it is relied on. */
function chooseSignatures(): Ed25519 {
  try {
    const native = nativeEd25519(process.getBuiltinModule('node:crypto'))
    const secret = new Uint8Array(32)
    const publicKey = publicKeyOf(secret)
    const signature = native.sign(secret, secret, publicKey)
    const isRight = equalBytes(signature, ed25519.sign(secret, secret)) && native.verify(signature, secret, publicKey)
    return isRight && !native.verify(signature, publicKey, publicKey) ? native : portableEd25519
  } catch {
    return portableEd25519
  }
}

/** Whether a key has prime order. One of small order would pass signatures that nobody made. */
export function isStrongKey(publicKey: Uint8Array): boolean {
  const point = unlessThrown(() => ed25519.Point.fromBytes(publicKey))
  return point !== undefined && !point.isSmallOrder() && point.isTorsionFree()
}

export function publicKeyOf(secret: Uint8Array): Uint8Array {
  return ed25519.getPublicKey(secret)
}
