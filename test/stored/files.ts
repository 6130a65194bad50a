import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export const stored = (name: string) => join(__dirname, 'v1', name)

export const storedKit = (name: string) => readFileSync(stored(`kits/${name}.kit`))

export function unpack(archive: string, folder: string) {
  mkdirSync(folder, { recursive: true })
  execFileSync('tar', ['-xzf', stored(archive)], { cwd: folder })
  return folder
}
