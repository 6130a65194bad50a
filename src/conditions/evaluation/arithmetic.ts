import { ValueError } from '../errors'
import { Fraction } from '../values/fraction'
import { narrow } from '../values/values'
import type { Budget } from './budget'

/** The most hex digits of a numerator or a denominator. The smallest double has 269 in its denominator. */
const MAX_HEX_DIGITS = 1024
const MAX_DECIMALS = 400n
/** A quotient is computed to more digits than a double holds. */
const SIGNIFICANT_DIGITS = 40

type Kind = Fraction['kind']

const absolute = (integer: bigint): bigint => (integer < 0n ? -integer : integer)
const joint = (...kinds: Kind[]): Kind => (['decimal', 'float'] as const).find((kind) => kinds.includes(kind)) ?? 'int'

/** Rounds towards minus infinity, where bigints round towards zero. */
export function floor({ numerator, denominator }: Fraction): bigint {
  return numerator / denominator - (numerator % denominator < 0n ? 1n : 0n)
}

export const negate = ({ numerator, denominator, kind }: Fraction): Fraction =>
  new Fraction(-numerator, denominator, kind)
export const truncate = ({ numerator, denominator }: Fraction): bigint => numerator / denominator

/** Gives an integer exactly, and any other number as the nearest double. */
export function approximate({ numerator, denominator }: Fraction): number | bigint {
  if (numerator % denominator === 0n) return narrow(numerator / denominator)
  const shift = Math.max(0, SIGNIFICANT_DIGITS + String(denominator).length - String(numerator).length)
  const number = Number(`${(numerator * 10n ** BigInt(shift)) / denominator}e-${shift}`)
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : numerator / denominator
}

/** Arithmetic without rounding, on numbers of bounded size, at a cost to the request. */
export class Arithmetic {
  constructor(private readonly budget: Budget) {}

  add(a: Fraction, b: Fraction): Fraction {
    const numerator = a.numerator * b.denominator + b.numerator * a.denominator
    return this.#reduce(numerator, a.denominator * b.denominator, joint(a.kind, b.kind))
  }

  multiply(a: Fraction, b: Fraction): Fraction {
    return this.#reduce(a.numerator * b.numerator, a.denominator * b.denominator, joint(a.kind, b.kind))
  }

  divide(a: Fraction, b: Fraction): Fraction {
    if (b.numerator === 0n) throw new ValueError('It divides by zero.')
    return this.#reduce(a.numerator * b.denominator, a.denominator * b.numerator, joint(a.kind, b.kind, 'float'))
  }

  /** As in Python, the remainder has the divisor's sign, except among decimals, where it has the dividend's. */
  remainder(a: Fraction, b: Fraction): Fraction {
    const quotient = this.divide(a, b)
    const times = quotient.kind === 'decimal' ? truncate(quotient) : floor(quotient)
    return this.add(a, this.multiply(b, Fraction.of(-times)))
  }

  /** Multiplies by a power of ten. */
  shift(a: Fraction, places: bigint): Fraction {
    if (absolute(places) > MAX_DECIMALS) throw new ValueError(`It takes at most ${MAX_DECIMALS} decimals.`)
    const power = 10n ** absolute(places)
    return this.multiply(a, places < 0n ? new Fraction(1n, power, a.kind) : Fraction.of(power))
  }

  /** A tie goes to the even neighbour. */
  round(a: Fraction, places: bigint): Fraction {
    const raised = this.add(this.shift(a, places), new Fraction(1n, 2n, 'int'))
    const nearest = floor(raised)
    const isOddTie = raised.denominator === 1n && nearest % 2n !== 0n
    return this.shift(new Fraction(isOddTie ? nearest - 1n : nearest, 1n, a.kind), -places)
  }

  #reduce(numerator: bigint, denominator: bigint, kind: Kind): Fraction {
    const digits = Math.max(numerator.toString(16).length, denominator.toString(16).length)
    if (digits > MAX_HEX_DIGITS) throw new ValueError('A number grows too long.')
    // A fraction costs the square of its digits, since Euclid's algorithm takes quadratic time.
    this.budget.spend(digits * (denominator === 1n ? 1 : 8 + digits / 8))
    let [a, b] = [absolute(numerator), absolute(denominator)]
    while (b > 0n) [a, b] = [b, a % b]
    const divisor = denominator < 0n ? -a : a
    return new Fraction(numerator / divisor, denominator / divisor, kind)
  }
}
