import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { ROOT } from '../support/cli'

/** For each entry point, its names in order. A name that is only a type reads `type Name`. */
export type ExportedNames = Record<string, string[]>

const SNAPSHOT = join(__dirname, 'exported-names.json')

export function recordedNames(): ExportedNames {
  return JSON.parse(readFileSync(SNAPSHOT, 'utf8'))
}

export function currentNames(): ExportedNames {
  const { zshy } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const entries = Object.entries<string>(zshy.exports).map(([key, file]) => [key.replace('.', 'quorate'), file])
  return namesIn(Object.fromEntries(entries.map(([entry, file]) => [entry, join(ROOT, file)])))
}

export function namesIn(files: Record<string, string>): ExportedNames {
  const program = ts.createProgram(Object.values(files), { module: ts.ModuleKind.NodeNext, types: [] })
  const checker = program.getTypeChecker()
  const namesOf = (file: string) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file)!)!
    const values = new Set(checker.getPropertiesOfType(checker.getTypeOfSymbol(module)).map(({ name }) => name))
    const names = checker.getExportsOfModule(module).map(({ name }) => (values.has(name) ? name : `type ${name}`))
    return names.sort()
  }
  return Object.fromEntries(Object.entries(files).map(([entry, file]) => [entry, namesOf(file)]))
}

/** What `names` has and `others` lacks. */
export function missingFrom(others: ExportedNames, names: ExportedNames) {
  return Object.entries(names).flatMap(([entry, list]) =>
    list.filter((name) => !others[entry]?.includes(name)).map((name) => `${entry}: ${name}`),
  )
}

// `npm run snapshot:exports` records new names. It forgets none: that takes an edit by hand, which a review will see.
if (require.main === module) {
  const current = currentNames()
  const removed = missingFrom(current, recordedNames())
  if (removed.length > 0) {
    console.error(`These names are recorded, and no longer exported:\n${removed.join('\n')}`)
    process.exitCode = 1
  } else {
    writeFileSync(SNAPSHOT, `${JSON.stringify(current, null, 2)}\n`)
  }
}
