// Adds to dist/ what zshy does not write.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import * as bindings from '../src/chain/typechain'
import { rewriteBuilt } from './build/dist'
import { writeNotices } from './build/notices'
import { vendorEsmOnlyDependencies } from './build/vendor'
import { writeWorkerModules } from './build/worker'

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
  rewriteBuilt('.d.mts', (text, path) =>
    text.replace(/import\("(\.[^"]*)"\)/g, (whole, target: string) => {
      const module = [target, `${target}/index`].find((each) => existsSync(join(dirname(path), `${each}.d.mts`)))
      return module === undefined ? whole : `import("${module}.mjs")`
    }),
  )
}

writePlainAbis()
completeInferredImports()
writeWorkerModules()
writeNotices(['node_modules/mcl-wasm', ...vendorEsmOnlyDependencies()])
