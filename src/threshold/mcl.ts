import { messageOf, UnavailableError } from '../common/errors'
import { type Argument, bytesOf, type Engine, type FunctionName, type Words } from './engine'
import { wasmEngine } from './wasm-engine'

let invoke: Engine = () => {
  throw new Error('The curve was used before loadCurve() finished.')
}
let loading: Promise<void> | undefined

/** Loads the curve arithmetic, once. Every function of this folder that takes bytes and needs it awaits it. */
export function loadCurve(): Promise<void> {
  loading ??= wasmEngine()
    .catch(standIn)
    .then((engine) => void (invoke = engine))
  return loading
}

// In a page the stand-in is a download of its own, so a failure is not remembered and the next call tries again.
async function standIn(wasmFailure: unknown): Promise<Engine> {
  try {
    return (await import('./noble-engine.js')).nobleEngine()
  } catch (cause) {
    loading = undefined
    throw new UnavailableError(
      `WebAssembly does not run here (${messageOf(wasmFailure)}), and its stand-in did not load (${messageOf(cause)}).`,
      { remedy: "In a page, add 'wasm-unsafe-eval' to the script-src of its Content-Security-Policy.", cause },
    )
  }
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
