// Hardhat loads TypeScript through ts-node, which compiles every file anew at each start. With esbuild as its
// transpiler (see tsconfig.json), a task starts in about half the time.
const { transformSync } = require('esbuild')

exports.create = () => ({
  transpile(source, { fileName }) {
    const options = { loader: 'ts', format: 'cjs', target: 'node20', sourcemap: true, sourcefile: fileName }
    const { code, map } = transformSync(source, options)
    return { outputText: code, sourceMapText: map }
  },
})
