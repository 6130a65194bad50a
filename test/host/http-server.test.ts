import { once } from 'node:events'
import { request } from 'node:https'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { expect } from 'chai'
import { Hono } from 'hono'
import { InvalidInputError, RefusedError, UnavailableError } from '../../src/common/errors'
import { HttpError } from '../../src/host/http-errors'
import {
  bodyOf,
  startHttpServer,
  type HttpEnv,
  type HttpServer,
  type HttpServerOptions,
} from '../../src/host/http-server'
import { RateLimiter } from '../../src/host/rate-limiter'
import { credentials } from '../support/https'
import { answers, eventually } from '../support/wait'

describe('the HTTP server', () => {
  const failures: Record<string, Error> = {
    input: new InvalidInputError('Bad.', { remedy: 'Mend it.' }),
    refused: new RefusedError('No.'),
    unavailable: new UnavailableError('Later.'),
    unserved: new HttpError(501, 'unserved-chain', 'Not here.'),
    bug: new Error('secret-token'),
  }
  let server: HttpServer
  let waiting: (() => void)[]

  async function start(options?: HttpServerOptions) {
    waiting = []
    const routes = new Hono<HttpEnv>()
    routes
      .post('/size', (c) => c.json(bodyOf(c).length))
      .post('/json', async (c) => c.json(await c.req.json()))
      .get('/fail/:name', (c) => Promise.reject(failures[c.req.param('name')]))
      .get('/wait', (c) => new Promise<Response>((resolve) => waiting.push(() => resolve(c.text('done')))))
    server = await startHttpServer(routes, options)
  }

  async function ask(path: string, init?: RequestInit) {
    const response = await fetch(server.url + path, init)
    const body = await response.json()
    return { status: response.status, headers: response.headers, body, code: body.error?.code }
  }

  const post = (body: BodyInit, headers = {}) => ask('/size', { method: 'POST', body, headers, duplex: 'half' } as any)

  afterEach(() => server.close())

  it('hands a route its body, raw or parsed', async () => {
    await start()
    expect((await post('12345')).body).to.equal(5)
    expect((await ask('/json', { method: 'POST', body: '{"a":1}' })).body).to.deep.equal({ a: 1 })
  })

  it('answers each kind of error with its status, code, cause and remedy', async () => {
    await start()
    expect((await ask('/fail/input')).body).to.deep.equal({
      error: { code: 'invalid-input', message: 'Bad. Mend it.' },
    })
    expect(await ask('/fail/input')).to.include({ status: 400 })
    expect(await ask('/fail/refused')).to.include({ status: 403, code: 'refused' })
    expect(await ask('/fail/unavailable')).to.include({ status: 503, code: 'unavailable' })
    expect(await ask('/fail/unserved')).to.include({ status: 501, code: 'unserved-chain' })
    expect(await ask('/elsewhere')).to.include({ status: 404, code: 'not-found' })
  })

  it('tells its owner of an unforeseen error, and the client nothing', async () => {
    const heard: unknown[] = []
    await start({ onError: (error) => heard.push(error) })
    const { status, body } = await ask('/fail/bug')
    expect(status).to.equal(500)
    expect(JSON.stringify(body)).not.to.include('secret-token')
    expect(heard).to.deep.equal([failures.bug])
  })

  it('answers 413 to a long body, whether or not its length was declared', async () => {
    await start({ limits: { maxBodyBytes: 100 } })
    expect((await post(new Uint8Array(100))).body).to.equal(100)
    expect(await post(new Uint8Array(101))).to.include({ status: 413, code: 'too-large' })
    expect(await post(new Blob([new Uint8Array(1_000_000)]).stream())).to.include({ status: 413 })
  })

  it('answers 429 beyond the burst, whatever address the client claims', async () => {
    await start({ limits: { burst: 2, requestsPerSecond: 0.001 } })
    const statuses = []
    for (const last of [1, 2, 3]) statuses.push((await post('', { 'x-forwarded-for': `192.0.2.${last}` })).status)
    expect(statuses).to.deep.equal([200, 200, 429])
  })

  it('behind a proxy, limits by the address that the proxy saw', async () => {
    await start({ proxies: 1, limits: { burst: 1, requestsPerSecond: 0.001 } })
    const statusFor = async (chain: string) => (await post('', { 'x-forwarded-for': chain })).status
    expect(await statusFor('192.0.2.1')).to.equal(200)
    expect(await statusFor('192.0.2.2')).to.equal(200)
    expect(await statusFor('192.0.2.3, 192.0.2.1')).to.equal(429)
  })

  it('ignores a port that the proxy adds to the address', async () => {
    await start({ proxies: 1, limits: { burst: 1, requestsPerSecond: 0.001 } })
    const statusFor = async (chain: string) => (await post('', { 'x-forwarded-for': chain })).status
    for (const client of ['203.0.113.7:51234', '203.0.113.8:51234', '[2001:db8:1::1]:443', '[2001:db8:2::1]']) {
      expect(await statusFor(client), client).to.equal(200)
    }
    for (const again of ['203.0.113.7:51235', '203.0.113.8', '2001:db8:1::1', '[2001:db8:2::1]:80']) {
      expect(await statusFor(again), again).to.equal(429)
    }
  })

  it('answers 503 while all slots are taken, and serves again once one is free', async () => {
    await start({ limits: { maxConcurrent: 1 } })
    const slow = fetch(`${server.url}/wait`).then((response) => response.text())
    await eventually('the route runs', () => waiting.length)
    expect(await post('')).to.include({ status: 503, code: 'busy' })
    waiting[0]()
    await slow
    expect(await post('')).to.include({ status: 200 })
  })

  it('keeps slots for others while one client holds all that it may', async () => {
    await start({ proxies: 1, limits: { maxConcurrent: 10 } })
    const [greedy, other] = [{ 'x-forwarded-for': '192.0.2.1' }, { 'x-forwarded-for': '192.0.2.2' }]
    const slow = Array.from({ length: 8 }, () => fetch(`${server.url}/wait`, { headers: greedy }))
    await eventually('the routes run', () => waiting.length === 8)
    expect(await post('', greedy)).to.include({ status: 503, code: 'busy' })
    expect(await post('', other)).to.include({ status: 200 })
    for (const finish of waiting) finish()
    await Promise.all(slow)
    expect(await post('', greedy)).to.include({ status: 200 })
  })

  it('drops the idle connections of one client before they leave no room for others', async () => {
    await start({ limits: { maxConnections: 10 } })
    const sockets = Array.from({ length: 10 }, () => connect(server.port, '127.0.0.1').on('error', () => undefined))
    await eventually('two are dropped', () => sockets.filter(({ destroyed }) => destroyed).length === 2)
    for (const socket of sockets) socket.destroy()
    await eventually('it has room again', () => answers(server.url))
  })

  it('frees the place of a TLS connection that has ended', async () => {
    await start({ tls: credentials, limits: { maxConnections: 5 } })
    for (let count = 0; count < 10; count++) {
      const outgoing = request(`${server.url}/size`, { method: 'POST', ca: credentials.cert, agent: false })
      const [response] = await once(outgoing.end('123'), 'response')
      expect(await text(response)).to.equal('3')
    }
  })

  it('answers 503 when a route takes too long, and 408 when a request does', async () => {
    await start({ limits: { timeoutMs: 300 } })
    const socket = connect(server.port, '127.0.0.1')
    socket.write('POST /size HTTP/1.1\r\nhost: localhost\r\ncontent-length: 5\r\n\r\n1')
    expect(await text(socket)).to.match(/^HTTP\/1.1 408/)
    expect(await ask('/wait')).to.include({ status: 503, code: 'timeout' })
  })

  it('lets pages of other origins read answers and refusals only if told to', async () => {
    await start()
    expect((await post('')).headers.has('access-control-allow-origin')).to.be.false
    await server.close()

    await start({ cors: true, limits: { maxBodyBytes: 1 } })
    const preflight = await fetch(`${server.url}/size`, { method: 'OPTIONS' })
    expect(preflight.headers.get('access-control-allow-methods')).to.include('POST')
    for (const { headers } of [preflight, await post(''), await post('long'), await ask('/fail/refused')]) {
      expect(headers.get('access-control-allow-origin')).to.equal('*')
    }
  })

  it('finishes a running request when it is closed', async () => {
    await start()
    const slow = fetch(`${server.url}/wait`).then((response) => response.text())
    await eventually('the route runs', () => waiting.length)
    const closed = server.close()
    waiting[0]()
    expect(await slow).to.equal('done')
    await closed
    expect(await answers(server.url)).to.be.false
  })

  it('speaks TLS with a given certificate', async () => {
    await start({ tls: credentials })
    const [response] = await once(
      request(`${server.url}/size`, { method: 'POST', ca: credentials.cert }).end('123'),
      'response',
    )
    expect(await text(response)).to.equal('3')
  })

  it('names a port that is taken, and a key that is unusable', async () => {
    await start()
    await expect(startHttpServer(new Hono(), { port: server.port })).to.be.rejectedWith(/the port is in use/)
    await expect(startHttpServer(new Hono(), { tls: { ...credentials, key: 'no' } })).to.be.rejectedWith(
      /TLS certificate/,
    )
  })
})

describe('the rate limiter', () => {
  it('refills at its rate, and no further than the burst', () => {
    const limiter = new RateLimiter(1, 2)
    const times = [0, 0, 0, 500, 1000, 60_000, 60_000, 60_000]
    expect(times.map((now) => limiter.admit('192.0.2.1', now))).to.deep.equal([
      true,
      true,
      false,
      false,
      true,
      true,
      true,
      false,
    ])
  })

  it('counts an IPv6 /64 as one client, and a mapped IPv4 address as itself', () => {
    const limiter = new RateLimiter(1, 1)
    const addresses = [
      '2001:db8::1',
      '2001:db8::2',
      '2001:db8:0:1::1',
      '192.0.2.1',
      '::ffff:192.0.2.1',
      '::ffff:192.0.2.2',
    ]
    expect(addresses.map((address) => limiter.admit(address, 0))).to.deep.equal([true, false, true, true, false, true])
  })
})
