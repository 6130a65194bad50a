import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { json } from '../../src/conditions'
import { InvalidContextError, UndecidedError, ValueError } from '../../src/conditions/errors'
import { Budget } from '../../src/conditions/evaluation/budget'
import { select } from '../../src/conditions/evaluation/select'
import { parseQuery } from '../../src/conditions/parts/json-path'
import { ADDRESS, alice, as, holds, refusedAt, test, times } from './support'

const picks = (query: string, data: unknown, value: unknown, context = {}) =>
  holds(json({ data: ':data', query, returnValueTest: test('==', value) }), { ':data': data, ...context })

describe('JSONPath', () => {
  it("passes the valid queries of RFC 9535's compliance suite, but for those with functions", () => {
    const folder = dirname(require.resolve('jsonpath-rfc9535/package.json'))
    const suite = JSON.parse(
      readFileSync(join(folder, 'src/__tests__/jsonpath-compliance-test-suite/cts.json'), 'utf8'),
    )
    const cases = suite.tests.filter((each: any) => !each.invalid_selector)
    expect(cases.length).to.be.above(400)
    for (const { name, selector, document, result, results = [result] } of cases) {
      if (/(length|count|match|search|value)\(/.test(selector)) {
        expect(() => parseQuery(selector), name).to.throw(ValueError, 'functions')
        continue
      }
      const { path, terms } = parseQuery(selector)
      const values = new Map(terms.map((term: any) => [term, 'literal' in term ? term.literal : term.template]))
      expect(results, name).to.deep.include(select(path, document, values, new Budget()))
    }
  })

  it('runs on a variable that holds JSON or its text', async () => {
    expect(await picks('$.a[1]', { a: [1, 2] }, 2)).to.equal(true)
    expect(await picks('a.max-wei', '{"a":{"max-wei":1e30}}', 10n ** 30n)).to.equal(true)
    await expect(picks('$.a', '{a', 1)).to.be.rejectedWith(InvalidContextError, 'not valid JSON')
  })

  it('has no scripts, calls or regular expressions', () => {
    const scripts = [
      '$[(@.length-1)]',
      '$[?(process.exit())]',
      '$[?(@.constructor.constructor("1")())]',
      '$[?(@.a = 1)]',
    ]
    for (const query of [...scripts, '$[?(@.a =~ /(a+)+$/)]', '$[?match(@.a, "a")]', '$.a;1', '$.`len`']) {
      refusedAt(() => json({ data: ':data', query }), 'condition.query', 'JSONPath')
    }
  })

  it('sees only what is in the document', async () => {
    for (const query of ['$.constructor', '$.__proto__', '$.a.length', '$.b[0]']) {
      await expect(picks(query, { a: [], b: 'text' }, 0)).to.be.rejectedWith('matched nothing')
    }
    expect(await picks('$.__proto__.a', '{"__proto__":{"a":1}}', 1)).to.equal(true)
  })

  it("lets a reader's value name a member, but not change the query", async () => {
    const data = { plans: { pro: { paid: true } } }
    for (const query of ['$.plans.:plan.paid', '$.plans[:plan].paid', "$.plans[':plan'].paid"]) {
      expect(await picks(query, data, true, { ':plan': 'pro' })).to.equal(true)
      for (const plan of ['*', '.pro', "x','pro", '[?@.paid]']) {
        await expect(picks(query, data, true, { ':plan': plan })).to.be.rejectedWith('matched nothing')
      }
    }
    const filter = picks("$[?@.id == ':id'].ok", [{ id: 'a', ok: true }], true, { ':id': "x' || @.ok || 'x" })
    await expect(filter).to.be.rejectedWith('matched nothing')
  })

  it("finds the reader's address in any letter case", async () => {
    const [address, reader] = [alice.address.toLowerCase(), await as(alice)]
    expect(await picks('$[:userAddress]', { [ADDRESS]: 1, [address]: 2 }, 2, reader)).to.equal(true)
    expect(
      await picks(
        '$[?@.who == :userAddress].n',
        [
          { who: ADDRESS, n: 1 },
          { who: address, n: 2 },
        ],
        2,
        reader,
      ),
    ).to.equal(true)
  })

  it('stops a query whose work explodes', async () => {
    const data = times(40, () => times(40, () => 0))
    for (const query of ['$..[?$..[?$..[?$..*]]]', `$${'[0,0,0,0,0,0,0,0]'.repeat(30)}`]) {
      const deep = JSON.parse('['.repeat(31) + ']'.repeat(31))
      await expect(picks(query, [deep, data], 0)).to.be.rejectedWith(UndecidedError, 'more data')
    }
  })
})
