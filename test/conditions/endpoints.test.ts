import { expect } from 'chai'
import { jsonApi, jsonRpc, not, requirementsOf } from '../../src/conditions'
import { InvalidContextError, UndecidedError } from '../../src/conditions/errors'
import { LIMITS } from '../../src/conditions/limits'
import { API, type Api, startApi } from './api'
import { alice, as, holds, steps, test } from './support'

describe('conditions on an endpoint', () => {
  let api: Api
  before(async () => (api = await startApi()))
  beforeEach(() => api.answer('1'))
  after(() => api.stop())

  const get = (fields: object = {}) => jsonApi({ endpoint: API, returnValueTest: test('==', 1), ...fields })
  const call = (fields: object = {}) =>
    jsonRpc({ endpoint: API, method: 'f', returnValueTest: test('==', 1), ...fields })
  const passes = (condition: unknown, context = {}) => holds(condition, context, { http: api.http })

  it('send a GET with their parameters, and test what the query picks', async () => {
    api.answer('{"wei":1000000000000000001}')
    const fields = { endpoint: `${API}/v1?a=1`, parameters: { ids: ['x', 'y'], n: 2n ** 64n }, query: '$.wei' }
    expect(await passes(get({ ...fields, returnValueTest: test('>', 10n ** 18n) }))).to.equal(true)
    expect(await passes(get({ ...fields, returnValueTest: test('>', 10n ** 18n + 1n) }))).to.equal(false)
    expect(api.seen[0]).to.include({ method: 'GET', url: '/v1?a=1&ids=x&ids=y&n=18446744073709551616' })
    expect(api.seen[0].headers).to.include({ host: 'api.example.com', 'user-agent': 'quorate' })
  })

  it('post a JSON-RPC call in which variables keep their types', async () => {
    api.answer('{"result":1,"error":null}')
    const context = { ...(await as(alice)), ':method': 'rank', ':n': 2n ** 64n, ':text': '"],"x":["' }
    expect(await passes(call({ method: ':method', params: [':userAddress', ':n', ':text'] }), context)).to.equal(true)
    expect(api.seen[0].body).to.equal(
      `{"id":1,"jsonrpc":"2.0","method":"rank","params":["${alice.address}",18446744073709551616,"\\"],\\"x\\":[\\""]}`,
    )
    expect(api.seen[0].headers['content-type']).to.equal('application/json')
  })

  it('take a JSON-RPC result of 0, false or nothing much for a result', async () => {
    for (const result of [0, false, '', []]) {
      api.answer(JSON.stringify({ result }))
      expect(await passes(call({ returnValueTest: test('==', result) }))).to.equal(true)
    }
  })

  it("use an earlier step's result, and the reader's address", async () => {
    api.answer((response, { url }) => response.end(url === '/me' ? '"a b"' : '1'))
    const first = get({ endpoint: `${API}/me`, returnValueTest: test('!=', '') })
    const condition = steps(['team', first], ['member', get({ endpoint: `${API}/:team/eip155:1:userAddress` })])
    expect(await passes(condition, await as(alice))).to.equal(true)
    expect(api.seen[1].url).to.equal(`/a%20b/eip155:1${alice.address}`)
  })

  it('send a credential in the header that its type names', async () => {
    for (const authorizationType of [undefined, 'Basic', 'X-API-Key']) {
      await passes(get({ authorizationToken: ':token', authorizationType }), { ':token': 'abc=' })
    }
    const sent = api.seen.map(({ headers }) => [headers.authorization, headers['x-api-key']])
    expect(sent).to.deep.equal([
      ['Bearer abc=', undefined],
      ['Basic abc=', undefined],
      [undefined, 'abc='],
    ])
  })

  describe("keep the reader's values text", () => {
    it('in a path and a query string', async () => {
      const value = 'a/b?c=d&e#f@g\\h %2e é:other'
      const condition = get({ endpoint: `${API}/users/:id/plan?of=:id`, parameters: { also: ':id' } })
      await passes(condition, { ':id': value, ':other': 'x' })
      const url = new URL(api.seen[0].url!, API)
      expect(url.pathname.split('/').map(decodeURIComponent)).to.deep.equal(['', 'users', value, 'plan'])
      expect([...url.searchParams]).to.deep.equal([
        ['of', value],
        ['also', value],
      ])
    })

    it('and send nothing for one that would leave its place in the path', async () => {
      for (const id of ['..', '.', '', '../admin', 'a/../b', '..\\b', '..;', '/', '\ud800', ['a'], 'a'.repeat(9000)]) {
        const verdict = passes(get({ endpoint: `${API}/users/:id/plan` }), { ':id': id })
        await expect(verdict, JSON.stringify(id)).to.be.rejectedWith(InvalidContextError)
      }
      expect(api.seen).to.be.empty
    })

    it('and send nothing for one that would break a header', async () => {
      for (const token of ['secret\r\nX-Admin: 1', 'secret two', 'secrét', 7]) {
        const error = await expect(passes(get({ authorizationToken: ':token' }), { ':token': token })).to.be.rejected
        expect(error).to.be.instanceOf(InvalidContextError)
        expect(error.message).to.include(':token').and.not.include('secr')
      }
      expect(api.seen).to.be.empty
    })

    it('and leave alone what only looks like a variable', async () => {
      const condition = get({ endpoint: `${API}/did:web:example.com` })
      expect(requirementsOf(condition).variables).to.be.empty
      await passes(condition, { ':web': 'key' })
      expect(api.seen[0].url).to.equal('/did:web:example.com')
    })
  })

  describe('give no answer, even under not,', () => {
    const undecided = (condition: any, reason: string) =>
      expect(passes(not(condition))).to.be.rejectedWith(UndecidedError, reason)

    it('for a status other than 200', async () => {
      for (const status of [201, 404, 500]) {
        api.answer((response) => response.writeHead(status).end('2'))
        await undecided(get(), `status ${status}`)
      }
    })

    it('for a redirect, which they do not follow', async () => {
      api.answer((response) => response.writeHead(302, { location: `${api.url}/elsewhere` }).end())
      await undecided(get(), 'redirects')
      expect(api.seen).to.have.length(1)
    })

    it('for a reply that is not JSON, is ambiguous or has the wrong type', async () => {
      const replies = {
        '<html>': 'not valid JSON',
        '{"a":1,"a":2}': 'twice',
        '{}': 'matched nothing',
        '{"a":2,"b":2}': 'more often',
        '{"a":"2"}': 'Cannot compare text with a number',
        '{"a":null}': 'Cannot compare null',
        ['['.repeat(100_000)]: 'nested at most 64',
      }
      for (const [reply, reason] of Object.entries(replies)) {
        api.answer(reply)
        await undecided(get({ query: '$.*' }), reason)
      }
    })

    it('for a JSON-RPC error, or no result', async () => {
      api.answer('{"result":2,"error":{"code":1}}')
      await undecided(call(), 'JSON-RPC error')
      api.answer('{}')
      await undecided(call(), 'no JSON-RPC result')
    })

    it('for a reply one byte over the limit', async () => {
      api.answer('1'.padEnd(LIMITS.replyBytes))
      expect(await passes(get())).to.equal(true)
      api.answer('1'.padEnd(LIMITS.replyBytes + 1))
      await undecided(get(), 'over 1048576 bytes')
    })

    it('once the replies together are more than a request may handle', async () => {
      api.answer('1'.padEnd(LIMITS.replyBytes))
      await undecided(steps(['a', get()], ['b', get()], ['c', get()], ['d', get()]), 'more data')
    })
  })
})
