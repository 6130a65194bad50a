import { randomBytes } from 'node:crypto'
import { expect } from 'chai'
import { MaxUint256, type Wallet } from 'ethers'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import { Alice, Bob, Quorate } from '../../src/client'
import { IFeeEscrow__factory, type IFeeEscrow } from '../../typechain-types'
import { alertRules } from '../docs/alerts'
import { found } from '../docs/pages'
import { providersOf, startLab, type Lab } from '../node/lab'
import type { Member } from '../node/member'
import { runCli } from '../support/cli'

const DAY = 86_400
const { feeRate, answerWindow, quietPeriod } = DEVELOPMENT_PARAMETERS
/** Long enough for nodes that share a busy machine, and short where one is off for certain. */
const GRACE = { graceMs: 3000 }

// The story of one ritual and one policy, told in order. Every expected amount follows from block times and the rate.
describe('roll call, with real nodes', function () {
  this.timeout(300_000)
  let lab: Lab
  let live: Member, restarter: Member, sleeper: Member
  let escrow: IFeeEscrow
  let client: Quorate
  let ritualId: number
  /** The times at which things happened, and the ends of the terms. */
  const at = { finish: 0, join: 0, grant: 0, policyEnd: 0, renewedEnd: 0, handover: 0, end: 0 }
  const absences: { from: number; until: number }[] = []
  const collected = new Map<string, bigint>()

  const timeOf = async ({ blockNumber }: { blockNumber: number }) => (await lab.chain.getBlock(blockNumber))!.timestamp
  const passTo = (time: number) => lab.send('evm_mine', time)
  const iso = (time: number) => new Date(1000 * time).toISOString()
  const attendanceOf = async ({ provider }: Member) => (await lab.registry.getAttendance([provider]))[0]
  const metricsOf = async ({ url }: Member) => (await (await fetch(`${url}/metrics`)).text()).split('\n')
  const hasJoined = async () => (await lab.coordinator.getRitual(ritualId)).dealt === 0b111n

  const absentIn = (from: number, to: number) =>
    absences.reduce((sum, each) => sum + Math.max(0, Math.min(to, each.until) - Math.max(from, each.from)), 0)
  const pay = (seconds: number) => feeRate * BigInt(seconds)

  /** Each node keeps its port, and so its registered URL. */
  async function start(member: Member) {
    const isNew = member.url === ''
    const node = await member.start({ listen: { port: isNew ? 0 : Number(new URL(member.url).port) } })
    if (isNew) await lab.mined(lab.registry.connect(member.operator.connect(lab.chain)).setUrl(member.url))
    return node
  }

  /** Gives the last second in which an answer is in time. */
  const summon = async (...members: Member[]) =>
    (await timeOf(await lab.mined(lab.registry.summon(providersOf(members))))) + answerWindow

  /** Waits for the event, since anvil shows a block's state before its logs. */
  async function untilAnswered(member: Member) {
    const { summonses } = await attendanceOf(member)
    const answers = () => lab.registry.queryFilter(lab.registry.filters.SummonsAnswered(member.provider))
    return timeOf(await lab.until('it has answered', async () => (await answers()).at(Number(summonses) - 1)))
  }

  async function fallAsleep() {
    await sleeper.stop()
    const deadline = await summon(sleeper)
    absences.push({ from: deadline, until: Infinity })
    await passTo(deadline + 1000)
  }

  async function wakeUp() {
    const node = await start(sleeper)
    absences.at(-1)!.until = await untilAnswered(sleeper)
    return node
  }

  /** Gives all that has reached a wallet from the escrow so far, and the time of the last payment. */
  async function collect(wallet: Wallet) {
    const ids = Array.from({ length: Number(await escrow.depositCount()) }, (_, index) => index + 1)
    const before = await lab.token.balanceOf(wallet)
    let time = 0
    if (wallet !== lab.owner) time = await timeOf(await lab.mined(escrow.connect(wallet).claim(ids)))
    else for (const id of ids) if ((await escrow.refundable(id)) > 0n) await lab.mined(escrow.refund(id))
    const total = (collected.get(wallet.address) ?? 0n) + (await lab.token.balanceOf(wallet)) - before
    collected.set(wallet.address, total)
    return { total, time }
  }

  before(async () => {
    lab = await startLab(3)
    ;[live, restarter, sleeper] = lab.members as [Member, Member, Member]
    escrow = IFeeEscrow__factory.connect(lab.network.contracts.FeeEscrow, lab.owner)
    client = new Quorate({ network: lab.network, signer: lab.owner, onWarning: () => undefined })
    for (const member of lab.members) await start(member)

    await sleeper.stop()
    const terms = { providers: providersOf(lab.members), threshold: 2, duration: DAY, transferable: true, notice: 0 }
    const created = await client.rituals.create({ ...terms, ...GRACE })
    ritualId = created.ritualId
    at.finish = await timeOf(created.finishReceipt!)
    await start(sleeper)
    const admission = async () => (await escrow.queryFilter(escrow.filters.SeatAdmitted())).at(0)
    at.join = await timeOf(await lab.until('it has joined late', admission))

    at.policyEnd = at.finish + 3 * DAY
    const alice = new Alice({ seed: randomBytes(32), network: lab.network, signer: lab.owner })
    const bob = new Bob({ seed: randomBytes(32), network: lab.network })
    await alice.grant({ bob, label: 'label', threshold: 2, shares: 3, expiration: new Date(1000 * at.policyEnd) })
    at.grant = await timeOf((await escrow.queryFilter(escrow.filters.Deposited())).at(-1)!)
    await lab.mined(lab.token.approve(lab.network.contracts.FeeEscrow, MaxUint256))
  })
  after(() => lab.stop())

  it('is answered in time by a running node, and by one that restarts within the window', async () => {
    await restarter.stop()
    const deadline = await summon(live, restarter)
    expect(await untilAnswered(live)).to.be.at.most(deadline)
    await passTo(deadline - 120)
    await start(restarter)
    expect(await untilAnswered(restarter)).to.be.within(deadline - 120, deadline)
  })

  it('stops paying a node that is off, from the end of its window', async () => {
    await fallAsleep()
    expect((await attendanceOf(sleeper)).absent).to.equal(true)
    const [{ from }] = absences
    expect((await collect(sleeper.wallet)).total).to.equal(pay(from - at.join) + pay(from - at.grant))
    const { total, time } = await collect(live.wallet)
    expect(total).to.equal(pay(time - at.finish) + pay(time - at.grant))
  })

  it('is shown as an absence by a node that is back, and cannot pay for its answer', async () => {
    await lab.mined(lab.coordinator.extendRitual(ritualId, DAY, MaxUint256))
    at.renewedEnd = at.finish + 2 * DAY
    await passTo(at.finish + DAY + 5000)
    await lab.fund(sleeper.operator.address, 0n)
    await start(sleeper)
    await lab.until('it says so', () => sleeper.problem('no-gas'))

    const since = iso(absences[0].from)
    const { stdout } = await runCli(['node', 'status', '--url', sleeper.url])
    expect(stdout).to.match(new RegExp(`Attendance +absent since ${since}, and earning nothing`))
    expect(await (await fetch(sleeper.url)).text()).to.contain(`absent since ${since.slice(0, 10)}`)
    expect(await metricsOf(sleeper)).to.include.members(['quorate_summoned 1', 'quorate_absent 1'])
    await sleeper.stop()
    await lab.fund(sleeper.operator.address)
  })

  it('pays it again, in the renewed term, from its answer', async () => {
    const node = await wakeUp()
    const [{ from, until }] = absences
    expect((await node.status()).rollCall).to.deep.equal({
      summons: null,
      absentSince: null,
      answeredAt: iso(until),
      summonses: 1,
      absences: 1,
      absentSeconds: until - from,
    })
    await lab.until('its metrics show it', async () => (await metricsOf(sleeper)).includes('quorate_absent 0'))
    expect(await metricsOf(sleeper)).to.include.members([
      'quorate_summoned 0',
      'quorate_summonses 1',
      'quorate_absences 1',
      `quorate_absent_seconds ${until - from}`,
    ])

    await passTo(until + quietPeriod)
    const { total, time } = await collect(sleeper.wallet)
    expect(total).to.equal(pay(time - at.join) + pay(time - at.grant) - 2n * pay(until - from))
    expect((await collect(lab.owner)).total).to.equal(2n * pay(until - from))
  })

  it('is answered before a node joins the handover that it slept through', async () => {
    await sleeper.stop()
    await client.handovers.order(ritualId, { providers: providersOf(lab.members), threshold: 2, duration: 3 * DAY })
    await fallAsleep()
    await lab.send('anvil_mine', 64, 0)
    at.handover = await timeOf((await client.handovers.finish(ritualId, GRACE)).finishReceipt!)
    at.end = at.handover + 3 * DAY

    await wakeUp()
    await lab.until('it has joined late', hasJoined)
    // The chain can show a transaction before its sender has heard that it was taken.
    await sleeper.untilRounds(1)
    const purposes = sleeper.logged('transaction sent').map(({ purpose }) => purpose.split(' ')[0])
    expect(purposes).to.deep.equal(['answer', 'join'])
  })

  it("comes out to the second, after an absence across the old term's end and the policy's", async () => {
    await passTo(at.renewedEnd - 3000)
    await fallAsleep()
    await passTo(at.policyEnd + 7000)
    await wakeUp()
    await passTo(at.end + DAY)

    const policy = at.policyEnd - at.grant
    const absent = absentIn(at.join, at.end) + absentIn(at.grant, at.policyEnd)
    for (const { wallet } of [live, restarter]) {
      expect((await collect(wallet)).total).to.equal(pay(at.end - at.finish + policy))
    }
    expect((await collect(sleeper.wallet)).total).to.equal(pay(at.end - at.join + policy - absent))
    // The handover's term overlaps the renewed one, and nobody is paid twice for that time.
    expect((await collect(lab.owner)).total).to.equal(pay(absent + 3 * (at.renewedEnd - at.handover)))
    // All that is left is the time before the late join, which is the treasury's.
    expect(await lab.token.balanceOf(escrow)).to.equal(pay(at.join - at.finish))
  })

  it("serves every metric of the guide's alert rules", async () => {
    const named = found(alertRules(), /\b(quorate_\w+)/g)
    await live.start({ checkUrl: true, listen: { port: Number(new URL(live.url).port) } })
    await lab.until('it has tried its URL', async () => (await metricsOf(live)).includes('quorate_url_reachable 1'))
    await lab.until('it is healthy', async () => (await live.health()).healthy)
    const lines = await metricsOf(live)
    // A counter has no sample until it has counted something.
    const isServed = (name: string) =>
      lines.some((line) => line.startsWith(`${name} `) || line === `# TYPE ${name} counter`)
    expect(named).to.have.length.above(4)
    expect(named.filter((name) => !isServed(name))).to.deep.equal([])
  })
})
