import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { unlessThrown } from '../../common/errors'
import type { CurveBackend } from './backend'

const { Point, Signature } = secp256k1

/** Pure JavaScript: the back end of browsers, and the reference for the other. */
export const nobleBackend: CurveBackend = {
  name: 'noble',
  decompress: (compressed) => unlessThrown(() => Point.fromBytes(compressed).toBytes(false)),
  multiplyGenerator: (scalar) => secp256k1.getPublicKey(scalar, false),
  multiplySecret: (point, scalar) => secp256k1.getSharedSecret(scalar, point, false),
  multiplyPublic: (point, scalar) => Point.fromBytes(point).multiplyUnsafe(bytesToNumberBE(scalar)).toBytes(false),
  sum(points) {
    const total = points.reduce((partial, point) => partial.add(Point.fromBytes(point)), Point.ZERO)
    return total.is0() ? undefined : total.toBytes(false)
  },
  sign(digest, secret) {
    const signed = secp256k1.sign(digest, secret, { prehash: false, format: 'recovered' })
    return { signature: signed.slice(1), recoveryId: Number(signed[0]) }
  },
  verify: (signature, digest, point) => secp256k1.verify(signature, digest, point, { prehash: false, lowS: false }),
  recover: (signature, recoveryId, digest) =>
    unlessThrown(() =>
      Signature.fromBytes(signature).addRecoveryBit(recoveryId).recoverPublicKey(digest).toBytes(false),
    ),
}
