import { expect } from 'chai'
import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import { type AddressInfo, connect } from 'node:net'
import { InvalidInputError } from '../../src/common/errors'
import { AddressGuard } from '../../src/host/address-guard'
import { DialError, Dialler, type DiallerOptions, type DialRequest } from '../../src/host/dialler'
import { startHttps } from '../support/https'
import { eventually } from '../support/wait'

// No address in this file is ever contacted: the injected `dial` records it, and connects to our own server instead.
const PUBLIC = ['93.184.216.34', '2606:2800:220:1::1', '::ffff:93.184.216.34', '64:ff9b::5db8:d822']
const NOT_PUBLIC = [
  ...['127.0.0.1', '127.9.9.9', '0.0.0.0', '10.0.0.1', '172.31.255.255', '192.168.1.1', '169.254.1.1', '100.64.0.1'],
  ...['192.0.2.1', '198.18.0.1', '224.0.0.1', '240.0.0.1', '255.255.255.255'],
  ...['::', '::1', 'fe80::1', 'fd00::1', 'fec0::1', 'ff02::1', '2001:db8::1'],
  ...['::ffff:10.0.0.1', '::ffff:7f00:1', '::a00:1', '64:ff9b::a00:1', '2002:a00:1::', '2001::1', 'not an address'],
]

describe('the address guard', () => {
  it('tells public addresses from all others', () => {
    const guard = new AddressGuard([])
    for (const address of PUBLIC) expect(guard.classify(address), address).to.equal('public')
    for (const address of NOT_PUBLIC) expect(guard.classify(address), address).to.equal('forbidden')
  })

  it('allows what the operator names, and no more', () => {
    const guard = new AddressGuard(['loopback', '10.1.0.0/16', 'fd00::1'])
    const allowed = ['127.0.0.2', '::1', '::ffff:127.0.0.1', '10.1.255.255', 'fd00::1']
    for (const address of allowed) expect(guard.classify(address), address).to.equal('allowed')
    for (const address of ['10.2.0.0', 'fd00::2', '169.254.1.1']) expect(guard.classify(address)).to.equal('forbidden')
  })

  it('refuses a range that does not mean what it seems to', () => {
    for (const range of ['10.1', '010.0.0.1', '10.0.0.0/33', '10.0.0.0/', 'localhost', '']) {
      expect(() => new AddressGuard([range]), range).to.throw(InvalidInputError, 'not a range')
    }
  })
})

describe('the dialler', () => {
  let server: Awaited<ReturnType<typeof startHttps>>, handler: RequestListener, dialled: string[][], diallers: Dialler[]
  before(async () => (server = await startHttps((request, response) => handler(request, response))))
  beforeEach(() => {
    handler = (_, response) => response.end('ok')
    dialled = []
    diallers = []
  })
  afterEach(() => diallers.forEach((dialler) => dialler.close()))
  after(() => server.stop())

  function open(options: DiallerOptions = {}) {
    const dialler = new Dialler({
      certificates: [server.certificate],
      resolve: () => Promise.resolve([PUBLIC[0]]),
      dial(addresses) {
        dialled.push([...addresses])
        return connect(server.port, '127.0.0.1')
      },
      ...options,
    })
    diallers.push(dialler)
    return (request: Partial<DialRequest> = {}) =>
      dialler.request({ url: 'https://api.example.com/', timeoutMs: 60_000, maxBytes: 100, ...request })
  }
  const fails = (reply: Promise<unknown>, failure: string) =>
    expect(reply).to.be.rejectedWith(DialError).eventually.with.property('failure', failure)

  it('dials nothing for a name with any address that is not public, and does not tell which', async () => {
    for (const address of NOT_PUBLIC) {
      const reply = open({ certificates: [], resolve: () => Promise.resolve([PUBLIC[0], address]) })()
      await expect(reply).to.be.rejectedWith(DialError, /^api.example.com is not at a public address[^\d]*$/)
    }
    expect(dialled).to.be.empty
  })

  it('dials nothing for such an address in the URL, however it is spelled', async () => {
    const request = open()
    for (const host of [
      '127.0.0.1',
      '2130706433',
      '0x7f.1',
      '0177.0.0.1',
      '127.1',
      '[::1]',
      '[::ffff:10.0.0.1]',
      '0',
    ]) {
      await fails(request({ url: `https://${host}/` }), 'forbidden')
    }
    expect(dialled).to.be.empty
  })

  it('dials the address that it checked, and checks anew for each connection', async () => {
    const answers = [[PUBLIC[0]], ['10.0.0.1']]
    handler = (_, response) => response.setHeader('connection', 'close').end()
    const request = open({ resolve: () => Promise.resolve(answers.shift()!) })
    expect((await request()).status).to.equal(200)
    await fails(request(), 'forbidden')
    expect(dialled).to.deep.equal([[PUBLIC[0]]])
  })

  it('reaches loopback by its own means only where that is allowed', async () => {
    const [real, url] = [{ dial: undefined, resolve: undefined }, `https://localhost:${server.port}`]
    expect(Buffer.from((await open({ ...real, allow: ['loopback'] })({ url })).body).toString()).to.equal('ok')
    await fails(open(real)({ url }), 'forbidden')
  })

  it('takes https only, and no password in a URL', async () => {
    const request = open({ allow: ['loopback'] })
    for (const url of ['http://127.0.0.1/', 'file:///a', 'https://a:b@api.example.com/', 'nonsense']) {
      await fails(request({ url }), 'forbidden')
    }
    expect(dialled).to.be.empty
  })

  it('takes plain http, where that is on, for allowed addresses alone', async () => {
    const plain = createServer((_, response) => response.end()).listen(0, '127.0.0.1')
    await once(plain, 'listening')
    const { port } = plain.address() as AddressInfo
    const request = open({ allow: ['loopback'], plainHttp: true, dial: () => connect(port, '127.0.0.1') })
    try {
      expect((await request({ url: `http://127.0.0.1:${port}` })).status).to.equal(200)
      await fails(request({ url: 'http://api.example.com' }), 'forbidden')
    } finally {
      plain.close()
    }
  })

  it('refuses a certificate that is untrusted, or for another name', async () => {
    await fails(open({ certificates: [] })(), 'unreachable')
    await expect(open()({ url: 'https://other.example.com' })).to.be.rejectedWith(DialError, 'ALTNAME')
  })

  it('follows no kind of redirect', async () => {
    const request = open()
    for (const status of [301, 302, 303, 307, 308]) {
      handler = ({ url }, response) => response.writeHead(url === '/' ? status : 200, { location: '/next' }).end()
      await fails(request(), 'redirected')
    }
  })

  it('hangs up on a reply that is too large, without waiting for its end', async () => {
    for (const headers of [{ 'content-length': 1000 }, {}]) {
      let closed = false
      handler = (_, response) =>
        response
          .on('close', () => (closed = true))
          .writeHead(200, headers)
          .write('x'.repeat(101))
      await fails(open()(), 'too-large')
      await eventually('the connection is closed', () => closed)
    }
  })

  it('gives up on a lookup, a reply or a body that never ends', async () => {
    await fails(open({ resolve: () => new Promise(() => undefined) })({ timeoutMs: 20 }), 'timed-out')
    for (const stall of [() => undefined, (_: unknown, response: any) => response.write('x')]) {
      handler = stall
      await fails(open()({ timeoutMs: 100 }), 'timed-out')
    }
  })

  it('stops when it is told to', async () => {
    const stop = new AbortController()
    handler = () => stop.abort()
    await fails(open()({ signal: stop.signal }), 'cancelled')
    await fails(open()({ signal: stop.signal }), 'cancelled')
  })

  it('reports a reply that is cut short, a refused connection and an unknown name', async () => {
    handler = (_, response) => response.writeHead(200, { 'content-length': 9 }).write('1', () => response.destroy())
    await fails(open()(), 'unreachable')
    const gone = await startHttps(handler)
    await gone.stop()
    await fails(open({ allow: ['loopback'], dial: undefined })({ url: gone.url }), 'unreachable')
    await fails(open({ resolve: () => Promise.resolve([]) })(), 'unreachable')
  })

  it('reuses a connection, and opens another if the server drops it', async () => {
    const request = open()
    await request()
    await request()
    expect(dialled).to.have.length(1)
    handler = (incoming, response) => (dialled.length === 1 ? incoming.socket.destroy() : response.end())
    expect((await request()).status).to.equal(200)
  })
})
