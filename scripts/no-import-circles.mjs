// An eslint rule. Unlike the published ones, it also counts imports of types, which tangle a design just as much.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import ts from 'typescript'

const importsByFile = new Map()

function resolveImport(importer, specifier) {
  if (!specifier.startsWith('.')) return undefined
  const base = resolve(dirname(importer), specifier.replace(/\.js$/, ''))
  return [`${base}.ts`, resolve(base, 'index.ts')].find((path) => existsSync(path))
}

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'))
    importsByFile.set(file, importedFiles.map(({ fileName }) => resolveImport(file, fileName)).filter(Boolean))
  }
  return importsByFile.get(file)
}

/** The shortest chain of imports that leads from one file to another, if there is one. */
function chainOfImports(first, last) {
  const chains = new Map([[first, [first]]])
  for (const [file, chain] of chains) {
    if (file === last) return chain
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next])
  }
  return undefined
}

export const noImportCircles = {
  meta: { type: 'problem', messages: { circle: 'This import leads back here: {{chain}}.' }, schema: [] },
  create(context) {
    function check({ source }) {
      const imported = typeof source?.value === 'string' && resolveImport(context.filename, source.value)
      const chain = imported && chainOfImports(imported, context.filename)
      if (!chain) return
      const data = { chain: chain.map((file) => relative(context.cwd, file)).join(' → ') }
      context.report({ node: source, messageId: 'circle', data })
    }
    return { 'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration': check }
  },
}
