// This takes the place of mcl-wasm's module factory under the condition `workerd`. A Worker may not compile WebAssembly
// from bytes, but it can import a module. The build writes mcl.wasm, from the bytes inside mcl-wasm.
import compiled from './mcl.wasm'

const MEMORY_PAGES = 32
const STACK_SIZE = 1024 * 1024

interface Runtime {
  __wasm_call_ctors(): void
  stackSave: () => number
  stackAlloc: (size: number) => number
  stackRestore: (pointer: number) => void
}

export default async function createModule(): Promise<object> {
  const wasmMemory = new WebAssembly.Memory({ initial: MEMORY_PAGES })
  const { exports } = await WebAssembly.instantiate(compiled, { env: { memory: wasmMemory } })
  const runtime = exports as unknown as Runtime
  runtime.__wasm_call_ctors()
  const { stackSave, stackAlloc, stackRestore } = runtime
  const stackEnd = stackSave() - STACK_SIZE
  return {
    ...Object.fromEntries(Object.entries(exports).map(([name, value]) => [`_${name}`, value])),
    wasmMemory,
    stackSave,
    stackRestore,
    // An allocation must fit the stack, since mcl's constants lie past its end and nothing else guards them.
    stackAlloc(size: number): number {
      if (size > stackSave() - stackEnd) throw new RangeError(`mcl's stack has no room for ${size} bytes.`)
      return stackAlloc(size)
    },
  }
}
