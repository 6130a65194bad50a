import { expect } from 'chai'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/folders'
import { blocksOf, ROOT } from './pages'

const [DEVNET, ...STEPS] = blocksOf('docs/getting-started.md', 'sh').map(({ code }) => code)

/** The folder has no package, so this stands in for what `npx` would find there. */
const NPX = `npx() { shift; node "$QUORATE_BIN" "$@"; }\n`
/** The page's first terminal. */
const IN_BACKGROUND = `${DEVNET.trim()} &\nuntil [ -s network.json ]; do kill -0 $! || exit; sleep 0.2; done\n`
const ON_FAILURE = `trap 'echo "FAILED with $?"; exit' ERR\n`

describe('docs/getting-started.md', function () {
  this.timeout(600_000)
  let group: number | undefined
  after(() => group && process.kill(-group, 'SIGTERM'))

  it('runs as written: Bob reads the note once, and is then refused', async () => {
    const cwd = tempFolder()
    const script = `exec > output 2>&1\n${NPX}${IN_BACKGROUND}${ON_FAILURE}${STEPS.join('')}`
    const env = { PATH: process.env.PATH, QUORATE_BIN: join(ROOT, 'bin/quorate.mjs') }
    const shell = spawn('bash', ['-c', script], { cwd, env, detached: true, stdio: 'ignore' })
    group = shell.pid
    await once(shell, 'exit')

    const output = readFileSync(join(cwd, 'output'), 'utf8')
    expect(output, output).to.match(/^Hello, Bob$.*Decryption failed: 0 of the 3 shares.*^FAILED with 1$/ms)
  })
})
