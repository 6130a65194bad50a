import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { report, type Row } from './harness'

const SUITES: Readonly<Record<string, string>> = {
  gas: 'gas/main.ts',
  threshold: 'threshold.ts',
  umbral: 'umbral.ts',
  transform: 'transform.ts',
  decryption: 'decryption.ts',
  latency: 'latency.ts',
  files: 'files.ts',
  many: 'many.ts',
  policies: 'policies.ts',
  browser: 'browser.ts',
  bundle: 'bundle.ts',
}

/** Each suite gets its own process, so that none inherits another's heap. Both sides of a row share one. */
function runSuite(name: string, file: string): Row[] {
  console.error(`Measuring ${name}…`)
  const args = ['--import', 'tsx', join(__dirname, file), '--json']
  const { stdout } = spawnSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
  // Its exit status does not tell, since a missed target sets it too.
  if (!stdout.startsWith('[')) throw new Error(`The suite "${name}" failed.`)
  return JSON.parse(stdout) as Row[]
}

const { positionals } = parseArgs({ options: { json: { type: 'boolean' } }, allowPositionals: true })
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name))
if (unknown === undefined) {
  const chosen = Object.entries(SUITES).filter(([name]) => positionals.length === 0 || positionals.includes(name))
  void report(() => Promise.resolve(chosen.flatMap(([name, file]) => runSuite(name, file))))
} else {
  console.error(`There is no suite "${unknown}". Choose from: ${Object.keys(SUITES).join(', ')}.`)
  process.exitCode = 2
}
