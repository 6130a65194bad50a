import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

export const ROOT = join(__dirname, '../..')

const inDocs = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
export const PAGES = ['README.md', ...inDocs.filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)]

const FENCED = /^( *)```(\w*)\n(.*?)^\1```$/gms

export const read = (path: string) => readFileSync(join(ROOT, path), 'utf8')

/** A page without its code blocks. */
export const proseOf = (page: string) => read(page).replace(FENCED, '')

/** The first group of each match. */
export const found = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, match]) => match)

/** A page's code blocks in some languages. `line` is that of the opening fence. */
export function blocksOf(page: string, ...languages: string[]) {
  const text = read(page)
  return [...text.matchAll(FENCED)]
    .filter(([, , language]) => languages.includes(language))
    .map((match) => ({ code: match[3], line: text.slice(0, match.index).split('\n').length }))
}
