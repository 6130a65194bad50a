import { Fn } from './curve/scalar'

/** f(x), from the coefficients of f with the constant one first. */
export function evaluate(coefficients: readonly bigint[], x: bigint): bigint {
  return coefficients.reduceRight((value, coefficient) => Fn.add(Fn.mul(value, x), coefficient), 0n)
}

/** λᵢ = ∏(j ≠ i) xⱼ / (xⱼ − xᵢ), the weight of f(xᵢ) in f(0). The arguments must differ. */
export function lagrangeCoefficient(xs: readonly bigint[], xi: bigint): bigint {
  const others = xs.filter((xj) => xj !== xi)
  return Fn.div(product(others), product(others.map((xj) => Fn.sub(xj, xi))))
}

function product(factors: readonly bigint[]): bigint {
  return factors.reduce((partial, factor) => Fn.mul(partial, factor), 1n)
}
