// This stands in for mcl where no WebAssembly runs, and is loaded only there. It gives the same results, more slowly.
import type { IField } from '@noble/curves/abstract/modular.js'
import type { Fp12 as Fp12Element } from '@noble/curves/abstract/tower.js'
import type { WeierstrassPoint, WeierstrassPointCons } from '@noble/curves/abstract/weierstrass.js'
import { bls12_381 } from '@noble/curves/bls12-381.js'
import { bytesToNumberBE, concatBytes } from '@noble/curves/utils.js'
import { unlessThrown } from '../common/errors'
import { bytesOf, type Engine, type FunctionName, type Words } from './engine'

const { Fp, Fp2, Fp12 } = bls12_381.fields

/** Each takes mcl's arguments, and gives what mcl would write, or else return. Nothing means that the input is bad. */
type Operation = (...args: never[]) => Uint8Array | number | undefined

export function nobleEngine(): Engine {
  const g1 = groupOf(bls12_381.G1.Point, Fp)
  const g2 = groupOf(bls12_381.G2.Point, Fp2)
  const operations: Record<FunctionName, Operation> = {
    ...prefixed('G1', g1.operations),
    ...prefixed('G2', g2.operations),
    _verifyOrderG1: g1.verifyOrder,
    _verifyOrderG2: g2.verifyOrder,
    _init: () => 0,
    _setETHserialization: () => 0,
    _setMapToMode: () => 0,

    Fr_deserialize: (bytes: Uint8Array) => bytes,
    Fp_serialize: (_size: number, element: Words) => bytesOf(element),
    Fp_deserialize: (bytes: Uint8Array) => unlessThrown(() => Fp.toBytes(Fp.fromBytes(bytes))),
    Fp_setInt32: (value: number) => Fp.toBytes(BigInt(value)),

    _G1EvaluatePolynomial: (points: Words[], _count: number, x: Words) =>
      g1.write(points.map(g1.read).reduceRight((sum, point) => sum.multiplyUnsafe(scalarOf(x)).add(point))),
    G2_hashAndMapToWithDst: (message: Uint8Array, _size: number, DST: Uint8Array) =>
      g2.write(bls12_381.G2.hashToCurve(message, { DST })),

    _millerLoopVec(ps: Words[], qs: Words[]) {
      const loops = ps.flatMap((words, at): Parameters<typeof bls12_381.millerLoopBatch>[0] => {
        const [p, q] = [g1.read(words), g2.read(qs[at] as Words)]
        if (p.is0() || q.is0()) return []
        const { x, y } = p.toAffine()
        return [[bls12_381.utils.calcPairingPrecomputes(q), x, y]]
      })
      return Fp12.toBytes(bls12_381.millerLoopBatch(loops))
    },
    _finalExp: (element: Words) => Fp12.toBytes(Fp12.finalExponentiate(readGT(element))),
    GT_isOne: (element: Words) => Number(Fp12.eql(readGT(element), Fp12.ONE)),
    GT_serialize: (_size: number, element: Words) => swapHalves(bytesOf(element)),
    GT_deserialize: (bytes: Uint8Array) => unlessThrown(() => Fp12.toBytes(Fp12.fromBytes(swapHalves(bytes)))),
    GT_powGeneric: (base: Words, exponent: Words) => Fp12.toBytes(power(base, exponent)),
    GT_powVec: (bases: Words[], exponents: Words[]) =>
      Fp12.toBytes(bases.reduce((all, base, at) => Fp12.mul(all, power(base, exponents[at] as Words)), Fp12.ONE)),
  }

  return (name, output, args) => {
    const result = operations[name](...(args as never[]))
    if (!(result instanceof Uint8Array)) return result ?? 0
    output?.set(result)
    // mcl's readers give the number of bytes that they took, or 0.
    return name.endsWith('_deserialize') ? (args[1] as number) : result.length
  }
}

function groupOf<T>(Point: WeierstrassPointCons<T>, field: IField<T>) {
  const { b } = Point.CURVE()
  let verifiesOrder = true

  const read = (words: Words): WeierstrassPoint<T> => {
    const coordinate = (at: number): T =>
      field.fromBytes(bytesOf(words).subarray(at * field.BYTES, (at + 1) * field.BYTES))
    const z = coordinate(2)
    return field.is0(z) ? Point.ZERO : new Point(coordinate(0), coordinate(1), z)
  }
  const write = ({ X, Y, Z }: WeierstrassPoint<T>): Uint8Array =>
    concatBytes(...[X, Y, Z].map((each) => field.toBytes(each)))
  const isValid = (point: WeierstrassPoint<T>): boolean => {
    if (point.is0()) return true
    const { x, y } = point.toAffine()
    return (
      field.eql(field.sqr(y), field.add(field.mul(field.sqr(x), x), b)) && (!verifiesOrder || point.isTorsionFree())
    )
  }

  const operations = {
    add: (p: Words, q: Words) => write(read(p).add(read(q))),
    neg: (point: Words) => write(read(point).negate()),
    mul: (point: Words, scalar: Words) => write(read(point).multiplyUnsafe(scalarOf(scalar))),
    mulVec: (points: Words[], scalars: Words[]) =>
      write(points.reduce((sum, p, at) => sum.add(read(p).multiplyUnsafe(scalarOf(scalars[at] as Words))), Point.ZERO)),
    normalize: (point: Words) => write(Point.fromAffine(read(point).toAffine())),
    isValid: (point: Words) => Number(unlessThrown(() => isValid(read(point))) ?? false),
    isZero: (point: Words) => Number(read(point).is0()),
    serialize: (_size: number, point: Words) => Point.fromAffine(read(point).toAffine()).toBytes(true),
    deserialize: (bytes: Uint8Array) => unlessThrown(() => write(Point.fromBytes(bytes))),
  }
  return { read, write, operations, verifyOrder: (on: number) => Number((verifiesOrder = on === 1)) }
}

function prefixed<Group extends string, Name extends string>(group: Group, operations: Record<Name, Operation>) {
  const entries = Object.entries<Operation>(operations).map(([name, operation]) => [`${group}_${name}`, operation])
  return Object.fromEntries(entries) as Record<`${Group}_${Name}`, Operation>
}

function scalarOf(words: Words): bigint {
  return bytesToNumberBE(bytesOf(words))
}

function readGT(words: Words): Fp12Element {
  return Fp12.fromBytes(bytesOf(words))
}

function power(base: Words, exponent: Words): Fp12Element {
  return Fp12.pow(readGT(base), scalarOf(exponent))
}

// mcl writes each element of Fp2 with its second coordinate first, and noble with its first.
function swapHalves(bytes: Uint8Array): Uint8Array {
  return bytes.map((_, at) => bytes[at % Fp2.BYTES < Fp.BYTES ? at + Fp.BYTES : at - Fp.BYTES] ?? 0)
}
