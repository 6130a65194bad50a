import { Field } from '@noble/curves/abstract/modular.js'
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { randomBytes } from '../common/random'

export const SCALAR_SIZE = 32

/** Arithmetic modulo q, the order of G1, G2 and GT. Its bytes are big-endian. */
export const Fr = Field(0x73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001n)

/** Maps at least 48 uniform bytes to [1, q−1], with a bias below 2⁻¹²⁸. */
export function scalarFromEntropy(bytes: Uint8Array): bigint {
  return 1n + (bytesToNumberBE(bytes) % (Fr.ORDER - 1n))
}

export function randomScalar(): bigint {
  return scalarFromEntropy(randomBytes(48))
}

/** A weight for checking many equations as one. A false one slips through with probability 2⁻¹²⁸. */
export function randomWeight(): bigint {
  return 1n + bytesToNumberBE(randomBytes(16))
}

/** x_i, the point at which member `index` holds the polynomial. */
export function evaluationPoint(index: number): bigint {
  return BigInt(index + 1)
}

/** @param coefficients Lowest degree first. */
export function evaluatePolynomial(coefficients: readonly bigint[], x: bigint): bigint {
  return coefficients.reduceRight((value, coefficient) => Fr.create(value * x + coefficient), 0n)
}

/** λ_i: the weight of f(x) in f(0), when f is known at the distinct points `xs`. */
export function lagrangeWeight(x: bigint, xs: readonly bigint[]): bigint {
  let numerator = 1n
  let denominator = 1n
  for (const other of xs) {
    if (other === x) continue
    numerator *= other
    denominator *= other - x
  }
  return Fr.div(Fr.create(numerator), Fr.create(denominator))
}
