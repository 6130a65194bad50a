// Adds to dist/ what the compiler does not write: the ABIs as plain JSON.
import { mkdirSync, writeFileSync } from 'node:fs'
import * as bindings from '../src/chain/typechain'

mkdirSync('dist/abi', { recursive: true })
for (const [name, exported] of Object.entries<unknown>(bindings)) {
  const [, contract] = /^(.+)__factory$/.exec(name) ?? []
  if (contract === undefined) continue
  writeFileSync(`dist/abi/${contract}.json`, `${JSON.stringify((exported as { abi: unknown }).abi, null, 2)}\n`)
}
