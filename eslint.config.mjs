import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import ts from 'typescript-eslint'
import { noImportCircles } from './scripts/no-import-circles.mjs'

// Top to bottom: a folder of src/ may import only from the rows below its own.
const LAYERS = [
  ['cli'],
  ['devnet'],
  ['node', 'gateway', 'control'],
  ['host'],
  ['client'],
  ['quorum'],
  ['chain', 'wire'],
  ['conditions', 'verify'],
  ['transform'],
  ['threshold', 'umbral'],
  ['common'],
]
// These answer the client, so what they share with it lies below both.
const SERVE_THE_CLIENT = ['node', 'gateway', 'host']
const FIRST_BROWSER_LAYER = LAYERS.findIndex((row) => row.includes('client'))

// Older browsers and React Native lack these.
const TOO_NEW = [
  { object: 'URL', property: 'canParse', message: 'Use parseHttpUrl of src/common/url.ts.' },
  { object: 'AbortSignal', property: 'any', message: 'Use withinTime of src/common/async/waiting.ts.' },
  { object: 'AbortSignal', property: 'timeout', message: 'Use withinTime of src/common/async/waiting.ts.' },
  { property: 'throwIfAborted', message: 'Use throwIfAborted of src/common/async/waiting.ts.' },
]

const layerRules = LAYERS.flatMap((row, depth) =>
  row.map((folder) => {
    const forbidden = LAYERS.slice(0, depth + 1)
      .flat()
      .filter((other) => other !== folder)
    const patterns = [
      { regex: '^(hardhat|@nomicfoundation/|@nucypher/|@ironcorelabs/)', message: 'Not a runtime dependency.' },
    ]
    if (forbidden.length > 0) {
      patterns.push({ regex: `^(\\.\\./)+(${forbidden.join('|')})(/|$)`, message: 'Imports point down the layers.' })
    }
    if (SERVE_THE_CLIENT.includes(folder)) {
      patterns.push({ regex: '^(\\.\\./)+client(/|$)', message: 'What both ends share belongs in src/wire.' })
    }
    const rules = { 'no-restricted-imports': ['error', { patterns }] }
    if (depth >= FIRST_BROWSER_LAYER) {
      rules['no-restricted-properties'] = ['error', ...TOO_NEW]
      patterns.push({ regex: '^node:', allowTypeImports: true, message: 'This folder runs in browsers.' })
      patterns.push({ regex: '^ethers$', importNames: ['randomBytes'], message: 'Use src/common/random.ts.' })
    }
    return { files: [`src/${folder}/**/*.ts`], rules }
  }),
)

export default defineConfig(
  { ignores: ['**/dist', 'artifacts', 'cache', 'coverage', 'typechain-types'] },
  // Their types are known only once their own dependencies are installed.
  { ignores: ['examples/orbitdb', 'examples/did-session'] },
  js.configs.recommended,
  { files: ['.solcover.js', '**/*.cjs'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['**/*.{ts,mts,cts}'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true, allowBoolean: true }],
    },
  },
  ...layerRules,
  {
    files: ['{src,scripts,deploy}/**/*.ts'],
    plugins: { quorate: { rules: { 'no-import-circles': noImportCircles } } },
    rules: { 'quorate/no-import-circles': 'error' },
  },
  {
    // Tests carry no annotations, and chai asserts through property access.
    files: ['test/**/*.ts'],
    rules: Object.fromEntries(
      [
        'no-explicit-any',
        'no-non-null-assertion',
        'no-unnecessary-condition',
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
        'no-unused-expressions',
        'restrict-plus-operands',
        'restrict-template-expressions',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
)
