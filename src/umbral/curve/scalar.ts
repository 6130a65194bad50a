import { secp256k1 } from '@noble/curves/secp256k1.js'
import { bytesToNumberBE, numberToBytesBE } from '@noble/curves/utils.js'
import { randomBytes } from '@noble/hashes/utils.js'
import { EncodingError } from '../errors'

/** Arithmetic modulo the group order n (`Fn`), and modulo the field prime p (`Fp`). */
export const { Fn, Fp } = secp256k1.Point

export const SCALAR_SIZE = 32

export function scalarToBytes(scalar: bigint): Uint8Array {
  return numberToBytesBE(scalar, SCALAR_SIZE)
}

/** @param what Names the 32 bytes in an error. */
export function parseScalar(bytes: Uint8Array, what: string): bigint {
  const scalar = bytesToNumberBE(bytes)
  if (!Fn.isValidNot0(scalar)) throw new EncodingError('scalar', `${what} is zero or not below the group order.`)
  return scalar
}

/** Uniform in [1, n−1]. */
export function randomScalar(): bigint {
  for (;;) {
    const bytes = randomBytes(SCALAR_SIZE)
    const scalar = bytesToNumberBE(bytes)
    bytes.fill(0)
    if (Fn.isValidNot0(scalar)) return scalar
  }
}
