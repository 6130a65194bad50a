// An engine computes on BLS12-381, and has the shape of mcl's C interface.

/** A field or group element. A point is its three coordinates in a row, and all zeros is infinity. */
export type Words = Uint32Array

type GroupFunction = 'add' | 'neg' | 'mul' | 'mulVec' | 'normalize' | 'isValid' | 'isZero' | 'serialize' | 'deserialize'

/** The functions of mcl's C interface that we call, without their `mclBn` prefix. */
export type FunctionName =
  | `${'G1' | 'G2'}_${GroupFunction}`
  | `Fp_${'serialize' | 'deserialize' | 'setInt32'}`
  | `GT_${'serialize' | 'deserialize' | 'isOne' | 'powVec' | 'powGeneric'}`
  | `_${'init' | 'setETHserialization' | 'setMapToMode' | 'verifyOrderG1' | 'verifyOrderG2'}`
  | `_${'millerLoopVec' | 'finalExp' | 'G1EvaluatePolynomial'}`
  | 'Fr_deserialize'
  | 'G2_hashAndMapToWithDst'

/** A number is passed as it is; anything else as a pointer to a copy. */
export type Argument = number | Uint8Array | Words | readonly Words[]

/** Calls a function and gives its return value. `output` is its first parameter, if it writes to that. */
export type Engine = (name: FunctionName, output: Uint8Array | undefined, args: readonly Argument[]) => number

export function bytesOf(view: Uint8Array | Words): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}
