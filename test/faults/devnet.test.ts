import { expect } from 'chai'
import { Wallet } from 'ethers'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Quorate } from '../../src/client'
import { InvalidInputError } from '../../src/common/errors'
import { nativeBalance } from '../../src/conditions'
import { startDevnet, type DevnetNetwork } from '../../src/devnet'
import { DemoError, playDemo } from '../../src/devnet/demo'
import { isRunning } from '../../src/devnet/folder'
import { startCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { answers, eventually } from '../support/wait'
import { startDevnetCommand } from '../support/workspace'

const clientOf = (network: DevnetNetwork) =>
  new Quorate({ network, signer: new Wallet(network.accounts[0].privateKey) })

describe('a devnet with a data folder, and a process for each node', function () {
  this.timeout(300_000)
  const dataDir = join(tempFolder(), 'devnet')
  let devnet: Awaited<ReturnType<typeof startDevnetCommand>>
  let kit: Uint8Array
  let revokedKit: Uint8Array

  async function expectKitsAsBefore() {
    const client = clientOf(devnet.network)
    expect(Buffer.from(await client.decrypt(kit)).toString()).to.equal('yesterday')
    await expect(client.decrypt(revokedKit)).to.be.rejectedWith(/revoked/)
  }

  before(async () => {
    devnet = await startDevnetCommand('--nodes', '2', '--processes', '--data-dir', dataDir)
    const { chainId, ritualId } = devnet.network
    const client = clientOf(devnet.network)
    const encryptor = client.encryptor({ ritualId, condition: nativeBalance({ chain: chainId }) })
    kit = await encryptor.encrypt('yesterday')
    revokedKit = await encryptor.encrypt('withdrawn')
    await client.revocations.revokeCiphertexts(ritualId, [revokedKit])
  })
  after(() => devnet?.stop())

  it('keeps a second devnet out of the folder', async () => {
    await expect(startDevnet({ dataDir })).to.be.rejectedWith(InvalidInputError, 'is using the devnet')
  })

  it('ends with its children on SIGINT', async () => {
    expect(await devnet.stop('SIGINT')).to.include({ status: 0 })
    expect(await Promise.all(devnet.urls.map(answers))).to.not.include(true)
  })

  it('refuses to resume in another shape, or from a newer format', async () => {
    await expect(startDevnet({ dataDir, nodes: 3 })).to.be.rejectedWith(InvalidInputError, 'has nodes 2, not 3')
    const record = join(dataDir, 'devnet.json')
    const text = readFileSync(record, 'utf8')
    writeFileSync(record, JSON.stringify({ version: 2 }))
    await expect(startDevnet({ dataDir })).to.be.rejectedWith(InvalidInputError, 'format version 2')
    writeFileSync(record, text)
  })

  it('resumes with its kits and its revocations, also on another port', async () => {
    const { contracts, ritualId } = devnet.network
    devnet = await startDevnetCommand('--processes', '--data-dir', dataDir, '--rpc-port', '0')
    expect(devnet.network).to.deep.include({ contracts, ritualId })
    await expectKitsAsBefore()
  })

  it('leaves no child behind when it is killed outright, and resumes from that too', async () => {
    const [, chain] = readFileSync(join(dataDir, 'devnet.lock'), 'utf8').split(' ')
    await devnet.stop('SIGKILL')
    await eventually('all are gone', async () => !(await Promise.all(devnet.urls.map(answers))).includes(true))
    await eventually('the chain has been saved', () => !isRunning(Number(chain)))
    devnet = await startDevnetCommand('--data-dir', dataDir)
    await expectKitsAsBefore()
  })

  it('leaves a folder with other files alone', async () => {
    const folder = tempFolder()
    writeFileSync(join(folder, 'chain.json'), 'mine')
    await expect(startDevnet({ dataDir: folder })).to.be.rejectedWith(InvalidInputError, 'is not empty')
    expect(readdirSync(folder)).to.deep.equal(['chain.json'])
  })
})

describe('the demo', () => {
  const devnet = useDevnet({ nodes: 5 })

  it('fails if a step turns out otherwise', async () => {
    await devnet.mint(devnet.wallets[3], 1n)
    const playing = playDemo(devnet, new Uint8Array(1), { onStep: () => undefined })
    await expect(playing).to.be.rejectedWith(DemoError, 'A stranger could decrypt.')
  })

  it('cleans up when it is interrupted, and does not end with 0', async () => {
    const TMPDIR = tempFolder()
    const demo = startCli(['demo'], { env: { TMPDIR } })
    await demo.printed(/Deployed/)
    expect(await demo.stop('SIGINT')).to.include({ status: 130 })
    expect(readdirSync(TMPDIR).filter((name) => name.startsWith('quorate'))).to.deep.equal([])
  })
})
