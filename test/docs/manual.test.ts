import { expect } from 'chai'
import { existsSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { found, PAGES, proseOf, read, ROOT } from './pages'

const exists = (path: string) => existsSync(join(ROOT, path))

function filesIn(folders: string[], ending: RegExp) {
  return folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
      .filter((name) => ending.test(name))
      .map((name) => `${folder}/${name}`),
  )
}

function anchorsOf(page: string) {
  const slug = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  return found(proseOf(page), /^#+ (.+)$/gm).map(slug)
}

function resolves(page: string, link: string) {
  const [file, anchor] = link.split('#')
  const target = file ? join(dirname(page), file) : page
  return exists(target) && (!anchor || anchorsOf(target).includes(anchor))
}

describe('the manual', () => {
  const sources = filesIn(['src', 'scripts', 'contracts'], /\.(ts|sol)$/)

  it('quotes the example that CI runs', () => {
    const example = read('examples/quickstart/main.mts')
    expect(PAGES.filter((page) => read(page).includes(example))).not.to.be.empty
  })

  it('links to files and headings that exist', () => {
    const examples = readdirSync(join(ROOT, 'examples')).map((name) => `examples/${name}/README.md`)
    const broken = [...PAGES, ...examples.filter(exists)].flatMap((page) =>
      found(proseOf(page), /\]\((?!https?:)([^)\s]+)\)/g)
        .filter((link) => !resolves(page, link))
        .map((link) => `${page}: ${link}`),
    )
    expect(broken).to.deep.equal([])
  })

  it('has the pages that the code names', () => {
    const named = sources.flatMap((file) => found(read(file), /\b(docs\/[\w/-]+\.md)/g))
    expect(named).not.to.be.empty
    expect(named.filter((page) => !exists(page))).to.deep.equal([])
  })

  it('names scripts that exist', () => {
    const { scripts } = JSON.parse(read('package.json'))
    for (const page of PAGES) {
      for (const script of found(read(page), /npm run ([\w:-]*\w)/g)) expect(scripts, page).to.have.property(script)
    }
  })

  it('names tests that exist', () => {
    const tests = PAGES.flatMap((page) => found(read(page), /`(?:test\/)?([\w/-]+\.test\.ts)`/g))
    expect(tests).not.to.be.empty
    expect(tests.filter((test) => !exists(`test/${test}`))).to.deep.equal([])
  })

  it('troubleshoots errors that the code has', () => {
    const code = sources.map(read).join('\n')
    const quoted = found(read('docs/running/troubleshooting.md'), /\*\*`([^`]+)`\*\*/g)
    const pieces = quoted.flatMap((text) => text.split('…').map((piece) => piece.trim()))
    expect(pieces).not.to.be.empty
    expect(pieces.filter((piece) => !code.includes(piece))).to.deep.equal([])
  })

  it('has at most 22,000 words outside the specification', () => {
    const pages = PAGES.filter((page) => !page.startsWith('docs/spec/'))
    expect(pages.flatMap((page) => found(read(page), /(\S+)/g)).length).to.be.at.most(22_000)
  })
})
