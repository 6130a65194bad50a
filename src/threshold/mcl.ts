// The package's front door shares one instance with the whole process, and any other caller of its `init` would switch
// our curve and byte order. Its module factory gives us an instance of our own.
import createModule from 'mcl-wasm/dist/mcl_c.js'

/** A field or group element in mcl's memory layout. */
export type Words = Uint32Array

type Native = (...args: number[]) => number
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

type Instance = Record<`_mclBn${FunctionName}`, Native> & {
  readonly wasmMemory: WebAssembly.Memory
  stackSave(): number
  stackAlloc(size: number): number
  stackRestore(pointer: number): void
}

/** A number is passed as it is; anything else is copied in and passed as a pointer. */
type Argument = number | Uint8Array | Words | readonly Words[]

const BLS12_381 = 5
const MAP_TO_RFC_9380 = 5
// Ten times the 64-bit limbs of a scalar, plus those of a coordinate: mcl's check that caller and build agree.
const LIMB_COUNTS = 46

let instance: Instance | undefined
let loading: Promise<void> | undefined

/** Compiles the curve arithmetic, once. Every function of this folder that takes bytes and needs it awaits it. */
export function loadCurve(): Promise<void> {
  loading ??= (async () => {
    instance = (await createModule({
      cryptoGetRandomValues: (bytes: Uint8Array<ArrayBuffer>) => crypto.getRandomValues(bytes),
    })) as Instance
    if (call('_init', BLS12_381, LIMB_COUNTS) !== 0) throw new Error('This build of mcl-wasm lacks BLS12-381.')
    call('_setETHserialization', 1)
    call('_setMapToMode', MAP_TO_RFC_9380)
    call('_verifyOrderG1', 1)
    call('_verifyOrderG2', 1)
  })()
  return loading
}

/** Calls a function for its return value. */
export function call(name: FunctionName, ...args: Argument[]): number {
  return invoke(name, undefined, args)
}

/** Calls a function that writes to its first parameter, and gives its return value. */
export function callInto(name: FunctionName, output: Uint8Array | Words, ...args: Argument[]): number {
  return invoke(name, bytesOf(output), args)
}

/** Calls a function that cannot fail, and gives the element of `size` bytes that it wrote. */
export function compute(name: FunctionName, size: number, ...args: Argument[]): Words {
  const output = new Uint32Array(size / 4)
  callInto(name, output, ...args)
  return output
}

function invoke(name: FunctionName, output: Uint8Array | undefined, args: readonly Argument[]): number {
  const mcl = instance
  if (!mcl) throw new Error('The curve was used before loadCurve() finished.')
  const top = mcl.stackSave()
  try {
    const values = args.map((arg) => (typeof arg === 'number' ? arg : push(mcl, arg)))
    if (!output) return mcl[`_mclBn${name}`](...values)
    const pointer = mcl.stackAlloc(output.length)
    const result = mcl[`_mclBn${name}`](pointer, ...values)
    output.set(new Uint8Array(mcl.wasmMemory.buffer, pointer, output.length))
    return result
  } finally {
    mcl.stackRestore(top)
  }
}

function push(mcl: Instance, arg: Exclude<Argument, number>): number {
  const parts = ArrayBuffer.isView(arg) ? [arg] : arg
  const size = parts.reduce((sum, part) => sum + part.byteLength, 0)
  const pointer = mcl.stackAlloc(size)
  const memory = new Uint8Array(mcl.wasmMemory.buffer, pointer, size)
  let offset = 0
  for (const part of parts) {
    memory.set(bytesOf(part), offset)
    offset += part.byteLength
  }
  return pointer
}

function bytesOf(view: Uint8Array | Words): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength)
}
