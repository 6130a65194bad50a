import { expect } from 'chai'
import type { ServerResponse } from 'node:http'
import { mock } from 'node:test'
import { and, explainCondition, json, jsonApi, jwt, requirementsOf } from '../../src/conditions'
import { IdentityError, UndecidedError } from '../../src/conditions/errors'
import { KeySets } from '../../src/conditions/evaluation/key-sets'
import { LIMITS } from '../../src/conditions/limits'
import { Dialler } from '../../src/host/dialler'
import { certificate } from '../support/https'
import { API, type Api, startApi } from './api'
import { issuer, keySetOf, newKeys } from './issuer'
import { holds, refusedAt, steps, test, times } from './support'

describe('a jwt condition with a jwksUri', () => {
  const jwksUri = `${API}/jwks.json`
  const condition = jwt({ jwksUri, expectedAudience: 'app' })
  const [first, second, stranger] = [issuer('ES256', 'first'), issuer('RS256', 'second'), issuer('ES256', 'unknown')]
  let api: Api, keySets: KeySets, skippedMs: number

  before(async () => {
    api = await startApi()
    const now = performance.now.bind(performance)
    mock.method(performance, 'now', () => now() + skippedMs)
  })
  beforeEach(() => {
    ;[keySets, skippedMs] = [new KeySets(), 0]
    api.answer(keySetOf(first))
  })
  after(() => {
    mock.restoreAll()
    return api.stop()
  })

  const ask = (token: string, environment = {}, asked: unknown = condition) =>
    holds(asked, { ':jwtToken': token }, { http: api.http, keySets, ...environment })
  const from = async (signer: typeof first, header = {}) => ask(await signer.sign({ aud: 'app' }, header))
  const refused = (verdict: Promise<boolean>, reason = 'not signed with a key that its issuer lists now') =>
    expect(verdict).to.be.rejectedWith(IdentityError, reason)
  /** Resolves once the issuer has been asked, with the response that it has not sent. */
  const held = () => new Promise<ServerResponse>((resolve) => api.answer(resolve))

  it('picks a key by its kid, checks the claims, and fetches once for all requests', async () => {
    api.answer(keySetOf({ jwk: { kty: 'OKP', kid: 'first' } }, first, second))
    expect(await Promise.all([from(first), from(second), from(first)])).to.eql([true, true, true])
    await refused(ask(await first.sign({ aud: 'other' })), '"aud"')
    await refused(ask(await first.sign({ aud: 'app', exp: 1 })), 'expired')
    expect(api.seen.map(({ method, url }) => `${method} ${url}`)).to.eql(['GET /jwks.json'])
    expect(JSON.stringify(api.seen)).not.to.include('eyJ')
  })

  it('follows the issuer to a new key, and drops a retired one within five minutes', async () => {
    expect(await from(first)).to.equal(true)
    api.answer(keySetOf(second))
    skippedMs += LIMITS.keySetLifetimeMs - 5_000
    expect(await from(first)).to.equal(true)
    skippedMs += 5_000
    await refused(from(first))
    expect(await from(second)).to.equal(true)
    expect(api.seen).to.have.length(1)
  })

  it('finds a key that was added or replaced after ten seconds', async () => {
    expect(await from(first)).to.equal(true)
    for (const next of [second, issuer('RS256', 'second')]) {
      api.answer(keySetOf(next))
      await refused(from(next))
      skippedMs += LIMITS.keySetPauseMs
      expect(await from(next)).to.equal(true)
    }
  })

  it('asks the issuer once in ten seconds, whatever strangers send and however it answers', async () => {
    const forged = await Promise.all(times(20, (i) => stranger.sign({ aud: 'app' }, { kid: i % 2 ? 'first' : `${i}` })))
    for (const status of [200, 500]) {
      api.answer((response) => response.writeHead(status).end(keySetOf(first)))
      for (const token of forged)
        await expect(ask(token)).to.be.rejectedWith(status === 200 ? IdentityError : UndecidedError)
      expect(api.seen).to.have.length(1)
      skippedMs += LIMITS.keySetPauseMs
    }
  })

  it('goes on with the remembered keys while the issuer fails or hangs, but not beyond their time', async () => {
    expect(await from(first)).to.equal(true)
    skippedMs += LIMITS.keySetPauseMs
    const hanging = held()
    const unknown = from(stranger)
    const response = await hanging
    expect(await from(first)).to.equal(true)
    response.end('<html>Down for maintenance</html>')
    await expect(unknown).to.be.rejectedWith(UndecidedError, 'not a set of keys')
    expect(await from(first)).to.equal(true)

    api.answer((response) => response.writeHead(503).end())
    skippedMs += LIMITS.keySetLifetimeMs
    await expect(from(first)).to.be.rejectedWith(UndecidedError, 'status 503')
  })

  it('does not let the request that began a fetch spoil it for the others', async () => {
    const token = await first.sign({ aud: 'app' })
    const [hanging, stop] = [held(), new AbortController()]
    const cancelled = ask(token, { signal: stop.signal })
    const response = await hanging
    stop.abort()
    await expect(cancelled).to.be.rejectedWith(UndecidedError, 'cut short')
    response.end(keySetOf(first))
    expect(await ask(token)).to.equal(true)
    expect(api.seen).to.have.length(1)
  })

  it('takes a token without a kid only if one key fits', async () => {
    expect(await from(first, { kid: undefined })).to.equal(true)
    keySets = new KeySets()
    api.answer(keySetOf(first, stranger))
    await refused(from(first, { kid: undefined }), 'no "kid"')
  })

  it("uses no key or URL of the token's own, and fetches nothing for one that cannot pass", async () => {
    const unsigned = (alg: string) => `${Buffer.from(JSON.stringify({ alg })).toString('base64url')}.e30.`
    for (const token of ['a.b.c', unsigned('none'), unsigned('HS256')])
      await refused(ask(token), 'The token is refused')
    expect(api.seen).to.eql([])
    await refused(from(stranger, { jwk: stranger.jwk, jku: `${API}/mine.json` }))
    expect(api.seen.map(({ url }) => url)).to.eql(['/jwks.json'])
  })

  it('blames the issuer for a reply or a key that is unusable', async () => {
    const weak = newKeys('rsa', { modulusLength: 1024 }).publicKey.export({ format: 'jwk' })
    const secret = second.keys.privateKey.export({ format: 'jwk' })
    const replies: [Parameters<Api['answer']>[0], string][] = [
      ['{"jwks_uri":"https://api.example.com/jwks.json"}', 'not a set of keys'],
      ['{"keys":[null]}', 'not a set of keys'],
      [keySetOf(second).padEnd(LIMITS.keySetBytes + 1), `over ${LIMITS.keySetBytes} bytes`],
      [(response) => response.writeHead(302, { location: '/other' }).end(), 'redirects'],
      ...[weak, secret, { kty: 'RSA' }].map((jwk): [string, string] => [
        keySetOf({ jwk: { ...jwk, kid: 'second' } }),
        'RSA key of 2048 to 8192 bits',
      ]),
    ]
    for (const [reply, reason] of replies) {
      keySets = new KeySets()
      api.answer(reply)
      await expect(from(second)).to.be.rejectedWith(UndecidedError, reason)
    }
  })

  it('is under the address guard', async () => {
    const dialler = new Dialler({ certificates: [certificate] })
    const verdict = ask(await first.sign(), { http: dialler.request }, jwt({ jwksUri: api.url }))
    await expect(verdict.finally(() => dialler.close())).to.be.rejectedWith(UndecidedError, 'not at a public address')
    expect(api.seen).to.eql([])
  })

  it("is charged to a request's budget, whether or not the set was remembered", async () => {
    const filler = '1'.padEnd(1_000_000 - 10_000)
    api.answer((response, { url }) => response.end(url === '/' ? filler : keySetOf(first).padEnd(LIMITS.keySetBytes)))
    const token = await first.sign({ aud: 'app' })
    const large = times(4, () => jsonApi({ endpoint: API, returnValueTest: test('==', 1) }))
    const tooMuch = () => expect(ask(token, {}, and(...large, condition))).to.be.rejectedWith('more data than')
    expect(await ask(token, {}, and(...large))).to.equal(true)
    await tooMuch()
    expect(await ask(token)).to.equal(true)
    await tooMuch()
    expect(api.seen.filter(({ url }) => url !== '/')).to.have.length(1)
  })

  it('remembers at most 256 sets', async () => {
    for (const url of times(257, String)) await keySets.refreshed(url, () => Promise.resolve(new Uint8Array(1)))
    expect([keySets.remembered('0'), keySets.remembered('1')]).to.eql([undefined, new Uint8Array(1)])
  })

  it('takes a fixed https URL in place of the key, which counts as an endpoint', () => {
    const build = (fields: object) => () => jwt(fields as any)
    refusedAt(build({}), 'condition.publicKey', "the issuer's key")
    refusedAt(build({ jwksUri, publicKey: first.publicKey }), 'condition.jwksUri', 'not both')
    refusedAt(build({ jwksUri: 'http://api.example.com' }), 'condition.jwksUri', 'https://')
    for (const rest of ['/:tenant/keys', '/keys?for=:userAddress']) {
      refusedAt(build({ jwksUri: API + rest }), 'condition.jwksUri', 'A variable here')
    }
    const endpoints = times(LIMITS.endpoints, () => jsonApi({ endpoint: API, returnValueTest: test('==', 1) }))
    refusedAt(() => and(...endpoints, condition), 'condition.operands[20]', 'at most 20 calls to endpoints')

    const plan = json({ data: ':claims', query: '$.plan', returnValueTest: test('==', 'pro') })
    const did = jwt({ jwksUri: `${API}:8443/did:web:id/keys` })
    expect(requirementsOf(steps(['claims', did], ['plan', plan])).variables).to.eql([':jwtToken'])
    expect(explainCondition(condition)).to.include(`for "app", signed with a key that ${jwksUri} lists`)
  })
})
