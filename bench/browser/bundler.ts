import { join } from 'node:path'

const BENCH = join(__dirname, '..')
const ENTRY = join(BENCH, 'entry.js')

export interface BundleOptions {
  /** Imports to leave out. */
  readonly external?: RegExp
}

/**
 * Bundles a module as Vite does for a page, and gives the files by name. The first to load is `entry.js`.
 * @param source Its imports are resolved from bench/, and its exports are kept.
 */
export async function bundle(source: string, { external }: BundleOptions = {}): Promise<Map<string, Buffer>> {
  const { build } = await import('vite')
  const result = await build({
    root: BENCH,
    logLevel: 'error',
    plugins: [
      {
        name: 'entry',
        resolveId: (id) => (id === ENTRY ? id : undefined),
        load: (id) => (id === ENTRY ? source : undefined),
      },
    ],
    build: {
      write: false,
      rolldownOptions: {
        input: ENTRY,
        external,
        preserveEntrySignatures: 'strict',
        output: { entryFileNames: 'entry.js' },
      },
    },
  })
  if (!('output' in result)) throw new Error('Vite gave no single bundle.')
  return new Map(
    result.output.map((file) => [file.fileName, Buffer.from(file.type === 'chunk' ? file.code : file.source)]),
  )
}
