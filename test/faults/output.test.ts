import { expect } from 'chai'
import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, watch } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ROOT, startProcess } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { workspaceFor, type Workspace } from '../support/workspace'

// To the writer, a limit on the size of files is a disk that fills up: one write falls short, and the next fails.
const SMALL_DISK = 'ulimit -f 4096'

describe('a decryption that cannot finish writing', () => {
  const secret = randomBytes(32 * 2 ** 20)
  const devnet = useDevnet({ nodes: 2 })
  let user: Workspace
  let folder: string
  const files = () => readdirSync(join(user.cwd, folder))

  /** Starts `quorate decrypt` in the place of a shell that has run `setup`. */
  function decrypt(out: string, setup = ':') {
    const quorate = [process.execPath, '--import', pathToFileURL(require.resolve('tsx')).href]
    const args = [join(ROOT, 'src/cli/main.ts'), 'decrypt', 'secret.kit', '--network', 'network.json', '--out', out]
    const env = { QUORATE_PRIVATE_KEY: devnet.authority.privateKey }
    return startProcess('sh', ['-c', `${setup}; exec "$@"`, 'sh', ...quorate, ...args], { cwd: user.cwd, env })
  }

  before(async () => {
    user = workspaceFor(devnet.network)
    user.write('secret', secret)
    await user.json('encrypt secret --out secret.kit --ritual 1 --condition holders.json')
  })
  beforeEach(() => {
    mkdirSync(join(user.cwd, (folder = randomBytes(4).toString('hex'))))
    user.write(`${folder}/copy`, 'old')
  })

  it('leaves the old file, and no other, when the disk fills up', async () => {
    const { status, stderr } = await decrypt(`${folder}/copy`, SMALL_DISK).ended
    expect(status, stderr).to.equal(2)
    expect(stderr).to.include('Cannot write')
    expect([files(), user.read(`${folder}/copy`).toString()]).to.deep.equal([['copy'], 'old'])
  })

  it('does not end with 0 when the disk behind standard output fills up', async () => {
    const { status, stderr } = await decrypt('-', `${SMALL_DISK}; exec >${folder}/copy`).ended
    expect(status, stderr).to.equal(2)
    expect(stderr).to.include('Cannot write to standard output')
  })

  it('writes everything to a standard output that is a file with room', async () => {
    const { status, stderr } = await decrypt('-', `exec >>${folder}/copy`).ended
    expect(status, stderr).to.equal(0)
    expect(user.read(`${folder}/copy`).equals(Buffer.concat([Buffer.from('old'), secret]))).to.equal(true)
  })

  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    it(`leaves no part of the plaintext behind on ${signal}, and ends by that signal`, async () => {
      const run = decrypt(`${folder}/copy`)
      const watcher = watch(join(user.cwd, folder)).once('change', () => run.child.kill(signal))
      const ended = await run.ended.finally(() => watcher.close())
      expect(files()).to.deep.equal(['copy'])
      expect(user.read(`${folder}/copy`).equals(secret)).to.equal(true)
      expect(ended.signal).to.equal(signal)
    })
  }
})
