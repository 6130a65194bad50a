import { expect } from 'chai'
import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Quorate } from '../../src/client'
import { nativeBalance, serializeCondition } from '../../src/conditions'
import { wholeAgeHeader } from '../../src/threshold/age-header'
import { ROOT, runCli, startProcess } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { workspaceFor, type Workspace } from '../support/workspace'

describe('age files, through real processes', function () {
  this.timeout(300_000)
  const devnet = useDevnet()
  const content = randomBytes(3 * 2 ** 20 + 5)
  const ENCRYPT = 'encrypt --ritual 1 --condition holders.json'
  let user: Workspace
  let id: string
  let file: Buffer
  let recipient: string

  const age = (program: string, line: string) =>
    execFileSync(program, line.split(' '), { cwd: user.cwd, maxBuffer: Infinity, stdio: 'pipe' })
  const payloadOf = (bytes: Buffer) => bytes.subarray(wholeAgeHeader(bytes).size)
  /** Runs a line of bash, in which `quorate` is the command. */
  const shell = (line: string) =>
    startProcess('bash', ['-o', 'pipefail', '-c', `quorate() { "$NODE" --import "$TSX" "$MAIN" "$@"; }; ${line}`], {
      cwd: user.cwd,
      env: {
        NODE: process.execPath,
        TSX: pathToFileURL(require.resolve('tsx')).href,
        MAIN: join(ROOT, 'src/cli/main.ts'),
        QUORATE_NETWORK: 'network.json',
        QUORATE_PRIVATE_KEY: devnet.authority.privateKey,
      },
    }).ended

  before(async () => {
    user = workspaceFor(devnet.network)
    user.write('plain', content)
    age('age-keygen', '-o key')
    recipient = age('age-keygen', '-y key').toString().trim()
    const made = await user.run(`${ENCRYPT} plain --format age --backup ${recipient} --out plain.age --json`)
    expect(made.stderr).to.include('No condition or revocation applies')
    ;({ id } = JSON.parse(made.stdout))
    file = user.read('plain.age')
  })

  it('open for a reader, into a file that only its owner reads', async () => {
    expect(await user.json('decrypt plain.age --out copy')).to.include({ id, bytes: content.length })
    expect(user.read('copy').equals(content)).to.equal(true)
    expect(statSync(join(user.cwd, 'copy')).mode & 0o777).to.equal(0o600)
  })

  it("open in Debian's age with the backup key", () => {
    expect(age('age', '-d -i key plain.age').equals(content)).to.equal(true)
  })

  it('pass through pipes', async () => {
    const steps = [`${ENCRYPT} --format age`, 'rewrap', 'decrypt'].map((step) => `quorate ${step} - --out -`)
    const { status, stderr } = await shell(`cat plain | ${steps.join(' | ')} | cmp - plain`)
    expect(status, stderr).to.equal(0)
  })

  it('end with status 2 when cut or altered, and leave no output and no draft', async () => {
    const flipped = (at: number) => file.map((byte, index) => (index === at ? byte ^ 1 : byte))
    const headerSize = wholeAgeHeader(file).size
    const damaged = {
      'cut-in-header': file.subarray(0, 300),
      'cut-between-chunks': file.subarray(0, headerSize + 16 + 32 * (65536 + 16)),
      'altered-kit': flipped(300),
      'altered-backup': flipped(headerSize - 60),
      'altered-end': flipped(file.length - 1),
    }
    for (const [name, bytes] of Object.entries(damaged)) user.write(name, bytes)
    mkdirSync(join(user.cwd, 'out'))
    const { results } = await user.json(`decrypt ${Object.keys(damaged).join(' ')} plain.age --out out`, 0, 2)
    for (const { kit, error } of results.slice(0, -1)) expect(error?.message, kit).to.include('age file is damaged')

    user.write('out/plain', 'kept')
    await Promise.all([
      user.json('decrypt altered-end --out out/plain', 0, 2),
      user.json('rewrap cut-between-chunks --out out/never', 0, 2),
    ])
    expect(readdirSync(join(user.cwd, 'out'))).to.deep.equal(['plain'])
    expect(user.read('out/plain').toString()).to.equal('kept')
  })

  it('are verified and revoked by their header, however much follows it', async () => {
    user.write('huge.age', file.subarray(0, wholeAgeHeader(file).size))
    truncateSync(join(user.cwd, 'huge.age'), 2 ** 33)
    const verdict = await runCli(['verify', 'kit', '--kit', '@huge.age', '--json'], { cwd: user.cwd })
    expect(verdict.status, verdict.stderr).to.equal(0)
    expect(verdict.stdout).to.include(id)
    await user.json('revoke ciphertext huge.age --ritual 1')
    await user.json('decrypt plain.age --out never', 0, 1)
    await user.json(`revoke ciphertext ${id} --ritual 1 --lift`)
  })

  it('are pointed to when a file is too large for a kit, or a kit is to have a backup', async () => {
    user.write('huge', '')
    truncateSync(join(user.cwd, 'huge'), 2 ** 31)
    for (const rest of ['huge', `plain --backup ${recipient}`]) {
      expect(JSON.stringify(await user.json(`${ENCRYPT} ${rest} --out never`, 0, 2))).to.include('--format age')
    }
  })

  it('are rewrapped by a reader alone, with the payload as it was and no backup unasked', async () => {
    user.write('funded.json', serializeCondition(nativeBalance({ chain: devnet.network.chainId })))
    const line = 'rewrap plain.age --condition funded.json --out wider.age'
    await user.json(line, 1, 1)
    expect((await user.run(line)).stderr).to.include('The new one has none')
    const wider = user.read('wider.age')
    expect(payloadOf(wider).equals(payloadOf(file))).to.equal(true)
    const stranger = new Quorate({ network: devnet.network, signer: devnet.wallets[1] })
    expect(content.equals(await stranger.decrypt(wider))).to.equal(true)
    expect(() => age('age', '-d -i key wider.age')).to.throw('no identity matched')
  })

  it('move to another ritual, as kits do', async () => {
    const { network, nodes, authority } = devnet
    const quorate = new Quorate({ network, signer: authority })
    const { ritualId } = await quorate.rituals.initiate({
      providers: nodes.map(({ provider }) => provider),
      duration: 30 * 86_400,
      authorizer: network.contracts.OpenAuthorizer,
    })
    await quorate.rituals.wait(ritualId)
    user.write(
      'plain.kit',
      await quorate.encrypt(content, { ritualId: 1, condition: user.read('holders.json').toString() }),
    )
    for (const name of ['plain.age', 'plain.kit']) {
      await user.json(`rewrap ${name} --ritual ${ritualId} --out moved`)
      const report = await quorate.decryptWithReport(user.read('moved'))
      expect([report.ritualId, content.equals(report.message)], name).to.deep.equal([ritualId, true])
    }
  })
})
