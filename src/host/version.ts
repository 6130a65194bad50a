import { createRequire } from 'node:module'
import { ANCHOR } from './package-root.cjs'

export function packageVersion(): string {
  return (createRequire(ANCHOR)('quorate/package.json') as { version: string }).version
}
