import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** Passes every file of dist/ whose name ends with `suffix` through `rewrite`. */
export function rewriteBuilt(suffix: string, rewrite: (text: string, path: string) => string): void {
  for (const file of readdirSync('dist', { recursive: true, encoding: 'utf8' })) {
    const path = join('dist', file)
    if (file.endsWith(suffix)) writeFileSync(path, rewrite(readFileSync(path, 'utf8'), path))
  }
}
