import { join } from 'node:path'

const BENCH = join(__dirname, '..')
const ENTRY = join(BENCH, 'entry.js')

export interface BundleOptions {
  /** Imports to leave out. */
  readonly external?: RegExp
}

export interface BundledFile {
  readonly content: Buffer
  /** Whether only a dynamic import leads to it, so that a page fetches it when it needs it. */
  readonly isLazy: boolean
}

/**
 * Bundles a module as Vite does for a page, and gives the files by name. The first to load is `entry.js`.
 * @param source Its imports are resolved from bench/, and its exports are kept.
 */
export async function bundle(source: string, { external }: BundleOptions = {}): Promise<Map<string, BundledFile>> {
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
  const chunks = new Map(result.output.filter((file) => file.type === 'chunk').map((chunk) => [chunk.fileName, chunk]))
  const eager = new Set(['entry.js'])
  for (const name of eager) chunks.get(name)?.imports.forEach((imported) => eager.add(imported))
  return new Map(
    result.output.map((file) => [
      file.fileName,
      file.type === 'chunk'
        ? { content: Buffer.from(file.code), isLazy: !eager.has(file.fileName) }
        : { content: Buffer.from(file.source), isLazy: false },
    ]),
  )
}
