import { copyFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { ROOT, runCli, startCli, startScript } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'

const LABEL = ['--label', 'heart rate']

describe('quorate alice, bob and enrico', function () {
  this.timeout(600_000)
  const devnet = useDevnet({ nodes: 3 })
  const cwd = tempFolder()
  const at = (name: string) => join(cwd, name)
  const settings = (env = {}) => ({
    cwd,
    env: {
      QUORATE_PASSWORD: 'a long password',
      QUORATE_NETWORK: devnet.networkFile,
      QUORATE_PRIVATE_KEY: devnet.authority.privateKey,
      ...env,
    },
  })
  const run = (...args: string[]) => runCli(args, settings())
  async function json(...args: string[]) {
    const { status, stdout, stderr } = await run(...args, '--json')
    expect(status, stderr).to.equal(0)
    return JSON.parse(stdout)
  }
  async function expectFailure(status: number, words: string, ...args: string[]) {
    const result = await run(...args)
    expect(result.stderr).to.include(words)
    expect(result.status).to.equal(status)
  }

  let [alice, bob, enrico]: any[] = []
  let policyKey: string
  const query = () => ['--alice-verifying-key', alice.verifyingKey, ...LABEL]
  const grant = () => [
    'alice',
    'grant',
    ...LABEL,
    '--bob-verifying-key',
    bob.verifyingKey,
    '--bob-encrypting-key',
    bob.encryptingKey,
  ]

  before(async () => {
    ;[alice, bob, enrico] = await Promise.all(['alice', 'bob', 'enrico'].map((role) => json(role, 'init')))
    ;({ policyKey } = await json('alice', 'policy-key', ...LABEL))
    for (const name of ['one', 'two']) {
      writeFileSync(at(name), `reading ${name}`)
      await json('enrico', 'encrypt', name, '--policy-key', policyKey, '--out', `${name}.kit`)
    }
  })

  it('keep their seeds in keystores that are private, never replaced, and restored from their words', async () => {
    expect(statSync(at('bob.json')).mode & 0o077).to.equal(0)
    await expectFailure(2, 'never replaced', 'bob', 'init')
    writeFileSync(at('words'), bob.mnemonic)
    await json('bob', 'restore', '--identity', 'again.json', '--mnemonic-file', 'words')
    expect({ ...(await json('bob', 'keys', '--identity', 'again.json')), mnemonic: bob.mnemonic }).to.deep.equal(bob)
    expect((await runCli(['bob', 'keys'], settings({ QUORATE_PASSWORD: 'another password' }))).status).to.equal(1)
  })

  it('let Alice decrypt her own data', async () => {
    expect((await run('alice', 'decrypt', 'one.kit', ...LABEL, '--out', '-')).stdout).to.equal('reading one')
  })

  it('grant, retrieve, list and revoke', async () => {
    await expectFailure(2, 'ISO 8601', ...grant(), '--shares', '3', '--expiration', '01/02/2030')
    await expectFailure(1, 'above the limit', ...grant(), '--shares', '3', '--duration', '1d', '--max-fee', '0.001')
    const { policy } = await json(...grant(), '--shares', '3', '--duration', '1d')
    expect(policy).to.include({ threshold: 2, policyKey })
    expect(await json('bob', 'policy', ...query())).to.deep.equal(policy)

    const retrieve = ['bob', 'retrieve', ...query(), '--source-key', enrico.verifyingKey]
    await json(...retrieve, 'one.kit', 'two.kit', '--out-dir', 'plain')
    expect(readdirSync(at('plain')).map((name) => readFileSync(at(`plain/${name}`), 'utf8'))).to.deep.equal([
      'reading one',
      'reading two',
    ])
    expect(statSync(at('plain/one')).mode & 0o077).to.equal(0)
    await expectFailure(2, 'would replace', ...retrieve, 'one.kit', './one.kit', '--out-dir', 'plain')
    copyFileSync(at('one.kit.sig'), at('two.kit.sig'))
    await expectFailure(1, 'did not sign message 2', ...retrieve, 'one.kit', 'two.kit', '--out-dir', 'none')
    expect(existsSync(at('none'))).to.be.false

    const { provider } = policy.nodes[0]
    await json('alice', 'revoke', policy.id, '--provider', provider)
    const { refund } = await json('alice', 'revoke', ...LABEL, '--bob-verifying-key', bob.verifyingKey)
    expect(BigInt(refund) > 0n).to.be.true
    expect(await json('alice', 'refund', policy.id)).to.deep.equal({ refund: '0' })
    expect((await run('alice', 'list')).stdout)
      .to.match(/State +revoked/)
      .and.include(`${provider} (revoked)`)
    await expectFailure(1, 'is revoked', ...retrieve, 'one.kit', '--out', '-')
  })

  it('serve the control API with a new token, a given one or none, and stop on a signal', async () => {
    writeFileSync(at('token'), 'a-token-of-my-own-choice\r\n')
    const servers = [
      ['alice', 'serve'],
      ['bob', 'serve', '--token-file', 'token'],
      ['enrico', 'serve', '--no-token', '--policy-key', policyKey],
    ].map((args) => startCli([...args, '--port', '0', '--json'], settings()))
    try {
      const [a, b, e] = await Promise.all(servers.map(async (server) => JSON.parse((await server.printed(/^.*\n/))[0])))
      const post = (url: string, token?: string, body = '') =>
        fetch(url, { method: 'POST', body, headers: token ? { authorization: `Bearer ${token}` } : {} })
      const derive = `${a.url}/derive_policy_encrypting_key/heart rate`
      expect((await post(derive)).status).to.equal(401)
      expect(await (await post(derive, a.token)).json()).to.deep.equal({ result: { policy_encrypting_key: policyKey } })
      expect(b).to.have.keys('url')
      expect((await post(`${b.url}/retrieve`, a.token)).status).to.equal(401)
      expect((await post(`${b.url}/retrieve`, 'a-token-of-my-own-choice')).status).to.equal(400)
      expect((await post(`${e.url}/encrypt_message`, undefined, '{"message": "aGk="}')).status).to.equal(200)
    } finally {
      const ends = await Promise.all(servers.map((server) => server.stop()))
      expect(ends.map(({ status }) => status)).to.deep.equal([0, 0, 0])
    }
  })
})

describe('the heartbeat example', function () {
  this.timeout(600_000)

  it('reads 1,000 readings, and none after the revocation', async () => {
    const env = { TSX_TSCONFIG_PATH: join(ROOT, 'examples/tsconfig.json') }
    const { status, stdout, stderr } = await startScript(join(ROOT, 'examples/heartbeat/main.ts'), [], { env }).ended
    expect(status, stderr).to.equal(0)
    expect(stdout).to.include('The doctor read 1000 signed readings').and.include('cannot read the next one')
  })
})
