import { ValueError } from '../errors'
import { isNumeric, MAX_DIGITS, type Value } from './values'

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,3}))?$/i

/** An exact number that an operation has made. */
export class Fraction {
  /**
   * @param denominator Positive.
   * @param kind The type that it would have on TACo's node, which decides the sign of a remainder and how it is
   * spelled.
   */
  constructor(
    readonly numerator: bigint,
    readonly denominator: bigint,
    readonly kind: 'int' | 'float' | 'decimal',
  ) {}

  /** A double stands for the decimal that spells it: 0.1 is one tenth. */
  static of(number: number | bigint | Fraction): Fraction {
    if (number instanceof Fraction) return number
    if (typeof number === 'bigint' || Number.isInteger(number)) return new Fraction(BigInt(number), 1n, 'int')
    return Fraction.parse(String(number))
  }

  static parse(text: string): Fraction {
    const [, sign, whole = '', decimals = '', exponent = '0'] = (text.length <= MAX_DIGITS && DECIMAL.exec(text)) || []
    if (sign === undefined) throw new ValueError('The text is not a number.')
    const [digits, shift] = [BigInt(sign + whole + decimals), BigInt(exponent) - BigInt(decimals.length)]
    return shift < 0n
      ? new Fraction(digits, 10n ** -shift, 'decimal')
      : new Fraction(digits * 10n ** shift, 1n, 'decimal')
  }

  /** Gives a negative number if this is less than `other`, zero if they are equal, and otherwise a positive one. */
  compareTo(other: Fraction): number {
    const difference = this.numerator * other.denominator - other.numerator * this.denominator
    return difference < 0n ? -1 : Number(difference > 0n)
  }
}

/** A value as operations see it: numbers are not rounded, and bytes are not text. */
export type Exact = Value | Fraction | Uint8Array | readonly Exact[]

export const isNumber = (value: Exact): value is number | bigint | Fraction =>
  isNumeric(value) || value instanceof Fraction
