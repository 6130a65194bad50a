import { secp256k1 } from '@noble/curves/secp256k1.js'
import { randomBytes } from '../../common/random'
import { EncodingError } from '../errors'
import { wipingAfter } from '../secret'

/** Arithmetic modulo the group order n (`Fn`), and modulo the field prime p (`Fp`). */
export const { Fn, Fp } = secp256k1.Point

export const SCALAR_SIZE = 32

// The library's conversions pass through hex strings, which are slower and leave more copies of a secret behind.

export function scalarToBytes(scalar: bigint): Uint8Array {
  const bytes = new Uint8Array(SCALAR_SIZE)
  for (let end = SCALAR_SIZE, rest = scalar; end > 0; end -= 4, rest >>= 32n) {
    const limb = Number(BigInt.asUintN(32, rest))
    for (let byte = 0; byte < 4; byte++) bytes[end - 1 - byte] = limb >>> (8 * byte)
  }
  return bytes
}

/** Reads 32 big-endian bytes, without reducing them. */
export function bytesToInteger(bytes: Uint8Array): bigint {
  let value = 0n
  for (let start = 0; start < SCALAR_SIZE; start += 4) {
    let limb = 0
    for (let byte = 0; byte < 4; byte++) limb = limb * 256 + Number(bytes[start + byte])
    value = (value << 32n) | BigInt(limb)
  }
  return value
}

/** @param what Names the 32 bytes in an error. */
export function parseScalar(bytes: Uint8Array, what: string): bigint {
  const scalar = bytesToInteger(bytes)
  if (!Fn.isValidNot0(scalar)) throw new EncodingError('scalar', `${what} is zero or not below the group order.`)
  return scalar
}

/** Draws a scalar uniformly from [1, n−1]. */
export function randomScalar(): bigint {
  return wipingAfter(randomBytes(SCALAR_SIZE), scalarFromRandomness)
}

/** Turns 32 random bytes into a uniform scalar. Once in 2¹²⁸ times they are out of range, and it draws others. */
export function scalarFromRandomness(bytes: Uint8Array): bigint {
  const scalar = bytesToInteger(bytes)
  return Fn.isValidNot0(scalar) ? scalar : randomScalar()
}
