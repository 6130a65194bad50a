import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { Contract, getBytes, parseEther, toQuantity, Wallet } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { writeKeystore } from '../../src/host/keystore'
import { generateSeed, operatorOf, registerNode, type RunningNode, startNode } from '../../src/node'
import { DAY, handoverTools, NOTICE, PATIENT } from '../client/cohorts/support'
import { TEXT, textOf } from '../client/on-devnet/stage'
import { connectTaco } from '../interop/taco'
import { PASSWORD, TUNING } from '../node/member'
import { runCli, startCli } from '../support/cli'
import { deployTestContract } from '../support/contracts'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'

// The tests are one story, in order, of what is too slow for test/client/cohorts. Node 3 is a member of most cohorts, and is dead throughout.
describe('a ritual that is handed over, with real nodes', () => {
  const devnet = useDevnet({ nodes: 7, threshold: 2, nodeOptions: { threads: 0, limits: TUNING.limits } })
  const cwd = tempFolder()
  const refreshed: RunningNode[] = []
  let ritualId: number
  let kit: Uint8Array

  const { client, providersOf, pass, finalize, encrypt, hurrying } = handoverTools(devnet)
  const cli = (args: string[], key = devnet.authority.privateKey) =>
    runCli([...args, '--network', devnet.networkFile], { cwd, env: { QUORATE_PRIVATE_KEY: key } })

  async function expectToOpen(id = ritualId, bytes = kit) {
    const report = await client().decryptWithReport(bytes, { checkAll: true })
    expect(textOf(report.message)).to.equal(TEXT)
    expect(report.failures.filter(({ code }) => code !== 'unreachable')).to.deep.equal([])
    const batch = await client().decryptMany([bytes, bytes, bytes])
    expect(batch.map((result) => result.status === 'fulfilled' && textOf(result.value))).to.deep.equal(
      Array(3).fill(TEXT),
    )
    expect(textOf(await (await connectTaco({ ...devnet.network, ritualId: id })).decrypt(bytes))).to.equal(TEXT)
  }

  before(async () => {
    const { rituals, allowList } = client()
    await devnet.nodes[3].stop()
    const options = { providers: providersOf(0, 1, 2, 3), threshold: 2, duration: 10 * DAY, ...PATIENT }
    ;({ ritualId } = await rituals.create({ ...options, transferable: true, notice: NOTICE }))
    await allowList.add(ritualId, [devnet.authority.address])
    kit = await encrypt(ritualId)
  })
  after(() => Promise.all(refreshed.map((node) => node.stop())))

  it('serves before any handover, and suggests one for its dead member', async () => {
    await expectToOpen()
    const { stdout, stderr } = await cli(['ritual', 'check', `${ritualId}`])
    expect(stdout).to.match(/Transferable +yes, with a notice of/)
    expect(stderr).to.include(`quorate ritual handover ${ritualId} --to ${providersOf(0, 1, 2).join()},NEW_PROVIDERS`)
  })

  it('passes to a cohort with another threshold, whose dead member is not paid', async () => {
    const next = { providers: providersOf(2, 3, 4, 5, 6), threshold: 3, ...hurrying }
    const { ritual } = await client().handovers.run(ritualId, next)
    expect(ritual.members.map(({ dealt }) => dealt)).to.deep.equal([true, false, true, true, true])
  })

  it('is renewed after it has expired, handed over again, and opens with every first member off', async () => {
    const { handovers, rituals } = client()
    const next = { providers: providersOf(3, 5, 6), threshold: 2, ...hurrying }
    await pass(11 * DAY)
    await expect(handovers.run(ritualId, next)).to.be.rejectedWith(/has expired/)
    await rituals.extend(ritualId, { duration: 30 * DAY })
    expect((await handovers.run(ritualId, next)).handover).to.include({ number: 2, state: 'finished' })
    await Promise.all([0, 1, 2, 4].map((index) => devnet.nodes[index].stop()))
    await expectToOpen()
  })

  it('lists every cohort that may hold the key, and passes its audit', async () => {
    const [shown, audit] = await Promise.all([
      cli(['ritual', 'show', `${ritualId}`]),
      cli(['verify', 'ritual', `${ritualId}`, '--save', 'ritual.json']),
    ])
    for (const { status, stdout, stderr } of [shown, audit]) {
      expect(status, stderr).to.equal(0)
      expect(stdout).to.match(
        /^0 +2 of 4 +served, may hold the key .*\n1 +3 of 5 +served, may hold the key .*\n2 +2 of 3 +serves/m,
      )
    }
    expect(JSON.parse(readFileSync(join(cwd, 'ritual.json'), 'utf8')))
      .to.include({ version: 2 })
      .and.include.keys('tau', 'delta')
  })

  it('is refreshed to new seeds by a multisig, after which the old ones can be erased', async () => {
    const { network, authority, provider, wallets } = devnet
    const safe = await deployTestContract('OwnedWallet', authority, authority.address)
    const send = async ({ to, data }: { to: string; data: string }) => (await safe.execute(to, getBytes(data))).wait()
    const { Coordinator } = new Chain(network).contracts
    await client().rituals.transferAuthority(ritualId, await safe.getAddress())
    await send(await Coordinator.acceptAuthority.populateTransaction(ritualId))
    const token = new Contract(network.contracts.Token, ['function mint(address, uint256)'], authority)
    await (await token.mint(safe, parseEther('100000'))).wait()

    const dataDir = tempFolder()
    for (const node of devnet.nodes.slice(5)) {
      const seed = generateSeed()
      await devnet.send('anvil_setBalance', [operatorOf(seed).address, toQuantity(parseEther('1'))])
      await node.stop()
      const folder = refreshed.length === 0 ? dataDir : tempFolder()
      const running = await startNode({
        ...TUNING,
        pollIntervalMs: 2000,
        network,
        seed,
        formerSeeds: [node.seed],
        dataDir: folder,
      })
      const signer = new Wallet(node.account.privateKey, provider)
      await registerNode({ network, seed, url: running.url, provider: signer })
      if (refreshed.push(running) > 1) continue
      await Promise.all([
        writeKeystore(join(cwd, 'keystore.json'), seed, PASSWORD),
        writeKeystore(join(cwd, 'old.json'), node.seed, PASSWORD),
      ])
    }
    writeFileSync(
      join(cwd, 'quorate-node.json'),
      JSON.stringify({ network: devnet.networkFile, dataDir, rpcTimeoutMs: 30_000 }),
    )
    const erase = (...args: string[]) =>
      runCli(['node', 'erase', 'old.json', ...args], { cwd, env: { QUORATE_PASSWORD: PASSWORD } })
    // The devnet's own ritual could be renewed for ever.
    await client().revocations.revokeRitual(devnet.ritualId, { final: true })
    await finalize()
    expect((await erase()).stderr).to.include(`Ritual ${ritualId} is live or renewable, and pins its keys.\n`)

    const unsigned = await cli(
      ['ritual', 'handover', `${ritualId}`, '--to', providersOf(5, 6).join(), '--unsigned', '--json'],
      '',
    )
    expect(unsigned.status, unsigned.stderr).to.equal(0)
    for (const call of JSON.parse(unsigned.stdout).calls) await send(call)
    await pass(NOTICE)
    await finalize()
    const finished = await cli(['ritual', 'handover', `${ritualId}`, '--grace', '60s'], wallets[5].privateKey)
    expect(finished.status, finished.stderr).to.equal(0)
    expect((await erase()).stderr).to.include('not yet in a finalized block')
    await finalize()
    expect((await erase()).stderr).to.include('still holds')
    expect((await erase('--abandon-funds')).status).to.equal(0)
    expect(existsSync(join(cwd, 'old.json'))).to.equal(false)

    const { members } = await client().rituals.get(ritualId)
    expect(members.map(({ recordId }) => recordId)).to.deep.equal([8, 9])
    expect(textOf(await client().decrypt(kit))).to.equal(TEXT)
  })

  it('is ordered, cancelled, resumed after an interruption and given up on the command line', async () => {
    const providers = providersOf(5, 6)
    const { rituals } = client()
    const { ritualId: id } = await rituals.create({
      providers,
      duration: DAY,
      transferable: true,
      notice: NOTICE,
      ...PATIENT,
    })
    const handover = ['ritual', 'handover', `${id}`]
    const order = [...handover, '--to', providers.join(), '--threshold', '1', '--grace', '60s']
    expect((await cli([...order, '--no-wait'])).stdout).to.include(`Ordered handover 1 of ritual ${id}`)
    expect((await cli([...handover, '--cancel'])).stdout).to.include('The order is closed. Refunded')

    const env = { QUORATE_PRIVATE_KEY: devnet.authority.privateKey }
    const interrupted = startCli([...order, '--network', devnet.networkFile], { cwd, env })
    await interrupted
      .printed(/Handover 2 of ritual \d+ falls due at/, 'stderr')
      .finally(() => interrupted.stop('SIGKILL'))
    await pass(NOTICE)
    await finalize()
    const { status, stderr } = await cli(order)
    expect(status, stderr).to.equal(0)
    expect(stderr).to.include('held by the cohort of handover 2').and.include('earn nothing from it')

    expect((await cli([...handover, '--renounce'])).status).to.equal(0)
    expect(await rituals.get(id)).to.include({ threshold: 1, transferable: false, notice: NOTICE })
  })
})
