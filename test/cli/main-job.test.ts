import { expect } from 'chai'
import { randomBytes } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { answers } from '../support/wait'
import { startDevnetCommand, workspaceFor, type Workspace } from '../support/workspace'

describe('the main job, from the command line', () => {
  const secret = randomBytes(5000)
  let devnet: Awaited<ReturnType<typeof startDevnetCommand>>
  let user: Workspace
  const encrypt = (rest: string) => `encrypt ${rest} --ritual ${devnet.network.ritualId} --condition holders.json`

  before(async () => {
    devnet = await startDevnetCommand('--nodes', '3', '--threshold', '2')
    user = workspaceFor(devnet.network)
    user.write('secret.bin', secret)
    await user.json(encrypt('secret.bin --out secret.kit --revocable club'))
  })
  after(() => devnet?.stop())

  it("prints a network file as the devnet's first line", () => {
    const { chainId, contracts, ritualId, nodes, accounts } = devnet.network
    expect({ chainId, ritualId }).to.deep.equal({ chainId: 31337, ritualId: 1 })
    expect(contracts).to.include.keys('Coordinator', 'EncryptorAllowList', 'RevocationRegistry')
    expect(nodes.map((node) => Object.keys(node))).to.deep.equal(Array(3).fill(['provider', 'url']))
    expect(accounts[3]).to.have.keys('address', 'privateKey')
    for (const url of devnet.urls) expect(url).to.match(/^http:\/\/127\.0\.0\.1:\d+$/)
  })

  it('gives a holder the same bytes, in a file that only its owner can read', async () => {
    expect(await user.json('decrypt secret.kit --out copy.bin')).to.include({ bytes: secret.length, ritualId: 1 })
    expect(user.read('copy.bin').equals(secret)).to.equal(true)
    expect(statSync(join(user.cwd, 'copy.bin')).mode & 0o077).to.equal(0)
  })

  it('round-trips an empty file', async () => {
    user.write('empty', '')
    await user.json(encrypt('empty --out empty.kit'))
    await user.json('decrypt empty.kit --out empty.copy')
    expect(user.read('empty.copy')).to.have.length(0)
  })

  it("refuses a stranger with 1 and each node's reason, and leaves the folder as it was", async () => {
    user.write('kept.txt', 'kept')
    const files = readdirSync(user.cwd)
    const { error } = await user.json('decrypt secret.kit --out kept.txt --check-all', 1, 1)
    expect(error.failures.map(({ code }: { code: string }) => code)).to.deep.equal(Array(3).fill('condition-not-met'))
    expect(user.read('kept.txt').toString()).to.equal('kept')
    expect(readdirSync(user.cwd)).to.deep.equal(files)
  })

  it('answers a kit that was cut short with 2', async () => {
    user.write('short.kit', user.read('secret.kit').subarray(0, 1000))
    const { status, stderr } = await user.run('decrypt short.kit --out never')
    expect(status).to.equal(2)
    expect(stderr).to.match(/^error: .*kit/i)
  })

  it('decrypts several kits into a folder, goes on past bad ones, and ends with the worst status', async () => {
    user.write('notes', user.read('secret.kit'))
    user.write('bad.kit', 'no kit')
    const { results } = await user.json('decrypt secret.kit bad.kit missing.kit notes --out plain', 0, 2)
    expect(results.map(({ kit, out, error }: any) => `${kit} ${out ?? error.kind}`)).to.deep.equal([
      'secret.kit plain/secret',
      'bad.kit bad-input',
      'missing.kit bad-input',
      'notes plain/notes.out',
    ])
    expect(readdirSync(join(user.cwd, 'plain'))).to.have.members(['secret', 'notes.out'])
    expect(user.read('plain/notes.out').equals(secret)).to.equal(true)
  })

  it('lets an account encrypt only once it is on the allow list', async () => {
    const { error } = await user.json(encrypt('secret.bin --out other.kit'), 2, 1)
    expect(error.message).to.include('is not allowed to encrypt')
    await user.json(`allowlist add ${devnet.network.accounts[2].address} --ritual 1`)
    await user.json(encrypt('secret.bin --out other.kit'), 2)
  })

  it("refuses the holder once the kit's own issuer has revoked it", async () => {
    const { address } = devnet.network.accounts[0]
    const revoke = `revoke reader ${address} --kit secret.kit`
    expect((await user.json(revoke, 1, 1)).error.message).to.include(`obeys the revocations of ${address}`)
    const { transactions } = await user.json(revoke)
    expect(transactions).to.have.length(1)
    await user.json('decrypt secret.kit --out never', 0, 1)
  })

  it('refuses everyone while the scope that a kit names is revoked', async () => {
    await user.json(encrypt('secret.bin --out news.kit --revocable news'))
    const scope = 'revoke scope --kit news.kit'
    expect((await user.json(scope, 1, 1)).error.message).to.include('obeys the revocations of')
    expect((await user.json('revoke scope News --kit news.kit', 0, 2)).error.message).to.include('not the one given')
    await user.json(scope)
    await user.json(`${scope} --check`, 1, 1)
    await user.json('decrypt news.kit --out never', 0, 1)
    await user.json(`${scope} --lift`)
    await user.json('decrypt news.kit --out news.bin')
  })

  it('ends the devnet with all that it started on SIGTERM, after which decrypting ends with 3', async () => {
    expect(await devnet.stop('SIGTERM')).to.include({ status: 0 })
    expect(await Promise.all(devnet.urls.map(answers))).to.not.include(true)
    expect((await user.json('decrypt secret.kit --out never', 0, 3)).error.kind).to.equal('unavailable')
  })
})
