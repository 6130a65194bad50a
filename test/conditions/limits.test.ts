import { expect } from 'chai'
import { mock } from 'node:test'
import { after, json, jsonApi, jwt, parseCondition, serializeCondition } from '../../src/conditions'
import { InvalidConditionError, InvalidContextError, UndecidedError } from '../../src/conditions/errors'
import type { EndpointRequest } from '../../src/conditions/evaluation/environment'
import { parseContext, serializeContext } from '../../src/conditions/reader/context'
import { issuer } from './issuer'
import { CHAIN, compound, holds, refusedAt, steps, test, times, variable, YES } from './support'

const endpoint = jsonApi({ endpoint: 'https://api.example.com', returnValueTest: test('==', 1) })
const all = (count: number, condition: unknown) => compound('and', ...times(count, () => condition))
const nested = (depth: number, wrap: (inner: any) => unknown, core: unknown) => times(depth, () => 0).reduce(wrap, core)
const sequence = (length: number) => steps(...times(length, (index): [string, unknown] => [`s${index}`, YES]))

describe('the limits of a condition', () => {
  const token = jwt({ publicKey: issuer('ES256').publicKey })
  const limits: [string, number, (count: number) => any][] = [
    ['nested at most 8 deep', 8, (count) => nested(count, (inner) => compound('not', inner), YES)],
    ['2 to 32 operands', 32, (count) => all(count, YES)],
    ['2 to 20 steps', 20, (count) => compound('and', YES, sequence(count))],
    ['at most 64 checks', 64, (count) => compound('and', all(32, YES), all(16, YES), all(count - 48, YES))],
    ['at most 20 calls to endpoints', 20, (count) => all(count, endpoint)],
    ['at most 8 checks of a token', 8, (count) => all(count, token)],
    [
      'nested at most 64 deep',
      64,
      (count) =>
        variable(
          ':x',
          '==',
          nested(count - 3, (inner) => [inner], 1),
        ),
    ],
    [
      'at most 1024 characters',
      1024,
      (count) => ({ conditionType: 'json', data: ':x', query: 'a'.repeat(count), returnValueTest: test('==', 1) }),
    ],
    [
      'at most 65536 bytes',
      65_536,
      (count) => ({ ...YES, name: 'a'.repeat(count - serializeCondition({ ...YES, name: 'a' }).length + 1) }),
    ],
  ]
  for (const [limit, most, make] of limits) {
    it(`${limit}: a node reads the largest, and one more is not encrypted`, () => {
      expect(parseCondition(serializeCondition(make(most)))).to.deep.equal(parseCondition(make(most)))
      expect(() => serializeCondition(make(most + 1))).to.throw(InvalidConditionError, limit)
    })
  }

  it('let the longest sequence pass inside an and', async () => {
    expect(await holds(compound('and', YES, sequence(20)))).to.equal(true)
  })

  it('count bytes, not characters, before anything is parsed', () => {
    refusedAt(() => parseCondition('é'.repeat(32_769)), 'condition', 'at most 65536 bytes')
    expect(() => parseContext('é'.repeat(32_769))).to.throw(InvalidContextError, 'at most 65536 bytes')
  })

  it('hold for an object that contains itself', () => {
    const [loop, list] = [compound('not'), [] as unknown[]]
    loop.operands.push(loop)
    list.push(list)
    expect(() => parseCondition(loop)).to.throw(InvalidConditionError, 'nested')
    expect(() => parseCondition(variable(':x', '==', list))).to.throw(InvalidConditionError, 'nested')
  })
})

describe('the limits of an evaluation', () => {
  afterEach(() => mock.timers.reset())

  it("allow 65,536 bytes of the reader's variables", () => {
    const context = (bytes: number) => serializeContext({ ':x': 'a'.repeat(bytes - '{":x":""}'.length) })
    expect(parseContext(context(65_536))).to.have.key(':x')
    expect(() => context(65_537)).to.throw(InvalidContextError, 'at most 65536 bytes')
  })

  it('refuse a number of thousands of digits', () => {
    for (const number of ['9'.repeat(5000), `"${'9'.repeat(5000)}n"`, '1e999999999']) {
      expect(() => parseContext(`{":x":${number}}`)).to.throw(InvalidContextError)
    }
  })

  it('stop a variable that is used until it fills the memory', async () => {
    const context = { ':x': 'a'.repeat(60_000) }
    await expect(
      holds(
        variable(
          ':x',
          'in',
          times(5000, () => ':x'),
        ),
        context,
      ),
    ).to.be.rejectedWith(UndecidedError, 'more data')
    const doubling = times(19, (index): [string, unknown] => {
      const earlier = { ...json({ data: `:s${index}` }), returnValueTest: test('!=', [], undefined) }
      return [`s${index + 1}`, compound('and', earlier, earlier)]
    })
    const condition = steps(['s0', json({ data: ':x' })], ...doubling)
    await expect(holds(condition, { ':x': times(1000, () => 1) })).to.be.rejectedWith(UndecidedError, 'more data')
  })

  it('give an endpoint 5 seconds and the whole 10, and then cancel what is running', async () => {
    mock.timers.enable({ apis: ['setTimeout'] })
    let verdict!: Promise<boolean>
    const request = await new Promise<EndpointRequest>((asked) => {
      verdict = holds(compound('not', endpoint), {}, { http: (sent) => new Promise(() => asked(sent)) })
    })
    expect(request.timeoutMs).to.equal(5000)
    mock.timers.tick(9999)
    expect(request.signal.aborted).to.equal(false)
    mock.timers.tick(1)
    await expect(verdict).to.be.rejectedWith(UndecidedError, 'within 10 seconds')
    expect(request.signal.aborted).to.equal(true)
  })

  it('end when the caller gives up, even if a chain never answers', async () => {
    const stop = new AbortController()
    const silent: any = { block: () => new Promise(() => stop.abort()) }
    for (const condition of [after({ chain: CHAIN, time: 0 }), YES]) {
      const verdict = holds(condition, {}, { chain: () => silent, signal: stop.signal })
      await expect(verdict).to.be.rejectedWith(UndecidedError, 'cut short')
    }
  })
})
