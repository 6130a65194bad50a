// Adds to dist/ what zshy does not write.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import * as bindings from '../src/chain/typechain'

function writePlainAbis(): void {
  mkdirSync('dist/abi', { recursive: true })
  for (const [name, exported] of Object.entries<unknown>(bindings)) {
    const [, contract] = /^(.+)__factory$/.exec(name) ?? []
    if (contract === undefined) continue
    writeFileSync(`dist/abi/${contract}.json`, `${JSON.stringify((exported as { abi: unknown }).abi, null, 2)}\n`)
  }
}

// The compiler spells an inferred type as `import("./file").Name`. ESM needs the extension, or the type becomes `any`.
function completeInferredImports(): void {
  const files = readdirSync('dist', { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.d.mts'))
  for (const path of files.map((file) => join('dist', file))) {
    const text = readFileSync(path, 'utf8').replace(/import\("(\.[^"]*)"\)/g, (whole, target: string) => {
      const module = [target, `${target}/index`].find((each) => existsSync(join(dirname(path), `${each}.d.mts`)))
      return module === undefined ? whole : `import("${module}.mjs")`
    })
    writeFileSync(path, text)
  }
}

writePlainAbis()
completeInferredImports()
