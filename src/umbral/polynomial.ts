import { Fn } from './curve/scalar'

/** f(x), from the coefficients of f with the constant one first. */
export function evaluate(coefficients: readonly bigint[], x: bigint): bigint {
  return coefficients.reduceRight((value, coefficient) => Fn.add(Fn.mul(value, x), coefficient), 0n)
}

/** λᵢ = ∏(j ≠ i) xⱼ / (xⱼ − xᵢ), the weight of each f(xᵢ) in f(0). The arguments must differ. */
export function lagrangeCoefficients(xs: readonly bigint[]): bigint[] {
  // Written as ∏ xⱼ over xᵢ · ∏(j ≠ i) (xⱼ − xᵢ), all share one numerator and one inversion.
  const numerator = product(xs)
  const denominators = xs.map((xi) => product(xs.map((xj) => (xj === xi ? xi : Fn.sub(xj, xi)))))
  return Fn.invertBatch(denominators).map((inverse) => Fn.mul(numerator, inverse))
}

function product(factors: readonly bigint[]): bigint {
  return factors.reduce((partial, factor) => Fn.mul(partial, factor), 1n)
}
