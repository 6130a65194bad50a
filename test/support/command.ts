import { buildSync } from 'esbuild'
import { copyFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from './folders'

const ROOT = join(__dirname, '../..')
/** The command, and the two programs that it starts. They find each other by their paths. */
const PROGRAMS = ['cli/main.ts', 'node/threads/thread.ts', 'devnet/node-process.ts']

let main: string | undefined

/**
 * The path of the command, bundled from the source once in each process. It starts in a third of the time that the
 * source takes through tsx, and tests start it hundreds of times.
 */
export function bundledCommand() {
  if (main !== undefined) return main
  const folder = tempFolder()
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))
  for (const file of ['package.json', 'LICENSE']) copyFileSync(join(ROOT, file), join(folder, file))
  buildSync({
    entryPoints: PROGRAMS.map((program) => join(ROOT, 'src', program)),
    outdir: join(folder, 'src'),
    bundle: true,
    packages: 'external',
    platform: 'node',
    keepNames: true,
    logLevel: 'error',
  })
  return (main = join(folder, 'src/cli/main.js'))
}
