import { expect } from 'chai'
import { MaxUint256, Wallet } from 'ethers'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Chain } from '../../src/chain/chain'
import { Quorate, type CreateOptions, type NodeFailure, type QuorateOptions } from '../../src/client'
import { readDirectRitual } from '../../src/client/rituals/direct-finish'
import { unlessAborted } from '../../src/common/async/waiting'
import { devAccount } from '../../src/devnet/accounts'
import type { NodeOptions } from '../../src/node'
import { deriveNodeKeys } from '../../src/node/keys/keys'
import { signTranscript } from '../../src/threshold/dealing'
import { decodeDealing, encodeDealing, encodeDealRequest } from '../../src/wire/dealing'
import { failureOf } from '../client/on-devnet/stage'
import { providersOf, startLab, STATE, type Lab } from '../node/lab'
import { stateOf } from '../node/lies'
import type { Member } from '../node/member'
import { expectToServe, post } from '../node/reader'
import { runCli, startCli } from '../support/cli'
import { tempFolder } from '../support/folders'
import { rejection, RpcProxy } from '../support/rpc-proxy'
import { eventually } from '../support/wait'
import { withShare } from '../threshold/support'

const DURATION = 30 * 86_400
/** Long enough for nodes that share a busy machine. */
const PATIENT = { graceMs: 60_000 }

type Tamper = (honest: () => Promise<Response>, signal: AbortSignal) => Promise<Response>
const silent: Tamper = (_, signal) => unlessAborted(new Promise(() => undefined), signal)
const unreachable: Tamper = () => Promise.reject(new Error('no route'))

describe('a direct ritual of 3 of 5, with real nodes', () => {
  let lab: Lab
  let a: Member, b: Member, c: Member, d: Member, e: Member
  const cwd = tempFolder()
  const gates: RpcProxy[] = []
  after(() => Promise.all(gates.map((gate) => gate.stop())))
  const codesOf = (failures: readonly NodeFailure[]) => failures.map(({ provider, code }) => [provider, code])
  const dealtIn = async (ritualId: number) => (await lab.coordinator.getRitual(ritualId)).dealt

  /** A client whose requests for these members' transcripts go wrong. */
  function client(tampers: [Member, Tamper][] = [], options: Partial<QuorateOptions> = {}) {
    const tampered = (url: string, init: RequestInit) => {
      const [, tamper] = tampers.find(([member]) => url === `${member.url}/deal`) ?? []
      return tamper ? tamper(() => fetch(url, init), init.signal!) : fetch(url, init)
    }
    return new Quorate({ network: lab.network, signer: lab.owner, fetch: tampered, ...options })
  }
  const stranger = () => ({ signer: new Wallet(devAccount(11).privateKey) })
  const order = (options: Partial<CreateOptions> = {}) => ({
    providers: providersOf(lab.members),
    threshold: 3,
    duration: DURATION,
    ...PATIENT,
    ...options,
  })

  async function start(members: Member[], options?: Partial<NodeOptions>) {
    for (const member of members) {
      // Each keeps its port, and so its registered URL.
      const isNew = member.url === ''
      await member.start({
        pollIntervalMs: 400,
        listen: { port: isNew ? 0 : Number(new URL(member.url).port) },
        ...options,
      })
      if (isNew) await lab.mined(lab.registry.connect(member.operator.connect(lab.chain)).setUrl(member.url))
    }
  }

  async function expectKey(ritualId: number, members: Member[]) {
    await lab.mined(lab.allowList.authorize(ritualId, [lab.owner.address]))
    await expectToServe(lab, ritualId, members)
  }

  before(async () => {
    lab = await startLab(5)
    ;[a, b, c, d, e] = lab.members as [Member, Member, Member, Member, Member]
    await start(lab.members)
    await lab.reset()
    writeFileSync(join(cwd, 'network.json'), JSON.stringify(lab.network))
  })
  afterEach(async () => {
    await lab.reset()
    // Or nodes would join the rituals of earlier tests.
    await lab.timeOutRituals()
  })
  after(() => lab.stop())

  it('passes over nodes that are off or would decline, before anything is paid', async () => {
    await start([a, b, c])
    await start([d], { dealing: { maxDays: 7 } })
    const { rituals } = client()
    const nonce = await lab.owner.getNonce()
    const error = await failureOf(rituals.create({ size: 4, duration: DURATION }))
    expect(error.message).to.include(`${d.provider}: This node deals for at most 7 days`).and.include(e.provider)
    expect(await lab.owner.getNonce()).to.equal(nonce)

    const { ritual } = await rituals.create({ size: 3, duration: DURATION, ...PATIENT })
    expect(ritual.members.map(({ provider }) => provider)).to.deep.equal(providersOf([a, b, c]))
  })

  it('completes with one node absent and one that declines, locks neither, and lets the absent one decrypt', async () => {
    await start([a, b, c])
    await start([d], { dealing: { payers: [] } })
    const { ritualId, failures } = await client().rituals.create(order())
    expect(codesOf(failures)).to.deep.equal([
      [d.provider, 'declined'],
      [e.provider, 'unreachable'],
    ])
    await d.untilRounds(2)
    await lab.closeDealing(ritualId)
    await start([e])
    await expectKey(ritualId, [c, d, e])
    expect([await dealtIn(ritualId), (await lab.staking.getProvider(d.provider)).lockedUntil]).to.deep.equal([
      0b00111n,
      0n,
    ])

    // The window has closed, so the refund is all that two seats cost, and the node that is back stays out.
    const { rituals } = client()
    expect((await rituals.refund(ritualId)).amount).to.equal(
      await rituals.quote({ size: 2, duration: DURATION, direct: true }),
    )
    await e.untilRounds(2)
    expect(await dealtIn(ritualId)).to.equal(0b00111n)
  })

  it('completes past a slow node and one that sends garbage, which then join before anything is refunded', async () => {
    await start(lab.members)
    const garbage: Tamper = () => Promise.resolve(new Response(new Uint8Array(2000).fill(1)))
    const { ritualId, failures, convictions } = await client([
      [a, silent],
      [c, garbage],
    ]).rituals.create(order({ graceMs: 100 }))
    expect(codesOf(failures)).to.deep.equal([
      [a.provider, 'awaited'],
      [c.provider, 'bad-signature'],
    ])
    expect(convictions).to.deep.equal([])
    await expect(client().rituals.refund(ritualId)).to.be.rejectedWith(/nothing to pay/)

    await lab.until('both have joined', async () => (await dealtIn(ritualId)) === 0b11111n)
    await lab.timeOutRituals()
    await expect(client().rituals.refund(ritualId)).to.be.rejectedWith(/nothing to pay/)
    const audit = await client().auditRitual(ritualId)
    expect([audit.valid, audit.unchecked[1]]).to.satisfy(([valid, late]: any[]) => valid && /member 0, 2/.test(late))
  })

  it('is joined by a member whose RPC answers one read of a look from the block before the finish', async () => {
    await start([a, b, c, d])
    await e.stop()
    const { ritualId, finishReceipt } = await client().rituals.create(order({ graceMs: 100 }))
    const read = lab.coordinator.interface.encodeFunctionData('getJoinDeadline', [ritualId])
    let tears = 0
    e.rpc.intercept = (call, forward) =>
      call.params[0]?.data === read && tears++ === 0
        ? stateOf(finishReceipt!.blockNumber - 1)(call, forward)
        : undefined
    await start([e])
    await lab.until('it has joined', async () => (await dealtIn(ritualId)) === 0b11111n)
    expect(tears).to.be.above(1)
  })

  it('convicts a dealer that signs a wrong transcript, and completes', async () => {
    await start(lab.members)
    const lie: Tamper = async (honest) => {
      const { transcript } = decodeDealing(new Uint8Array(await (await honest()).arrayBuffer()))
      const { context, members } = (await readDirectRitual(new Chain(lab.network), await client().rituals.count()))!
      const { stamp } = await deriveNodeKeys(b.seed, lab.network, 0)
      const signed = signTranscript(context, members[1], withShare(transcript, context, 4), stamp)
      return new Response(encodeDealing(signed) as Uint8Array<ArrayBuffer>)
    }
    const before = (await lab.staking.getProvider(b.provider)).stake
    const { ritualId, ritual, failures, convictions } = await client([[b, lie]]).rituals.create(order())
    expect(codesOf(failures)).to.deep.equal([[b.provider, 'wrong-transcript']])
    expect(convictions.map(({ provider, fault }) => [provider, fault])).to.deep.equal([[b.provider, 'wrong-dealing']])
    expect((await lab.staking.getProvider(b.provider)).stake).to.equal(before - convictions[0].penalty)
    expect(ritual.members.map(({ convicted }) => convicted)).to.deep.equal([false, true, false, false, false])
    await expect(client().challenge(JSON.stringify(failures[0].evidence))).to.be.rejectedWith(/punished already/)
    await expectKey(ritualId, [a, d, e])
  })

  it('names the id and each node when too few answer, and is finished later by anyone', async () => {
    await start(lab.members)
    const cut = client([a, b, c].map((member) => [member, unreachable]))
    const error = await failureOf(cut.rituals.create(order({ timeoutMs: 300 })))
    expect(error).to.include({ name: 'UnfinishedRitualError', kind: 'unavailable' })
    expect(error.message).to.include(`${c.provider}: It cannot be reached`)
    expect((await client().auditRitual(error.ritualId)).unchecked.join()).to.include('until the ritual is finished')
    expect((await client([], stranger()).rituals.finish(error.ritualId, PATIENT)).ritual.state).to.equal('active')
  })

  it('is finished from the command line after the first gatherer was killed halfway', async () => {
    await start(lab.members)
    // These three answer a proposal, and cannot read a ritual.
    const getRitual = lab.coordinator.interface.getFunction('getRitual').selector
    for (const { rpc } of [c, d, e]) {
      rpc.intercept = ({ params }) => (params?.[0]?.data?.startsWith(getRitual) ? rejection('busy') : undefined)
    }
    const options = { cwd, env: { QUORATE_PRIVATE_KEY: lab.owner.privateKey } }
    const flags = ['--network', 'network.json', '--grace', '1m']
    const first = startCli(['ritual', 'create', '--size', '5', '--duration', '30d', ...flags], options)
    await eventually(
      'two have dealt',
      () => a.logged('dealt directly').length + b.logged('dealt directly').length === 2,
    )
    const { stderr: progress } = await first.stop('SIGKILL')
    const [, id] = /Ritual (\d+): 0 of 5 have answered, and it takes 3. Missing: 0x/.exec(progress)!
    expect(await lab.coordinator.getRitualState(id)).to.equal(STATE.dealing)

    for (const { rpc } of lab.members) rpc.reset()
    const { status, stdout, stderr } = await runCli(['ritual', 'finish', id, '--json', ...flags], options)
    expect(status, stderr).to.equal(0)
    expect(JSON.parse(stdout)).to.deep.include({ state: 'active', direct: true, failures: [] })
    expect(a.logged('dealt directly')).to.have.length(1)
    const audit = await runCli(['verify', 'ritual', id, '--network', 'network.json'], options)
    expect(audit.stdout).to.match(/signed.*Aggregate: valid\nNot checked: The single transcripts.*\nvalid/s)
  })

  it('gets one key from two gatherers whose transactions race', async () => {
    await start(lab.members)
    const { ritualId } = await client().rituals.begin(order())
    await lab.send('evm_setAutomine', false)
    // This chain estimates gas on top of its pool, so neither transaction may arrive before both are made.
    const gate = await RpcProxy.start(lab.network.rpcUrl, async ({ method }) => {
      if (method === 'eth_sendRawTransaction') await eventually('both send', () => gate.callsOf(method).length >= 2)
      return undefined
    })
    gates.push(gate)
    const network = { ...lab.network, rpcUrl: gate.url }
    const gatherers = [client([[a, unreachable]], { network }), client([[e, unreachable]], { network, ...stranger() })]
    const finishing = gatherers.map(({ rituals }) => rituals.finish(ritualId, PATIENT))
    await lab.untilPooled(2)
    await lab.send('evm_mine')
    await lab.send('evm_setAutomine', true)
    const [first, second] = await Promise.all(finishing)
    expect([first, second].filter(({ finishReceipt }) => finishReceipt)).to.have.length(1)
    expect(first.ritual.publicKey).to.equal(second.ritual.publicKey)
    await lab.until('the one left out has joined', async () => (await dealtIn(ritualId)) === 0b11111n)
  })

  for (const change of ['cohort', 'terms']) {
    it(`stops when a reorganization gives the id to other ${change}, for which nodes deal anew`, async () => {
      await start(lab.members)
      const snapshot = await lab.send('evm_snapshot')
      const held = client([c, d, e].map((member) => [member, silent]))
      const creating = failureOf(held.rituals.create(order()))
      await eventually('one has dealt', () => a.logged('dealt directly').length === 1)
      const ritualId = await held.rituals.count()
      const old = await post(a, encodeDealRequest(ritualId), 'deal')

      await lab.send('evm_revert', snapshot)
      const { address: payer } = lab.owner
      const terms = {
        payer,
        authority: payer,
        authorizer: lab.allowList,
        duration: DURATION,
        transferable: false,
        notice: 0,
      }
      const cohort = change === 'cohort' ? [a, b, c, d] : lab.members
      const other = change === 'terms' ? { ...terms, duration: 2 * DURATION } : terms
      await lab.mined(lab.coordinator.initiateDirectRitual(providersOf(cohort), 3, other, MaxUint256))
      await lab.send('anvil_mine', 3)
      expect(await creating).to.include({ name: 'RitualReplacedError', ritualId })

      const replayed: Tamper = () => Promise.resolve(new Response(old.bytes))
      const { failures } = await client([[a, replayed]]).rituals.finish(ritualId, { graceMs: 500 })
      expect(codesOf(failures)[0]).to.deep.equal([a.provider, 'bad-signature'])
      await lab.until('it has joined', async () => ((await dealtIn(ritualId)) & 1n) === 1n)
      expect(a.logged('dealt directly')).to.have.length(2)
    })
  }

  it('costs a node one dealing, however many ask and across a restart, and none for a bad request', async () => {
    await start(lab.members)
    const { ritualId } = await client().rituals.begin(order())
    // A restart leaves stale connections behind.
    const ask = async (body = encodeDealRequest(ritualId)) =>
      eventually('it answers', () => post(a, body, 'deal').catch(() => undefined))
    const answers = await Promise.all(Array.from({ length: 60 }, () => ask()))
    expect(new Set(answers.map(({ status, bytes }) => `${status} ${bytes.join()}`)).size).to.equal(1)
    expect([answers[0].status, a.logged('dealt directly').length]).to.deep.equal([200, 1])

    await start([a])
    expect((await ask()).bytes).to.deep.equal(answers[0].bytes)
    const posted = await lab.initiate([b, c], 2)
    const elsewhere = await client().rituals.begin(order({ providers: providersOf([b, c, d]) }))
    const bodies = [
      Uint8Array.of(1),
      Uint8Array.of(2, 0, 0, 0, 1),
      ...[999, posted, elsewhere.ritualId].map(encodeDealRequest),
    ]
    const refusals = await Promise.all(bodies.map(async (body) => (await ask(body)).code))
    expect(refusals).to.deep.equal(['malformed-data', 'malformed-data', 'unknown-ritual', 'not-direct', 'not-a-member'])
    await lab.closeDealing(ritualId)
    expect((await ask()).code).to.equal('not-dealing')
    await start([a], { serveOnly: true })
    expect((await ask()).status).to.equal(501)
    expect(a.logged('dealt directly')).to.deep.equal([])
  })
})
