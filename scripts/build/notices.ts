import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

interface Manifest {
  readonly name: string
  readonly version: string
  readonly license: string
  readonly author?: string | { readonly name: string }
}

/** Names each package that dist/ holds a copy of, with its version and its licence. */
export function writeNotices(packageFolders: readonly string[]): void {
  const notices = packageFolders.map((folder) => {
    const read = (file: string): string => readFileSync(join(folder, file), 'utf8')
    const { name, version, license, author } = JSON.parse(read('package.json')) as Manifest
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each))
    const holder = typeof author === 'object' ? author.name : author
    const terms = file ? read(file) : `Copyright ${holder ?? 'its authors'}. https://spdx.org/licenses/${license}.html`
    return `${name} ${version} (${license})\n\n${terms.trim()}\n`
  })
  writeFileSync('dist/NOTICES.txt', notices.join(`\n${'-'.repeat(80)}\n\n`))
}
