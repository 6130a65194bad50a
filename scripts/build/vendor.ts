// Node can `require` an ES module, but Jest and other loaders of CommonJS cannot. So the CommonJS build carries its own
// copy of each dependency that comes only as ES modules. The ESM build imports the installed ones.
import { buildSync } from 'esbuild'
import { readFileSync } from 'node:fs'
import { dirname, posix, relative, sep } from 'node:path'
import { rewriteBuilt } from './dist'

const VENDOR = 'dist/vendor.js'

interface Manifest {
  readonly type?: string
  readonly exports?: unknown
}

/** @returns The folders of the packages that were copied. */
export function vendorEsmOnlyDependencies(): string[] {
  const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8')) as { dependencies: object }
  const esmOnly = Object.keys(dependencies).filter((name) => {
    const { type, exports = {} } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, 'utf8')) as Manifest
    return type === 'module' && !JSON.stringify(exports).includes('"require"')
  })

  const specifiers = new Set<string>()
  rewriteBuilt('.js', (text, path) =>
    text.replace(/\brequire\((["'])(.+?)\1\)/g, (whole, _quote, specifier: string) => {
      if (!esmOnly.some((name) => `${specifier}/`.startsWith(`${name}/`))) return whole
      specifiers.add(specifier)
      return `require("${posix.join(...relative(dirname(path), VENDOR).split(sep))}")["${specifier}"]()`
    }),
  )

  // Each is a function, so that a module runs only once something asks for it.
  const loaders = [...specifiers].sort().map((specifier) => `exports["${specifier}"] = () => require("${specifier}")`)
  const { metafile } = buildSync({
    stdin: { contents: loaders.join('\n'), resolveDir: '.' },
    outfile: VENDOR,
    bundle: true,
    platform: 'neutral',
    mainFields: ['module', 'main'],
    format: 'cjs',
    metafile: true,
  })
  const folders = Object.keys(metafile.inputs).flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  )
  return [...new Set(folders)].sort()
}
