import { expect } from 'chai'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Wallet } from 'ethers'
import { after as afterMoment } from '../../src/conditions/building/shortcuts'
import { serializeCondition } from '../../src/conditions/parse'
import { writeKeystore } from '../../src/host/keystore'
import { BondPendingError, registerNode } from '../../src/node'
import { loadConfig } from '../../src/node/config/config'
import { backUp, restoreBackup } from '../../src/node/store/backup'
import { startLab, type Lab } from '../node/lab'
import { Member, PASSWORD } from '../node/member'
import { expectToServe } from '../node/reader'
import { runCli } from '../support/cli'
import { tempFolder } from '../support/folders'

const DAY = 86_400

// The story of one 2-of-2 ritual, told in order.
describe('a ritual that outlives an operator and its own end', function () {
  this.timeout(300_000)
  let lab: Lab
  let old: Member, successor: Member, peer: Member
  let id: number
  let recordId: number
  const cwd = tempFolder()

  async function run(line: string, signer?: Wallet, expected = 0) {
    const env = { QUORATE_NETWORK: 'network.json', QUORATE_PRIVATE_KEY: signer?.privateKey }
    const result = await runCli(line.split(' '), { cwd, env })
    expect(result.status, result.stderr).to.equal(expected)
    return result
  }
  const json = async (line: string, signer?: Wallet, expected = 0) =>
    JSON.parse((await run(`${line} --json`, signer, expected)).stdout)
  const register = ({ seed, provider, url }: Member, options = {}) =>
    registerNode({ network: lab.network, seed, provider, url, ...options })
  const passTo = async (beforeEnd: number) =>
    lab.send('evm_mine', Number((await lab.coordinator.getRitual(id)).endTimestamp) - beforeEnd)

  before(async () => {
    lab = await startLab(2)
    ;[old, peer] = lab.members as [Member, Member]
    successor = new Member(old.wallet, old.rpc, lab.network)
    writeFileSync(join(cwd, 'network.json'), JSON.stringify(lab.network))
    writeFileSync(join(cwd, 'note'), 'a note')
    writeFileSync(join(cwd, 'anyone.json'), serializeCondition(afterMoment({ chain: lab.network.chainId, time: 1 })))
    await Promise.all([old, peer].map((member) => member.start().then(() => register(member))))
    id = await lab.initiate([old, peer], 2)
    await lab.untilActive(id)
    recordId = Number(await lab.registry.latestRecordId(old.provider))
  })
  after(async () => {
    await successor.stop()
    await lab.stop()
  })

  it('passes its check, unless a spare member is asked for', async () => {
    const [passed, failed] = await Promise.all([
      run(`ritual check ${id}`),
      json(`ritual check ${id} --min-spare 1`, undefined, 1),
    ])
    expect(passed.stdout).to.match(/Time left +29 days|Time left +30 days/)
    expect(passed.stdout).to.match(new RegExp(`${peer.provider} +answers +stays +unconvicted`))
    expect(failed.problems.map(({ code }: any) => code)).to.deep.equal(['too-few-members'])
  })

  it("takes a provider's limits one at a time, and its refusal to renew", async () => {
    await run('stake limits --policies 2w', peer.wallet)
    expect((await json('stake limits --renewals 90d', peer.wallet)).limits).to.deep.equal({
      forRenewals: 90 * DAY,
      forPolicies: 14 * DAY,
    })
    await run(`stake decline ${id}`, peer.wallet)
    const { stdout, stderr } = await run(`ritual show ${id}`)
    expect(stdout).to.match(new RegExp(`${peer.provider} +dealt, does not stay`))
    expect(stderr).to.contain('1 stays for a renewal, and it takes 2')
    await run(`stake decline ${id} --cancel`, peer.wallet)
  })

  async function expectUnableToAnswer(member: Member) {
    await lab.until('it says so', () => member.problem('cannot-answer'))
    expect((await member.health()).problems).to.have.length(1)
  }

  it('leads a provider that changes its operator to retire the old record, whose node goes on serving', async () => {
    await lab.fund(successor.operator.address)
    await expect(register(successor, { url: old.url })).to.be.rejectedWith(BondPendingError)
    const { stderr } = await run(`stake bond ${successor.operator.address}`, old.wallet)
    expect(stderr).to.contain(`run: quorate stake retire ${recordId}\n`)
    const retiring = await run(`stake retire ${recordId} --json`, old.wallet)
    expect(retiring.stderr).to.contain('so it cannot answer a summons')
    const { records } = JSON.parse(retiring.stdout)
    expect(records.map(({ id, retired }: any) => [id, retired])).to.deep.equal([[recordId, true]])

    await expectToServe(lab, id, [old, peer])
    await expectUnableToAnswer(old)
  })

  it('is served by the new node only once that holds the former keystore, which its backup keeps', async () => {
    await old.stop()
    await successor.start()
    await register(successor)
    const { members } = await json(`ritual check ${id}`, undefined, 1)
    expect(members[0]).to.include({ answers: false, stays: false })
    expect(members[0].failure.code).to.equal('not-a-member')

    const folder = tempFolder()
    await writeKeystore(join(folder, 'former.json'), old.seed, PASSWORD)
    await successor.spawn({ formerKeystores: [join(folder, 'former.json')] })
    await register(successor)
    await expectToServe(lab, id, [successor, peer])

    const settings = { network: join(cwd, 'network.json'), keystore: 'former.json', formerKeystores: ['keys/old.json'] }
    const [from, to] = [join(folder, 'node.json'), join(tempFolder(), 'node.json')]
    writeFileSync(from, JSON.stringify(settings))
    const { config } = await loadConfig(from)
    await backUp(from, { ...config, formerKeystores: [config.keystore] }, join(folder, 'backup'))
    expect((await restoreBackup(join(folder, 'backup'), to)).formerKeystores.map(existsSync)).to.deep.equal([true])
  })

  it('warns whoever encrypts or decrypts near its end', async () => {
    await run(`stake back ${recordId} --for 365d`, old.wallet)
    await passTo(3 * DAY + 3600)
    const warning = `warning: Ritual ${id} ends in 3 days`
    const encrypt = `encrypt note --ritual ${id} --condition anyone.json --out note.kit`
    expect((await run(encrypt, lab.owner)).stderr).to.contain(warning)
    const [decrypted, checked] = await Promise.all([
      run('decrypt note.kit --out -'),
      run(`ritual check ${id}`, undefined, 1),
    ])
    expect(decrypted.stderr).to.contain(warning)
    expect(checked.stderr).to.equal(`problem: Ritual ${id} has 3 days left, under the bound of 14 days.\n`)
  })

  it('names who can renew it once it has expired, and opens the old kit after that', async () => {
    await passTo(-100 * DAY)
    const { stderr } = await run('decrypt note.kit --out -', undefined, 1)
    expect(stderr).to.contain(`Its authority, ${lab.owner.address}, can renew it`)
    const [, command] = /`quorate (.*?)`/.exec(stderr)!
    expect((await json(command, lab.owner)).warnings).to.deep.equal([])
    expect((await run('decrypt note.kit --out -')).stdout).to.equal('a note')
  })

  it('does not let a retired keystore register new keys unasked', async () => {
    await lab.mined(lab.staking.connect(peer.operator.connect(lab.chain)).resign())
    await lab.mined(lab.staking.connect(peer.operator.connect(lab.chain)).offerBond(peer.provider))
    const { records } = await json(`stake bond ${peer.operator.address} --retire`, peer.wallet)
    expect(records.map(({ retired }: any) => retired)).to.deep.equal([true])
    await expectUnableToAnswer(peer)
    await expect(register(peer)).to.be.rejectedWith('has retired this keystore')
    expect((await register(peer, { rotate: true })).recordId).to.be.above(records[0].id)
  })
})
