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

/** What a page downloads for each use, minified by Vite and gzipped, beside `@nucypher/taco`. WebAssembly counts. */
export async function bundleBenchmark(): Promise<Row[]> {
  const rows: Row[] = []
  for (const { work, ours, peer, ...options } of USES) {
    const kilobytes = async (source: string): Promise<number> =>
      [...(await bundle(source, options)).values()].reduce((sum, file) => sum + gzipSync(file).length, 0) / 1000
    const sizes = { ours: await kilobytes(ours), baseline: await kilobytes(peer) }
    rows.push(row({ work, unit: 'kB', against: '@nucypher/taco', ...sizes }))
  }
  return rows
}

if (require.main === module) void report(bundleBenchmark)
