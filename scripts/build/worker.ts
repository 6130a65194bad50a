import { buildSync } from 'esbuild'
import { readFileSync, writeFileSync } from 'node:fs'

/** Writes what the condition `workerd` leads to: mcl as a module of its own, and the code that imports it. */
export function writeWorkerModules(): void {
  const factory = readFileSync(require.resolve('mcl-wasm/dist/mcl_c.js'), 'utf8')
  // Every WebAssembly module begins with "\0asm".
  const wasm = Buffer.from(/AGFzbQ[\w+/=]+/.exec(factory)?.[0] ?? '', 'base64')
  if (!WebAssembly.validate(wasm)) throw new Error('mcl-wasm no longer holds its module as base64.')
  writeFileSync('dist/src/threshold/mcl.wasm', wasm)
  buildSync({
    entryPoints: ['src/threshold/wasm-import.ts'],
    outfile: 'dist/src/threshold/wasm-import.mjs',
    format: 'esm',
  })
}
