import { expect } from 'chai'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const ROOT = join(__dirname, '../..')
const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8')
const found = (path: string, pattern: RegExp) => [...read(path).matchAll(pattern)].map(([, match]) => match)

function anchorsOf(path: string) {
  const slug = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-')
  return found(path, /^#+ (.+)$/gm).map(slug)
}

describe('the manual', () => {
  it('quotes the example that CI runs', () => {
    expect(read('README.md')).to.include(read('examples/quickstart/main.mts'))
  })

  it('links to files and headings that exist', () => {
    for (const page of PAGES) {
      for (const link of found(page, /\]\((?!https?:)([\w./#-]+)\)/g)) {
        const [file, anchor] = link.split('#')
        const target = file ? join(dirname(page), file) : page
        expect(existsSync(join(ROOT, target)), `${link} in ${page}`).to.equal(true)
        if (anchor) expect(anchorsOf(target), `${link} in ${page}`).to.include(anchor)
      }
    }
  })

  it('names scripts that exist', () => {
    const { scripts } = JSON.parse(read('package.json'))
    for (const page of PAGES) {
      for (const script of found(page, /npm run ([\w:-]*\w)/g)) expect(scripts, page).to.have.property(script)
    }
  })

  it('names tests that exist', () => {
    const tests = found('docs/security.md', /`([\w/-]+(?:\.test)?\.ts)`/g)
    expect(tests).not.to.be.empty
    expect(tests.filter((test) => !existsSync(join(ROOT, 'test', test)))).to.deep.equal([])
  })
})
