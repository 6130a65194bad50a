import { gzipSync } from 'node:zlib'
import { bundle, type BundleOptions } from './browser/bundler'
import { report, row, type Row } from './harness'

interface Use extends BundleOptions {
  readonly work: string
  readonly ours: string
  readonly peer: string
}

const WHOLE_CLIENT = {
  ours: "export { Quorate } from '../src/client'; export * as conditions from '../src/conditions'",
  peer:
    "export { conditions, decrypt, encrypt, initialize } from '@nucypher/taco';" +
    "export { EIP4361AuthProvider } from '@nucypher/taco-auth'",
}

const USES: readonly Use[] = [
  { work: 'Bundle: encrypt, decrypt, sign in, conditions', ...WHOLE_CLIENT },
  { work: 'Bundle: the same, not counting ethers', ...WHOLE_CLIENT, external: /^(ethers|@ethersproject)(\/|$)/ },
  {
    work: 'Bundle: encrypt to a known key',
    ours: "export { encrypt } from '../src/client'; export { tokenBalance } from '../src/conditions'",
    peer: "export { conditions, DkgPublicKey, encryptWithPublicKey, initialize } from '@nucypher/taco'",
  },
]

/** 5% above the first release's 390 kB. */
const LIMIT_KB = 409.5

/**
 * What a page downloads for each use, minified by Vite and gzipped, beside `@nucypher/taco`. WebAssembly counts. Scripts
 * that are fetched on demand, for age files or in place of WebAssembly, have a row of their own.
 */
export async function bundleBenchmark(): Promise<Row[]> {
  const rows: Row[] = []
  for (const use of USES) {
    const [own, other] = [await kilobytes(use.ours, use), await kilobytes(use.peer, use)]
    rows.push(row({ work: use.work, unit: 'kB', ours: own.eager, baseline: other.eager, against: '@nucypher/taco' }))
    if (use !== USES[0]) continue
    const limit = { baseline: LIMIT_KB, against: 'the limit', target: { timesAtMost: 1 } }
    rows.push(
      row({ work: use.work, unit: 'kB', ours: own.eager, ...limit }),
      row({ work: 'Bundle: fetched on demand', unit: 'kB', ours: own.lazy }),
    )
  }
  return rows
}

async function kilobytes(source: string, options: BundleOptions): Promise<Record<'eager' | 'lazy', number>> {
  const sizes = { eager: 0, lazy: 0 }
  for (const { content, isLazy } of (await bundle(source, options)).values()) {
    sizes[isLazy ? 'lazy' : 'eager'] += gzipSync(content).length / 1000
  }
  return sizes
}

if (require.main === module) void report(bundleBenchmark)
