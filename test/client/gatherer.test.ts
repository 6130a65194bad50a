import { expect } from 'chai'
import { gather, type Errand, type GatherOptions, type Headcount } from '../../src/client/quorum/gatherer'
import { unlessAborted } from '../../src/common/async/waiting'
import { NodeError } from '../../src/wire/node-request'

type Behaviour = (signal: AbortSignal, attempt: number) => Promise<string>

const says = (answer: string) => () => Promise.resolve(answer)
const fails = (code: string) => () => Promise.reject(new NodeError(code, code))
const hangs: Behaviour = (signal) => unlessAborted(new Promise<string>(() => undefined), signal)
const [NEVER, SOON] = [3_600_000, 20]

function run(needed: number, behaviours: Behaviour[], options: Partial<GatherOptions> = {}) {
  const members = behaviours.map((behave, index) => ({ provider: `p${index}`, url: '', behave, attempts: 0 }))
  const errand: Errand<(typeof members)[number], string> = {
    members,
    needed,
    ask: (member, signal) => member.behave(signal, member.attempts++),
    findWrong: (answers) =>
      Promise.resolve(new Map(answers.includes('lie') ? [['lie', { code: 'wrong', reason: 'It lied.' }]] : [])),
  }
  return gather(errand, { timeoutMs: NEVER, graceMs: NEVER, ...options })
}

const codesOf = ({ missing }: Headcount) => missing.map(({ provider, code }) => `${provider} ${code}`)

describe('the gatherer', () => {
  it('asks a member again that is behind, and waits for none that is unreachable or has declined', async () => {
    const lagging: Behaviour = (_, attempt) => (attempt === 0 ? fails('unknown-ritual')() : says('late')())
    const gathered = await run(1, [says('a'), lagging, fails('unreachable'), fails('declined')])
    expect(gathered.right).to.deep.equal(['a', 'late'])
    expect(codesOf(gathered)).to.deep.equal(['p2 unreachable', 'p3 declined'])
  })

  it('gives a straggler only the grace, names it, and cancels its request', async () => {
    const reports: string[][] = []
    let request: AbortSignal | undefined
    const straggler: Behaviour = (signal) => hangs((request = signal), 0)
    const onProgress = (count: Headcount) => reports.push(codesOf(count))
    const gathered = await run(2, [says('a'), straggler, says('b')], { graceMs: SOON, onProgress })
    expect(gathered.right).to.deep.equal(['a', 'b'])
    expect([reports[0], reports.at(-1)]).to.deep.equal([['p0 awaited', 'p1 awaited', 'p2 awaited'], ['p1 awaited']])
    expect(request!.aborted).to.equal(true)
  })

  it('does not count a wrong answer, and goes on for a right one', async () => {
    const restarting: Behaviour = (_, attempt) => (attempt === 0 ? fails('unreachable')() : says('b')())
    const gathered = await run(2, [says('a'), says('lie'), restarting], { graceMs: 0 })
    expect(gathered).to.deep.include({ right: ['a', 'b'], wrong: ['lie'], answered: ['p0', 'p2'] })
  })

  it('gives up when the time is over, or at once when too few members are left', async () => {
    expect((await run(2, [says('a'), hangs], { timeoutMs: SOON })).right).to.deep.equal(['a'])
    expect(codesOf(await run(2, [fails('declined'), hangs]))).to.deep.equal(['p0 declined', 'p1 awaited'])
  })

  it("ends with the signal's reason", async () => {
    const stop = new AbortController()
    const gathering = run(1, [hangs], { signal: stop.signal })
    stop.abort(new Error('enough'))
    await expect(gathering).to.be.rejectedWith('enough')
  })
})
