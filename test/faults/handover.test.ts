import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { Contract, getBytes, parseEther, toQuantity, Wallet } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { readOrder } from '../../src/chain/read/cohorts'
import { type HandoverFinishOptions, Quorate, type QuorateOptions } from '../../src/client'
import { readParties } from '../../src/client/rituals/handover-dealings'
import { after as since } from '../../src/conditions'
import type { DevnetNode } from '../../src/devnet'
import { writeKeystore } from '../../src/host/keystore'
import { generateSeed, operatorOf, registerNode, type RunningNode, startNode } from '../../src/node'
import { deriveNodeKeys } from '../../src/node/keys/keys'
import { handoverDigest, handoverStatementOf } from '../../src/threshold/handover'
import { decodeReshared, encodeHandoverRequest, encodeReshared } from '../../src/wire/dealing'
import { failureOf } from '../client/on-devnet/stage'
import { connectTaco } from '../interop/taco'
import { PASSWORD, TUNING } from '../node/member'
import { runCli, startCli } from '../support/cli'
import { deployTestContract } from '../support/contracts'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { g2Times } from '../threshold/support'

const DAY = 86_400
const NOTICE = 3600
const MESSAGE = 'Older than its nodes.'
/** Long enough for nodes that share a busy machine. */
const PATIENT = { graceMs: 60_000, timeoutMs: 120_000 }

// The tests are one story, in order. Node 3 is a member of most cohorts, and is dead throughout.
describe('a ritual that is handed over, with real nodes', () => {
  const devnet = useDevnet({ nodes: 7, threshold: 2, nodeOptions: { threads: 0, limits: TUNING.limits } })
  const cwd = tempFolder()
  const refreshed: RunningNode[] = []
  let ritualId: number
  let kit: Uint8Array, revokedKit: Uint8Array

  const client = (options: Partial<QuorateOptions> = {}) =>
    new Quorate({ network: devnet.network, signer: devnet.authority, onWarning: () => undefined, ...options })
  const providersOf = (...indexes: number[]) => indexes.map((index) => devnet.nodes[index].provider)
  const text = (bytes: Uint8Array) => Buffer.from(bytes).toString()
  const encrypt = (id = ritualId, by = client()) =>
    by.encrypt(MESSAGE, { ritualId: id, condition: since({ chain: devnet.network.chainId, time: 1_700_000_000 }) })
  const pass = (seconds: number) => devnet.send('evm_increaseTime', [seconds]).then(() => devnet.send('evm_mine'))
  const finalize = () => pass(2).then(() => devnet.send('anvil_mine', [64, 0]))
  const cli = (args: string[], key = devnet.authority.privateKey) =>
    runCli([...args, '--network', devnet.networkFile], { cwd, env: { QUORATE_PRIVATE_KEY: key } })

  /** Lets each wait of a handover go by as soon as the client has begun it. */
  const hurrying: HandoverFinishOptions = {
    ...PATIENT,
    onProgress: ({ step }) => void (step === 'notice' ? pass(NOTICE) : step === 'finality' && finalize()),
  }

  async function ask(node: DevnetNode, route: 'deal' | 'accept', number: number, id = ritualId) {
    const body = Buffer.from(encodeHandoverRequest({ ritualId: id, number }))
    const response = await fetch(`${node.url}/handover-${route}`, { method: 'POST', body })
    const bytes = new Uint8Array(await response.arrayBuffer())
    return { bytes, code: response.ok ? 'ok' : /"code":"([^"]+)"/.exec(text(bytes))?.[1] }
  }

  async function decline({ account }: DevnetNode, declines: boolean) {
    const call = new Chain(devnet.network).contracts.Coordinator.declineRenewals.populateTransaction(ritualId, declines)
    await (await new Wallet(account.privateKey, devnet.provider).sendTransaction(await call)).wait()
  }

  async function expectToOpen(id = ritualId, bytes = kit) {
    const report = await client().decryptWithReport(bytes, { checkAll: true })
    expect(text(report.message)).to.equal(MESSAGE)
    expect(report.failures.filter(({ code }) => code !== 'unreachable')).to.deep.equal([])
    const batch = await client().decryptMany([bytes, bytes, bytes])
    expect(batch.map((result) => result.status === 'fulfilled' && text(result.value))).to.deep.equal(
      Array(3).fill(MESSAGE),
    )
    expect(text(await (await connectTaco({ ...devnet.network, ritualId: id })).decrypt(bytes))).to.equal(MESSAGE)
  }

  before(async () => {
    const { rituals, allowList, revocations } = client()
    await devnet.nodes[3].stop()
    const options = { providers: providersOf(0, 1, 2, 3), threshold: 2, duration: 10 * DAY, ...PATIENT }
    ;({ ritualId } = await rituals.create({ ...options, transferable: true, notice: NOTICE }))
    await allowList.add(ritualId, [devnet.authority.address])
    ;[kit, revokedKit] = [await encrypt(), await encrypt()]
    await revocations.revokeCiphertexts(ritualId, [revokedKit])
  })
  after(() => Promise.all(refreshed.map((node) => node.stop())))

  it('serves before any handover, and suggests one for its dead member', async () => {
    await expectToOpen()
    const { stdout, stderr } = await cli(['ritual', 'check', `${ritualId}`])
    expect(stdout).to.match(/Transferable +yes, with a notice of/)
    expect(stderr).to.include(`quorate ritual handover ${ritualId} --to ${providersOf(0, 1, 2).join()},NEW_PROVIDERS`)
  })

  it('refuses a ritual that is not transferable', async () => {
    const ordering = client().handovers.run(devnet.ritualId, { providers: providersOf(0, 1) })
    await expect(ordering).to.be.rejectedWith(/is not transferable/)
    expect((await ask(devnet.nodes[0], 'deal', 1, devnet.ritualId)).code).to.equal('not-transferable')
  })

  it('takes no fee for an order that needs a provider who has declined its renewals', async () => {
    await decline(devnet.nodes[2], true)
    const ordering = client().handovers.order(ritualId, { providers: providersOf(2, 4), threshold: 2 })
    await expect(ordering).to.be.rejectedWith(/Only 1 of these nodes can accept.* declines new terms/)
  })

  it('has nobody deal or accept during the notice or for a cancelled order, whose fee comes back', async () => {
    const { handovers } = client()
    const { fee } = await handovers.order(ritualId, { providers: providersOf(4, 5) })
    const codes = async () => [
      (await ask(devnet.nodes[0], 'deal', 1)).code,
      (await ask(devnet.nodes[4], 'accept', 1)).code,
    ]
    await finalize()
    expect(await codes()).to.deep.equal(['not-due', 'not-due'])
    expect((await handovers.cancel(ritualId)).refunded).to.equal(fee)
    await pass(NOTICE)
    await finalize()
    expect(await codes()).to.deep.equal(['not-due', 'not-due'])
    await expect(handovers.finish(ritualId)).to.be.rejectedWith(/was cancelled/)
  })

  it('has nobody deal before the order is final or while the ritual is revoked, and the same after a restart', async () => {
    const [node, { handovers, revocations }] = [devnet.nodes[0], client()]
    await handovers.order(ritualId, { providers: providersOf(2, 3, 4, 5, 6), threshold: 3 })
    await pass(NOTICE)
    expect((await ask(node, 'deal', 2)).code).to.equal('not-final')
    await finalize()
    await revocations.revokeRitual(ritualId)
    expect((await ask(node, 'deal', 2)).code).to.equal('ritual-revoked')
    await revocations.liftRitual(ritualId)
    expect((await ask(devnet.nodes[4], 'deal', 2)).code).to.equal('not-a-member')
    expect((await ask(node, 'accept', 2)).code).to.equal('not-a-member')

    const [first, second] = await Promise.all([ask(node, 'deal', 2), ask(node, 'deal', 2)])
    await node.start()
    expect([second, await ask(node, 'deal', 2)]).to.deep.equal([first, first])
    expect(first.code).to.equal('ok')
  })

  it('locks no provider anew that has declined its renewals', async () => {
    const node = devnet.nodes[2]
    expect((await ask(node, 'accept', 2)).code).to.equal('declined')
    expect((await ask(node, 'deal', 2)).code).to.equal('ok')
    await decline(node, false)
    expect((await ask(node, 'accept', 2)).code).to.equal('ok')
  })

  it('is finished by a stranger, who convicts a dealer of a wrong δ, while a reader goes on decrypting', async () => {
    const chain = new Chain(devnet.network)
    const { Coordinator } = chain.contracts
    const direct = (await (await chain.view()).termsOf(ritualId))!
    const { context, leavers } = await readParties(chain, ritualId, direct, await readOrder(Coordinator, ritualId, 2))
    const { stamp } = await deriveNodeKeys(devnet.nodes[1].seed, devnet.network, 0)
    async function lying(url: string, init: RequestInit) {
      const response = await fetch(url, init)
      if (url !== `${devnet.nodes[1].url}/handover-deal`) return response
      const lie = { ...decodeReshared(new Uint8Array(await response.arrayBuffer())), delta: g2Times(9n) }
      const signature = stamp.sign(handoverDigest(context, handoverStatementOf(context, leavers[1], lie)))
      return new Response(Buffer.from(encodeReshared({ ...lie, signature })))
    }

    const reader = client()
    const reports = [await reader.decryptWithReport(kit, { checkAll: true })]
    let isDone = false as boolean
    const finishing = client({ signer: devnet.wallets[5], fetch: lying }).handovers.finish(ritualId, PATIENT)
    void finishing.catch(() => undefined).then(() => (isDone = true))
    while (!isDone) reports.push(await reader.decryptWithReport(kit, { checkAll: true }))
    reports.push(await reader.decryptWithReport(kit, { checkAll: true }))

    const { convictions, ritual } = await finishing
    expect(convictions.map(({ provider, fault }) => [provider, fault])).to.deep.equal([
      [...providersOf(1), 'wrong-dealing'],
    ])
    expect(ritual.members.map(({ dealt }) => dealt)).to.deep.equal([true, false, true, true, true])
    for (const { message, failures } of reports) {
      expect([text(message), failures.map(({ provider }) => provider)]).to.deep.equal([MESSAGE, providersOf(3)])
    }
    expect(reports.at(-1)!.providers).to.have.length(3)
  })

  it('shows in the status of a newcomer, and no longer in that of a leaver', async () => {
    const listsIt = async ({ url }: DevnetNode) => {
      const { rituals } = (await (await fetch(`${url}/status?json=true`)).json()) as { rituals: { id: number }[] }
      return rituals.some(({ id }) => id === ritualId)
    }
    expect(await Promise.all([listsIt(devnet.nodes[4]), listsIt(devnet.nodes[0])])).to.deep.equal([true, false])
  })

  it('is renewed after it has expired, handed over again, and opens with every first member off', async () => {
    const { handovers, rituals } = client()
    const next = { providers: providersOf(3, 5, 6), threshold: 2, ...hurrying }
    await pass(11 * DAY)
    await expect(handovers.run(ritualId, next)).to.be.rejectedWith(/has expired/)
    await rituals.extend(ritualId, { duration: 30 * DAY })
    expect((await handovers.run(ritualId, next)).handover).to.include({ number: 3, state: 'finished' })
    expect(await handovers.run(ritualId, next))
      .to.include({ finishReceipt: undefined })
      .and.not.have.property('receipt')
    await Promise.all([0, 1, 2, 4].map((index) => devnet.nodes[index].stop()))
    await expectToOpen()
  })

  it('keeps its revocations and its allow list', async () => {
    expect((await failureOf(client().decrypt(revokedKit))).message).to.include('has been revoked')
    await expectToOpen(ritualId, await encrypt())
    await expect(encrypt(ritualId, client({ signer: devnet.wallets[5] }))).to.be.rejectedWith(/allow/)
  })

  it('lists every cohort that may hold the key, and passes its audit', async () => {
    const [shown, audit] = await Promise.all([
      cli(['ritual', 'show', `${ritualId}`]),
      cli(['verify', 'ritual', `${ritualId}`, '--save', 'ritual.json']),
    ])
    for (const { status, stdout, stderr } of [shown, audit]) {
      expect(status, stderr).to.equal(0)
      expect(stdout).to.match(
        /^0 +2 of 4 +served, may hold the key .*\n2 +3 of 5 +served, may hold the key .*\n3 +2 of 3 +serves/m,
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
    expect(text(await client().decrypt(kit))).to.equal(MESSAGE)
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
    expect(stderr).to.include('held by the cohort of handover 2').and.include('were paid already')

    expect((await cli([...handover, '--renounce'])).status).to.equal(0)
    expect(await rituals.get(id)).to.include({ threshold: 1, transferable: false, notice: NOTICE })
  })
})
