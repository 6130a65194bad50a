import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { get } from 'node:https'
import { join } from 'node:path'
import { expect } from 'chai'
import { parseEther } from 'ethers'
import { deploymentOf } from '../../src/node/node'
import { Store } from '../../src/node/store/store'
import { startLab, TOKENS, type Lab } from '../node/lab'
import { PASSWORD, TUNING, type Member } from '../node/member'
import { expectToServe } from '../node/reader'
import { runCli, startCli, type RunOptions } from '../support/cli'
import { tempFolder } from '../support/folders'
import { credentials } from '../support/https'

// One operator's story, told in order.
describe('quorate node and quorate stake', () => {
  let lab: Lab
  let member: Member, peer: Member
  let operator: string
  let ritualId: number
  let running: ReturnType<typeof startCli> | undefined
  const home = tempFolder()
  const networkFile = join(tempFolder(), 'network.json')
  const backup = join(tempFolder(), 'backups', 'first')
  const words = join(tempFolder(), 'words.txt')
  const URL = 'https://node.example'

  const inFolder = ({ cwd = home, env, input }: RunOptions = {}) => ({
    cwd,
    input,
    env: { QUORATE_PASSWORD: PASSWORD, QUORATE_NODE_LISTEN_PORT: '0', QUORATE_NODE_CHECK_URL: 'false', ...env },
  })
  const node = (args: string[], options?: RunOptions) => runCli(['node', ...args], inFolder(options))
  const stake = (...args: string[]) =>
    runCli(['stake', ...args], { env: { QUORATE_NETWORK: networkFile, QUORATE_PRIVATE_KEY: member.wallet.privateKey } })

  async function json(command: ReturnType<typeof runCli>) {
    const { status, stdout, stderr } = await command
    expect(status, stderr).to.equal(0)
    return JSON.parse(stdout)
  }
  async function expectFailure(command: ReturnType<typeof runCli>, status: number, cause: string | RegExp) {
    const result = await command
    expect(result.status, result.stderr).to.equal(status)
    if (typeof cause === 'string') expect(result.stderr).to.contain(cause)
    else expect(result.stderr).to.match(cause)
  }
  async function run(options?: RunOptions) {
    await running?.stop()
    running = startCli(['node', 'run'], inFolder(options))
    member.url = (await running.printed(/"url":"([^"]+)"/))[1]!
  }
  const cohort = () => [member, peer].sort((x, y) => (BigInt(x.provider) < BigInt(y.provider) ? -1 : 1))

  before(async () => {
    lab = await startLab(1)
    peer = lab.members[0]!
    member = await lab.newcomer()
    writeFileSync(networkFile, JSON.stringify(lab.network))
  })
  after(async () => {
    await running?.stop('SIGKILL')
    await lab.stop()
  })

  it('init leaves nothing behind when its input is wrong', async () => {
    const init = ['init', '--network', networkFile, '--mnemonic-file', words]
    await expectFailure(node(init, { env: { QUORATE_PASSWORD: 'short' } }), 2, 'at least 8 characters')
    await expectFailure(node([...init, '--url', 'node.example']), 2, '"url"')
    await expectFailure(node(['run']), 2, 'quorate node init')
    expect(readdirSync(home)).to.be.empty
    expect(existsSync(words)).to.equal(false)
  })

  it("init writes files that are their owner's alone, and never replaces the keystore", async () => {
    const running = node(['init', '--network', networkFile, '--url', URL, '--mnemonic-file', words, '--json'])
    const result = await json(running)
    expect((await running).stderr).to.match(/list URLs of several independent services .* set "agree" to 2/)
    operator = result.operator
    expect(result).not.to.have.property('mnemonic')
    for (const file of [result.config, result.keystore, words]) expect(statSync(file).mode & 0o777).to.equal(0o600)
    await expectFailure(node(['init']), 2, 'never replaced')

    const config = JSON.parse(readFileSync(result.config, 'utf8'))
    writeFileSync(result.config, JSON.stringify({ ...config, ...TUNING }))
  })

  it('run names a wrong password or setting, and an unregistered node says what to do', async () => {
    await expectFailure(node(['run'], { env: { QUORATE_PASSWORD: 'wrong password' } }), 1, 'password does not open')
    await expectFailure(node(['run'], { env: { QUORATE_NODE_TURN_SECONDS: 'soon' } }), 2, 'QUORATE_NODE_TURN_SECONDS')
    await run()
    const { status, stdout } = await node(['status', '--url', member.url])
    expect(status).to.equal(1)
    expect(stdout).to.match(/not-registered: .*quorate node register/)
  })

  it("register walks a provider whose key is elsewhere through each step, and the node's health follows", async () => {
    const register = () => node(['register', '--provider', member.provider, '--json'])
    await expectFailure(register(), 1, `${operator} cannot pay for gas`)
    await lab.fund(operator)
    await expectFailure(register(), 1, `quorate stake bond ${operator}`)
    await expectFailure(stake('bond', operator), 1, 'quorate stake add')
    await expectFailure(stake('add', '1'), 1, /below the minimum of 1000 \w+/)
    await expectFailure(stake('add', '1,500'), 2, 'such as 1500.5')
    expect((await json(stake('add', '1500.5', '--json'))).amount).to.equal(String(parseEther('1500.5')))
    expect(await json(stake('bond', operator, '--json'))).to.include({ operator, eligible: true })

    expect(await json(register())).to.include({ provider: member.provider, operator, url: URL })
    await lab.until('it is healthy', async () => (await member.health()).healthy)
  })

  it('register sends nothing the second time, and tops the stake up only to what is asked', async () => {
    const env = { QUORATE_PRIVATE_KEY: member.wallet.privateKey }
    await json(node(['register', '--stake', '2000', '--json'], { env }))
    const block = await lab.chain.getBlockNumber()
    await json(node(['register', '--stake', '2000', '--json'], { env }))
    expect(await lab.chain.getBlockNumber()).to.equal(block)
    expect((await lab.staking.getProvider(member.provider)).stake).to.equal(parseEther('2000'))
  })

  it('run takes part in a ritual, which status shows', async () => {
    await peer.start()
    ritualId = await lab.initiate(cohort(), 2)
    await expectToServe(lab, ritualId, cohort())
    const env = { QUORATE_NODE_LISTEN_PORT: member.url.split(':')[2] }
    const { status, stdout } = await node(['status'], { env })
    expect(status).to.equal(0)
    expect(stdout).to.match(new RegExp(`${ritualId} +active +2 of 2`))
  })

  it('register refuses the URL of another node, and a loopback URL on a network that is not local', async () => {
    const env = { QUORATE_NODE_CHECK_URL: 'true', QUORATE_NODE_URL: peer.url }
    await expectFailure(node(['register'], { env }), 2, 'leads to another node')

    const remote = join(tempFolder(), 'network.json')
    writeFileSync(remote, JSON.stringify({ ...lab.network, rpcUrl: 'https://rpc.example' }))
    const through = { QUORATE_NODE_NETWORK: remote, [`QUORATE_NODE_CHAINS_${lab.network.chainId}`]: lab.network.rpcUrl }
    await expectFailure(node(['register'], { env: { ...env, ...through } }), 2, 'Only this machine can reach')
    expect(await lab.registry.urlOf(member.provider)).to.equal(URL)
  })

  it('register mints and pays only if all can be paid, and only once', async () => {
    const newcomer = await lab.newcomer()
    const options = { cwd: tempFolder(), env: { QUORATE_PRIVATE_KEY: newcomer.wallet.privateKey } }
    const made = await json(node(['init', '--network', networkFile, '--url', URL, '--port', '9200', '--json'], options))
    expect(JSON.parse(readFileSync(made.config, 'utf8')).listen.port).to.equal(9200)

    const register = (...args: string[]) =>
      node(['register', '--stake', '150000', '--mint', '--json', ...args], options)
    await expectFailure(register(), 1, '--gas-money')
    expect(await lab.token.balanceOf(newcomer.provider)).to.equal(TOKENS)
    await json(register('--gas-money', '0.5'))
    await json(register('--gas-money', '0.25'))
    expect(await lab.token.balanceOf(newcomer.provider)).to.equal(0n)
    expect(Number(await lab.chain.getBalance(made.operator))).to.be.within(0.49e18, 0.5e18)
  })

  it('backup copies a running node without its password', async () => {
    await json(node(['backup', backup, '--json'], { env: { QUORATE_PASSWORD: undefined } }))
    expect(readdirSync(backup)).to.have.members(['quorate-node.json', 'network.json', 'keystore.json', 'data'])
    await expectFailure(node(['backup', backup]), 2, 'already exists')

    const { stderr } = await node(['backup', `${backup}-bare`], { env: { QUORATE_NODE_DATA_DIR: 'elsewhere' } })
    expect(stderr).to.include('There is no database')
  })

  it('run stops cleanly on SIGTERM, and has logged only JSON without a secret', async () => {
    const { status, stdout, stderr } = await running!.stop()
    expect({ status, stderr }).to.deep.equal({ status: 0, stderr: '' })
    const lines = stdout.trimEnd().split('\n')
    expect(lines.map((line) => JSON.parse(line).msg)).to.include.members(['listening', 'transaction sent', 'stopped'])
    expect(stdout).not.to.contain(PASSWORD).and.not.contain(readFileSync(words, 'utf8').slice(0, 20))
    await expectFailure(node(['status', '--url', member.url]), 3, 'cannot be reached')
  })

  it('restore brings a backup back on another machine, and replaces no database', async () => {
    const cwd = tempFolder()
    const { dataDir } = await json(node(['restore', '--from', backup, '--json'], { cwd }))
    const store = await Store.open(dataDir, deploymentOf(lab.network))
    expect([...store.table('rituals').getKeys()]).to.deep.equal([ritualId])
    await store.close()

    await run({ cwd })
    await expectToServe(lab, ritualId, cohort())
    await expectFailure(node(['restore', '--from', backup], { cwd }), 2, 'There is a database')
  })

  it('restore brings the node back from its words alone', async () => {
    const cwd = tempFolder()
    const env = { QUORATE_PASSWORD: 'another password', QUORATE_NODE_MAX_HEAD_AGE_SECONDS: '3600' }
    const restore = (input: string) => node(['restore', '--network', networkFile, '--json'], { cwd, env, input })
    const mnemonic = readFileSync(words, 'utf8')
    await expectFailure(restore(mnemonic.replace(/\w+/, 'quorum')), 2, 'Word 1')
    expect(await json(restore(mnemonic.toUpperCase()))).to.include({ operator })
    await run({ cwd, env })
    await expectToServe(lab, ritualId, cohort())
  })

  it('run speaks TLS with the configured files', async () => {
    mkdirSync(join(home, 'tls'))
    writeFileSync(join(home, 'tls/cert.pem'), credentials.cert)
    writeFileSync(join(home, 'tls/key.pem'), credentials.key)
    await run({ env: { QUORATE_NODE_LISTEN_TLS_CERT: 'tls/cert.pem', QUORATE_NODE_LISTEN_TLS_KEY: 'tls/key.pem' } })
    const [response] = await once(get(`${member.url}/metrics`, { ca: credentials.cert }), 'response')
    expect(response.resume().statusCode).to.equal(200)
    await running!.stop()
  })

  it('stake claims the fees, and gives the stake back only after the ritual and the delay', async () => {
    await expectFailure(stake('withdraw'), 1, 'has not asked to unstake')
    expect(await json(stake('unstake', '--json'))).to.include({ eligible: false })
    expect(await json(stake('unstake', '--cancel', '--json'))).to.include({ eligible: true, withdrawableAt: null })
    const { withdrawableAt } = await json(stake('unstake', '--json'))
    await expectFailure(stake('withdraw'), 1, `locked until ${withdrawableAt}`)

    await lab.send('evm_mine', Date.parse(withdrawableAt) / 1000 + 1)
    const { claimable } = await json(stake('show', '--json'))
    expect(Number(claimable)).to.be.above(0)
    expect((await json(stake('claim', '--json'))).claimed).to.equal(claimable)
    expect((await stake('claim')).stdout).to.contain('nothing to claim')
    expect(await json(stake('withdraw', '--json'))).to.include({ amount: '0', operator: null })
    expect(await lab.token.balanceOf(member.provider)).to.equal(TOKENS + BigInt(claimable))
  })
})
