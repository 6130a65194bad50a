import { expect } from 'chai'
import { pause, unlessAborted } from '../../src/common/async/waiting'
import { collect, collectEach, type CollectOptions, type Progress } from '../../src/quorum/collect'
import { retryCauseOf } from '../../src/quorum/failures'
import { NodeHistory } from '../../src/quorum/history'
import { NodeError, nodeRefusal } from '../../src/wire/node-request'

type Behaviour = (signal: AbortSignal, attempt: number) => Promise<string>

const says = (answer: string) => () => Promise.resolve(answer)
const fails = (code: string) => () => Promise.reject(new NodeError(code, code))
const hangs: Behaviour = (signal) => unlessAborted(new Promise<string>(() => undefined), signal)
const atFirst =
  (first: Behaviour, later: Behaviour): Behaviour =>
  (signal, attempt) =>
    (attempt === 0 ? first : later)(signal, attempt)
const [NEVER, SOON] = [3_600_000, 20]

const verify = (answers: readonly string[]) =>
  Promise.resolve(new Map(answers.includes('lie') ? [['lie', { code: 'wrong', reason: 'It lied.' }]] : []))

type Options = Partial<CollectOptions> & {
  convicted?: number
  verify?: typeof verify
  onProgress?: (progress: Progress) => void
}

async function run(needed: number, behaviours: Behaviour[], options: Options = {}) {
  const members = behaviours.map((behave, index) => ({
    provider: `p${index}`,
    url: '',
    convicted: index === options.convicted,
    behave,
    attempts: 0,
  }))
  const ask = (member: (typeof members)[number], signal: AbortSignal) => member.behave(signal, member.attempts++)
  const collected = await collect({ members, needed, ask, verify, timeoutMs: NEVER, ...options })
  return { ...collected, attempts: members.map(({ attempts }) => attempts) }
}

const codesOf = ({ missing }: Progress) => missing.map(({ provider, code }) => `${provider} ${code}`)

describe('collecting from a cohort', () => {
  const frugal = { hedgeAfterMs: NEVER }

  it('asks only as many as it needs, and another for one that fails or lies', async () => {
    expect((await run(2, [says('a'), says('b'), says('c')], frugal)).attempts).to.deep.equal([1, 1, 0])
    for (const bad of [fails('unreachable'), fails('declined'), says('lie')]) {
      const collected = await run(2, [bad, says('b'), says('c'), says('d')], frugal)
      expect(collected).to.deep.include({ right: ['b', 'c'], attempts: [1, 1, 1, 0] })
      expect(collected.failures.map(({ provider }) => provider)).to.deep.equal(['p0'])
    }
  })

  it('asks the others when the first are slow, or much slower than the quickest', async () => {
    expect((await run(1, [hangs, says('b')], { hedgeAfterMs: SOON })).right).to.deep.equal(['b'])
    expect((await run(2, [hangs, says('b'), says('c')], frugal)).right).to.deep.equal(['b', 'c'])
  })

  it('asks again a member that it cannot do without', async () => {
    const collected = await run(2, [says('a'), says('lie'), atFirst(fails('unreachable'), says('b'))])
    expect(collected).to.deep.include({ right: ['a', 'b'], wrong: ['lie'], answered: ['p0', 'p2'] })
  })

  it('asks again a member that is behind the chain only after a write', async () => {
    const lagging = atFirst(fails('unknown-ritual'), says('late'))
    expect((await run(1, [lagging], { followsWrite: true })).right).to.deep.equal(['late'])
    expect(codesOf(await run(1, [lagging]))).to.deep.equal(['p0 unknown-ritual'])
  })

  it('obeys Retry-After, and does not wait for one that outlasts the deadline', async () => {
    const limited = (ms: number) => () => Promise.reject(nodeRefusal({ status: 429 }, ms))
    const began = performance.now()
    expect((await run(1, [atFirst(limited(250), says('a'))])).right).to.deep.equal(['a'])
    expect(performance.now() - began).to.be.at.least(250)
    expect(await run(1, [limited(2 * NEVER)])).to.deep.include({ right: [], attempts: [1] })
  })

  it('stops repeating when told to, long before the deadline', async () => {
    expect(codesOf(await run(1, [fails('unreachable')], { retryForMs: 150 }))).to.deep.equal(['p0 unreachable'])
  })

  it('waits during the grace for a member that is behind, and for none that is down or has declined', async () => {
    const members = [says('a'), atFirst(fails('not-final'), says('late')), fails('unreachable'), fails('declined')]
    const collected = await run(1, members, { graceMs: NEVER, followsWrite: true })
    expect(collected.right).to.deep.equal(['a', 'late'])
    expect(codesOf(collected)).to.deep.equal(['p2 unreachable', 'p3 declined'])
  })

  it('gives a straggler only the grace, names it, and cancels its request', async () => {
    const reports: string[][] = []
    let request: AbortSignal | undefined
    const straggler: Behaviour = (signal) => hangs((request = signal), 0)
    const onProgress = (progress: Progress) => reports.push(codesOf(progress))
    const collected = await run(2, [says('a'), straggler, says('b')], { graceMs: SOON, onProgress })
    expect(collected).to.deep.include({ right: ['a', 'b'], failures: [] })
    expect([reports[0], reports.at(-1)]).to.deep.equal([['p0 timeout', 'p1 timeout', 'p2 timeout'], ['p1 timeout']])
    expect(request!.aborted).to.equal(true)
  })

  it('gives up when the time is over, or without retries when too few members are left', async () => {
    expect((await run(2, [says('a'), hangs], { timeoutMs: SOON })).right).to.deep.equal(['a'])
    expect((await run(2, [fails('declined'), fails('unreachable')])).attempts).to.deep.equal([1, 1])
  })

  it('asks convicted members last, and those that have failed before them', async () => {
    const history = new NodeHistory()
    const cohort = [says('convict'), fails('unreachable'), says('c')]
    const options = { ...frugal, history, convicted: 0 }
    expect((await run(2, cohort, options)).right).to.deep.equal(['c', 'convict'])
    for (let call = 0; call < 3; call++) expect((await run(1, cohort, options)).attempts).to.deep.equal([0, 0, 1])
  })

  it('holds nothing against members that all refuse', async () => {
    const history = new NodeHistory()
    await run(1, [fails('condition-not-met'), fails('condition-not-met')], { ...frugal, history })
    const turns = [0, 1].map(() => run(1, [says('a'), says('b')], { ...frugal, history }))
    expect((await Promise.all(turns)).flatMap(({ right }) => right)).to.have.members(['a', 'b'])
  })

  it("counts a convict's answer that cannot be checked only if the others are too few", async () => {
    const options = { convicted: 0, verify: undefined }
    const late = () => pause(SOON).then(says('b'))
    expect((await run(1, [says('convict'), late], options)).right[0]).to.equal('b')
    expect((await run(1, [says('convict'), fails('declined')], options)).right).to.deep.equal(['convict'])
  })

  it("ends with the signal's reason", async () => {
    const stop = new AbortController()
    const collecting = run(1, [hangs], { signal: stop.signal })
    stop.abort(new Error('enough'))
    await expect(collecting).to.be.rejectedWith('enough')
  })

  describe('for many items', () => {
    const members = ['p0', 'p1'].map((provider) => ({ provider, url: '' }))

    it('asks again, in one request, about just those that are still short', async () => {
      const requests: string[] = []
      const collected = await collectEach({
        ...frugal,
        members,
        items: [1, 2, 3],
        needed: 1,
        timeoutMs: NEVER,
        ask({ provider }, items) {
          requests.push(`${provider} ${items.join()}`)
          return items.map((item) => (provider === 'p0' && item > 1 ? fails('busy')() : says(provider)()))
        },
      })
      expect(requests).to.deep.equal(['p0 1,2,3', 'p1 2,3'])
      expect(collected.map(({ right }) => right)).to.deep.equal([['p0'], ['p1'], ['p1']])
    })

    it('waits for a silent member once, and not once for each item', async () => {
      const collected = await collectEach({
        members,
        // Each in turn would take longer than a test may.
        items: [...Array(2000).keys()],
        needed: 1,
        timeoutMs: 100,
        graceMs: 'deadline',
        ask: ({ provider }, items) =>
          items.map(provider === 'p0' ? says('a') : () => new Promise<string>(() => undefined)),
      })
      expect(collected.filter((each) => codesOf(each).includes('p1 timeout'))).to.have.length(2000)
    })
  })
})

describe('a failure of a node', () => {
  it('may pass if the node or its proxy is at a limit or down, and not if it has judged', () => {
    for (const [status, code, cause] of [
      [429, 'rate-limited', 'limited'],
      [429, undefined, 'limited'],
      [503, 'busy', 'limited'],
      [503, 'unavailable', 'down'],
      [502, undefined, 'down'],
      [503, 'condition-undecided', undefined],
      [501, 'unserved-chain', undefined],
      [403, 'condition-not-met', undefined],
      [404, undefined, undefined],
    ] as const) {
      expect(retryCauseOf(nodeRefusal({ status, code, message: 'No.' })), `${status} ${code}`).to.equal(cause)
    }
  })
})
