import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

/** The folders that hold a release's chain. chain.ts says what is on each. */
export const FIRST_RELEASE = 'v1'
export const SECOND_RELEASE = 'second-release'

export const stored = (name: string, release = FIRST_RELEASE) => join(__dirname, release, name)

export const storedKit = (name: string, release?: string) => readFileSync(stored(`kits/${name}.kit`, release))

export function unpack(archive: string, folder: string, release?: string) {
  mkdirSync(folder, { recursive: true })
  execFileSync('tar', ['-xzf', stored(archive, release)], { cwd: folder })
  return folder
}
