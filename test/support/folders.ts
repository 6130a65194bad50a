import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

let root: string | undefined

/** A new empty folder, which is removed when the test process ends. */
export function tempFolder() {
  if (root === undefined) {
    const created = (root = realpathSync(mkdtempSync(join(tmpdir(), 'quorate-test-'))))
    process.once('exit', () => rmSync(created, { recursive: true, force: true }))
  }
  return mkdtempSync(join(root, 'case-'))
}
