#!/usr/bin/env node
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'

const root = join(import.meta.dirname, '..')
const source = join(root, 'src/cli/main.ts')

// A checkout runs its source, so that the command needs no build and is never stale. The package has no source.
const isCheckout = existsSync(source)
if (isCheckout) await import('tsx')
createRequire(import.meta.url)(isCheckout ? source : join(root, 'dist/src/cli/main.js'))
