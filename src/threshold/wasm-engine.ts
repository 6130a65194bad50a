// This uses mcl-wasm's module factory, or wasm-import.ts in a Worker. The package's main module shares one instance
// with the whole process, and any other caller of its `init` would switch our curve and byte order.
import createModule from '#mcl'
import { type Argument, bytesOf, type Engine, type FunctionName } from './engine'

type Instance = Record<`_mclBn${FunctionName}`, (...args: number[]) => number> & {
  readonly wasmMemory: WebAssembly.Memory
  stackSave(): number
  stackAlloc(size: number): number
  stackRestore(pointer: number): void
}

const BLS12_381 = 5
const MAP_TO_RFC_9380 = 5
// mcl checks its build by this number, which is ten times the 64-bit limbs of a scalar plus those of a coordinate.
const LIMB_COUNTS = 46

/** Rejects where WebAssembly is missing or forbidden. */
export async function wasmEngine(): Promise<Engine> {
  const mcl = (await createModule({})) as Instance
  const engine: Engine = (name, output, args) => invoke(mcl, name, output, args)
  const set = (name: FunctionName, ...values: number[]): number => engine(name, undefined, values)
  if (set('_init', BLS12_381, LIMB_COUNTS) !== 0) throw new Error('This build of mcl-wasm lacks BLS12-381.')
  set('_setETHserialization', 1)
  set('_setMapToMode', MAP_TO_RFC_9380)
  set('_verifyOrderG1', 1)
  set('_verifyOrderG2', 1)
  return engine
}

function invoke(mcl: Instance, name: FunctionName, output: Uint8Array | undefined, args: readonly Argument[]): number {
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
