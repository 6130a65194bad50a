import { connect } from 'node:net'
import { expect } from 'chai'
import { pino } from 'pino'
import { startHttps } from '../support/https'
import { eventually } from '../support/wait'
import {
  answer,
  gatewayOver,
  hang,
  listed,
  mockNode,
  mockNodes,
  randomAddress,
  refuse,
  requestsFor,
  RITUAL,
  sealedRequest,
  sealedResponse,
  stopAll,
} from './support'

describe('gateway: POST /decrypt', () => {
  afterEach(stopAll)

  it('passes each node its own request, and the caller each response, byte for byte', async () => {
    const replies = [sealedResponse(), sealedResponse()]
    const nodes = await Promise.all(replies.map((reply) => mockNode((response) => response.end(reply))))
    const requests = requestsFor(nodes)
    const { responses, errors } = await (await gatewayOver(nodes)).decrypt(2, requests)

    expect(errors).to.deep.equal({})
    nodes.forEach(({ provider, received }, index) => {
      expect(received.map(({ path, body }) => [path, body.toString('base64')])).to.deep.equal([
        ['/decrypt', requests[provider]],
      ])
      expect(responses[provider]).to.equal(replies[index].toString('base64'))
    })
  })

  it('gives exactly the threshold when more nodes answer', async () => {
    const gateway = await gatewayOver(await mockNodes(answer, answer, answer, answer, answer))
    for (const threshold of [1, 3, 5]) {
      expect(Object.keys((await gateway.decrypt(threshold)).responses)).to.have.length(threshold)
    }
  })

  it('labels an answer as the caller spelled the provider', async () => {
    const node = await mockNode()
    const provider = node.provider.toLowerCase()
    const { responses } = await (await gatewayOver([node])).decrypt(1, requestsFor([{ provider }]))
    expect(responses).to.have.keys(provider)
  })

  it('does not wait for a node that it no longer needs, and later hangs up on it', async () => {
    const slow = await mockNode(hang)
    const quick = await mockNode(async (response) => {
      await eventually('the slow node is asked', () => slow.received.length)
      answer(response)
    })
    const { responses } = await (await gatewayOver([slow, quick], { timeoutMs: 600_000 })).decrypt(1)
    expect(responses).to.have.keys(quick.provider)
    await eventually('the connection closes', () => slow.received[0].response.closed)
  })

  it('lists each failure with its reason when, of five, two hang and one refuses', async () => {
    const nodes = await mockNodes(hang, hang, refuse(), answer, answer)
    const { responses, errors } = await (await gatewayOver(nodes, { timeoutMs: 2000 })).decrypt(3)
    const [first, second, third, ...good] = nodes.map(({ provider }) => provider)

    expect(responses).to.have.keys(good)
    expect(errors).to.have.keys(first, second, third)
    expect(errors[first]).to.match(/did not answer within 2000 ms/)
    expect(errors[second]).to.match(/did not answer within 2000 ms/)
    expect(errors[third]).to.equal('denied: The conditions do not hold.')
  })

  it('counts no answer that the client could not parse, and says what was wrong with it', async () => {
    const faults: [Parameters<typeof mockNode>[0], RegExp][] = [
      [(response) => response.end('<html>'), /encrypted response/],
      [(response) => response.end(sealedResponse(RITUAL + 1)), /answered for ritual 8, not 7/],
      [(response) => response.end(Buffer.alloc(100_000)), /is over 16384 bytes/],
      [(response) => response.writeHead(307, { location: '/elsewhere' }).end(), /redirects/],
      [(response) => response.writeHead(502).end('private text'), /^http-error: It answered with HTTP status 502\.$/],
      [(response) => response.destroy(), /could not be reached/],
      [refuse(`\u001b[2J\n${'x'.repeat(5000)}`), /^denied: {2}\[2J x{395}$/],
    ]
    const nodes = await Promise.all(faults.map(([behaviour]) => mockNode(behaviour)))
    const { responses, errors } = await (await gatewayOver(nodes, { timeoutMs: 1000 })).decrypt(1)
    expect(responses).to.deep.equal({})
    nodes.forEach(({ provider }, index) => expect(errors[provider]).to.match(faults[index][1]))
  })

  it('passes over a convicted member, however quick, unless the others are too few', async () => {
    const convicted = { ...(await mockNode()), convicted: true }
    let rounds = 0
    const honest = await mockNode(async (response) => {
      await eventually('the convict has answered', () => convicted.received[rounds]?.response.writableFinished)
      rounds++
      answer(response)
    })
    const gateway = await gatewayOver([convicted, honest])
    expect((await gateway.decrypt(1)).responses).to.have.keys(honest.provider)
    expect((await gateway.decrypt(2)).responses).to.have.keys(honest.provider, convicted.provider)
  })

  it('asks only members of the ritual', async () => {
    const stranger = { provider: randomAddress() }
    const { errors } = await (await gatewayOver([await mockNode()])).decrypt(1, requestsFor([stranger]))
    expect(errors).to.deep.equal({ [stranger.provider]: 'not-a-member: It is no member of ritual 7.' })
  })

  it("keeps the path of a node's URL, and lets nothing in it displace the route", async () => {
    const node = await mockNode()
    const members = ['/a/b', '/a/b/', '/a/b?next=', '/a/b#'].map((rest) => listed(node.url + rest))
    await (await gatewayOver(members)).decrypt(4)
    expect(node.received.map(({ path }) => path)).to.deep.equal(Array(4).fill('/a/b/decrypt'))
  })

  it('relays the longest condition to 30 members', async () => {
    const { url } = await mockNode()
    const members = Array.from({ length: 30 }, () => listed(url))
    const request = sealedRequest(RITUAL, 70_000).toString('base64')
    const requests = Object.fromEntries(members.map(({ provider }) => [provider, request]))
    expect(Object.keys((await (await gatewayOver(members)).decrypt(30, requests)).responses)).to.have.length(30)
  })

  it('logs counts, and no reason, since one can name a reader', async () => {
    const lines: string[] = []
    const logger = pino({}, { write: (line) => lines.push(line) })
    await (await gatewayOver(await mockNodes(answer, refuse('Not for Bob.')), { logger })).decrypt(2)
    expect(JSON.parse(lines.at(-1)!)).to.include({ ritualId: RITUAL, threshold: 2, responses: 1, errors: 1 })
    expect(lines.join()).not.to.include('Bob')
  })

  it('refuses a malformed body by its cause, and asks no node', async () => {
    const node = await mockNode()
    const gateway = await gatewayOver([node])
    const good = requestsFor([node])
    const order = (requests: unknown, threshold: unknown = 1) => ({
      encrypted_decryption_requests: requests,
      threshold,
    })
    const crowd = Array.from({ length: 101 }, () => ({ provider: randomAddress() }))
    const cases: [unknown, RegExp][] = [
      ['{', /not JSON/],
      [[], /must be an object/],
      [{ threshold: 1 }, /"encrypted_decryption_requests"/],
      [order({ [node.provider]: 5 }), /"encrypted_decryption_requests"/],
      ...[0, 1.5, '1', null].map((threshold): [unknown, RegExp] => [order(good, threshold), /"threshold"/]),
      [order(good, 2), /threshold is 2, but the number of requests is 1/],
      [order({}), /number of requests is 0/],
      [order(requestsFor(crowd)), /at most 100 members/],
      [order(Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [n, 1]))), /more JSON values/],
      ['['.repeat(2000) + ']'.repeat(2000), /more JSON values/],
      [order(requestsFor([{ provider: node.url }])), /is not an address/],
      [order(requestsFor([{ provider: '0xF39Fd6e51aad88F6F4ce6aB8827279cffFb92266' }])), /checksum/],
      [order({ ...good, [node.provider.toLowerCase()]: good[node.provider] }), /two requests for/],
      [order({ ...good, ...requestsFor(crowd.slice(0, 1), 9) }), /mix rituals 7 and 9/],
      [order({ [node.provider]: '***' }), /base64/],
      [order({ [node.provider]: sealedResponse().toString('base64') }), /malformed.*encrypted request/],
    ]
    for (const [body, cause] of cases) {
      const { status, error } = await gateway.post(body)
      expect([status, error.code], String(cause)).to.deep.equal([400, 'invalid-input'])
      expect(error.message).to.match(cause)
    }
    expect((await gateway.post('x'.repeat(5 * 2 ** 20))).status).to.equal(413)
    expect(node.received).to.be.empty
  })

  it('may be called from any page, and its refusals read there', async () => {
    const gateway = await gatewayOver([])
    const preflight = await fetch(`${gateway.url}/decrypt`, { method: 'OPTIONS' })
    expect(preflight.headers.get('access-control-allow-methods')).to.include('POST')
    for (const { headers } of [preflight, await gateway.post('{')]) {
      expect(headers.get('access-control-allow-origin')).to.equal('*')
    }
  })

  describe('address guard', () => {
    const NAMES: Record<string, string[]> = {
      'api.example.com': ['93.184.216.34'],
      'inside.example.com': ['10.0.0.5'],
      'mixed.example.com': ['93.184.216.34', '192.168.1.1'],
    }

    /** A gateway that resolves from the table above, and whose every connection goes to one server of the test. */
    async function guarded(urls: string[], allow: string[] = []) {
      const server = await startHttps((_request, response) => answer(response))
      const dialled: string[] = []
      const members = urls.map(listed)
      const gateway = await gatewayOver(members, {
        dialler: {
          allow,
          certificates: [server.certificate],
          resolve: (name) => Promise.resolve(NAMES[name] ?? []),
          dial(addresses) {
            dialled.push(...addresses)
            return connect(server.port, '127.0.0.1')
          },
        },
      })
      const { responses, errors } = await gateway.decrypt(urls.length).finally(() => server.stop())
      return { dialled, outcomes: members.map(({ provider }) => (responses[provider] ? 'answered' : errors[provider])) }
    }

    it('dials the public address that it checked', async () => {
      expect(await guarded(['https://api.example.com'])).to.deep.equal({
        dialled: ['93.184.216.34'],
        outcomes: ['answered'],
      })
    })

    it('dials no private, loopback or link-local address, however it is written', async () => {
      const hosts = [
        'inside.example.com',
        'mixed.example.com',
        '127.0.0.1',
        '0x7f.1',
        '[::ffff:10.0.0.5]',
        '169.254.7.7',
      ]
      const { dialled, outcomes } = await guarded(hosts.map((host) => `https://${host}`))
      expect(dialled).to.be.empty
      for (const outcome of outcomes) expect(outcome).to.match(/not at a public address/)
    })

    it('dials no other URL than https:// at a public address, whatever else is allowed', async () => {
      const cases = {
        'http://api.example.com': /https:\/\/ only/,
        'ftp://api.example.com': /^bad-url/,
        'https://user:password@api.example.com': /^bad-url/,
        'api.example.com': /^bad-url/,
        '': /^bad-url/,
      }
      const { dialled, outcomes } = await guarded(Object.keys(cases), ['private'])
      expect(dialled).to.be.empty
      Object.values(cases).forEach((reason, index) => expect(outcomes[index]).to.match(reason))
    })

    it('dials the ranges that the operator allows, and only those', async () => {
      const { dialled } = await guarded(['https://inside.example.com', 'https://10.1.0.5'], ['10.0.0.0/24'])
      expect(dialled).to.deep.equal(['10.0.0.5'])
    })
  })
})
