import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import solc from 'solc'
import ts from 'typescript'
import { blocksOf, PAGES, ROOT } from './pages'

/** The names that a module imports or declares at its top. */
function namesIn(code: string) {
  const names = new Set<string>()
  const visit = (node: ts.Node): void => {
    if (ts.isVariableDeclaration(node) || ts.isBindingElement(node)) {
      if (ts.isIdentifier(node.name)) names.add(node.name.text)
      else visit(node.name)
      return
    }
    const name = ts.getNameOfDeclaration(node as ts.Declaration)
    if (name && ts.isIdentifier(name)) names.add(name.text)
    if (!ts.isFunctionLike(node) && !ts.isClassLike(node) && !ts.isTypeElement(node)) ts.forEachChild(node, visit)
  }
  const declares = [ts.isImportDeclaration, ts.isVariableStatement, ts.isFunctionDeclaration, ts.isClassDeclaration]
  const { statements } = ts.createSourceFile('sample.mts', code, ts.ScriptTarget.Latest, true)
  statements.filter((statement) => declares.some((is) => is(statement))).forEach(visit)
  return names
}

/** Each block becomes a module with the page's line numbers, and sees the names of the blocks above it. */
function modulesOf(page: string) {
  const origins = new Map<string, string>()
  return blocksOf(page, 'ts', 'typescript').map(({ code, line }): [string, string] => {
    const stem = `${page.replaceAll('/', '-')}-${line}`
    const own = namesIn(code)
    const imports = [...origins].filter(([name]) => !own.has(name))
    for (const name of own) origins.set(name, stem)
    const links = [
      ...imports.map(([name, origin]) => `import { given_${name} as ${name} } from './${origin}.mjs'`),
      `export { ${[...own].map((name) => `${name} as given_${name}`).join(', ')} }`,
    ]
    return [join(ROOT, 'examples', `${stem}.mts`), '\n'.repeat(line) + code + links.join('\n')]
  })
}

/** Compiles as the examples are compiled, where the package's name leads to its source. */
function typeErrorsIn(modules: Map<string, string>) {
  const { config } = ts.readConfigFile(join(ROOT, 'examples/tsconfig.json'), (path) => ts.sys.readFile(path))
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, join(ROOT, 'examples'))
  const host = ts.createCompilerHost(options)
  host.fileExists = (path) => modules.has(path) || ts.sys.fileExists(path)
  host.readFile = (path) => modules.get(path) ?? ts.sys.readFile(path)
  const roots = [...modules.keys(), join(__dirname, 'givens.d.ts')]
  const program = ts.createProgram(roots, { ...options, noUncheckedIndexedAccess: false, skipLibCheck: false }, host)
  return roots
    .map((path) => program.getSourceFile(path))
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host).trim())
}

function solidityErrorsIn(blocks: [string, string][]) {
  const sources = Object.fromEntries(blocks.map(([name, content]) => [name, { content }]))
  const settings = { outputSelection: { '*': { '*': ['abi'] } } }
  const load = (path: string) => ({ contents: readFileSync(require.resolve(path), 'utf8') })
  const output = solc.compile(JSON.stringify({ language: 'Solidity', sources, settings }), { import: load })
  const { errors = [] } = JSON.parse(output) as { errors?: { severity: string; formattedMessage: string }[] }
  return errors.filter(({ severity }) => severity === 'error').map(({ formattedMessage }) => formattedMessage)
}

describe("the manual's samples", function () {
  this.timeout(400_000)

  it('compile as TypeScript, where a mistake does not', () => {
    const modules = new Map(PAGES.flatMap(modulesOf))
    expect(modules).not.to.be.empty
    modules.set(join(ROOT, 'examples/mistake.mts'), 'await quorate.rituals.get()')
    expect(typeErrorsIn(modules)).to.deep.equal([
      'examples/mistake.mts(1,23): error TS2554: Expected 1 arguments, but got 0.',
    ])
  })

  it('compile as Solidity, where a mistake does not', () => {
    const blocks = PAGES.flatMap((page) =>
      blocksOf(page, 'solidity').map(({ code, line }): [string, string] => [
        `${page}-${line}`,
        '\n'.repeat(line) + code,
      ]),
    )
    expect(blocks).not.to.be.empty
    expect(solidityErrorsIn(blocks)).to.deep.equal([])
    expect(solidityErrorsIn([['mistake', 'function f() { g(); }']])).to.have.length(1)
  })

  it('parse as JSON', () => {
    for (const page of PAGES) {
      for (const { code, line } of blocksOf(page, 'json'))
        expect(() => JSON.parse(code), `${page}:${line}`).not.to.throw()
    }
  })
})
