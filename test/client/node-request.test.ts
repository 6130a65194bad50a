import { expect } from 'chai'
import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { Readable } from 'node:stream'
import { kindOf } from '../../src/quorum/failures'
import { postToNode } from '../../src/wire/node-request'

describe('a request to a node', () => {
  let answer: RequestListener
  let paths: string[]
  const server = createServer((request, response) => {
    paths.push(request.url!)
    answer(request, response)
  })
  const origin = () => `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const post = (url = origin(), fetch?: any) =>
    postToNode({ url, fetch, route: 'decrypt', body: Uint8Array.of(1), signal: new AbortController().signal })
  const failure = (url?: string) =>
    post(url).then(
      () => expect.fail('It succeeded.'),
      (error: unknown) => error as any,
    )
  const refusing = (status: number, error: unknown) => {
    answer = (_, response) => response.writeHead(status).end(JSON.stringify({ error }))
    return failure()
  }

  before(() => once(server.listen(0, '127.0.0.1'), 'listening'))
  beforeEach(() => (paths = []))
  after(() => server.close().closeAllConnections())

  it("keeps the path of the node's URL, and nothing after it", async () => {
    answer = (request, response) => request.pipe(response)
    expect(await post(`${origin()}/node/?x=#`)).to.deep.equal(Uint8Array.of(1))
    expect(paths).to.deep.equal(['/node/decrypt'])
  })

  it('goes nowhere for a URL that is not plain http or https', async () => {
    for (const url of ['', 'node.example', 'data:,x', origin().replace('//', '//user:password@')]) {
      expect(await failure(url)).to.include({ code: 'bad-url' })
    }
    expect(paths).to.deep.equal([])
  })

  it('follows no redirect', async () => {
    answer = (_, response) => response.writeHead(307, { location: `${origin()}/elsewhere` }).end()
    expect(await failure()).to.include({ code: 'redirect', kind: 'unavailable' })
    expect(paths).to.deep.equal(['/decrypt'])
  })

  it('stops reading an answer without end', async () => {
    answer = (_, response) => response.write(Buffer.alloc(100_000))
    expect(await failure()).to.include({ code: 'answer-too-large' })
  })

  const bodies = {
    'a Node stream': (response: Response) => ({ body: Readable.fromWeb(response.body as any) }),
    missing: (response: Response) => ({ arrayBuffer: () => response.arrayBuffer() }),
  }
  for (const [kind, bodyOf] of Object.entries(bodies)) {
    it(`reads an answer up to the limit, through a fetch whose body is ${kind}`, async () => {
      const ask = (size: number) => {
        answer = (_, response) => response.end(Buffer.alloc(size, 7))
        return post(origin(), async (url: string, init: RequestInit) => {
          const response = await fetch(url, init)
          return { status: response.status, ...bodyOf(response) }
        })
      }
      expect(await ask(16_384)).to.deep.equal(new Uint8Array(16_384).fill(7))
      await expect(ask(16_385)).to.be.rejectedWith('more than 16384 bytes')
    })
  }

  it("takes its kind from the status, but only with a node's own JSON", async () => {
    const kinds = { 400: 'bad-input', 403: 'refused', 404: 'unavailable', 429: 'unavailable', 503: 'unavailable' }
    for (const [status, kind] of Object.entries(kinds)) {
      expect(await refusing(Number(status), { code: 'some-code', message: 'No.' })).to.include({
        kind,
        code: 'some-code',
      })
    }
    for (const error of [null, 'Forbidden', { code: 'a\nb', message: 'No.' }]) {
      expect(await refusing(403, error)).to.include({ kind: 'unavailable', code: 'http-error' })
    }
  })

  it('reads Retry-After, also from a proxy', async () => {
    answer = (_, response) => response.writeHead(503, { 'retry-after': '7' }).end('<html>')
    expect(await failure()).to.include({ code: 'http-error', status: 503, retryAfterMs: 7000 })
  })

  it("goes by a refusal's detail whatever its words, and by the words only if it has none", async () => {
    const detailOf = async (code: string, message: string, detail?: unknown) =>
      (await refusing(403, { code, message, detail })).detail
    const misleading = 'The token is refused: its "sign-in" claim is not acceptable.'
    expect(await detailOf('identity-refused', misleading, { cause: 'token', x: 1 })).to.deep.equal({ cause: 'token' })

    const noWallet = 'The sign-in was not signed by 0x1, and no contract wallet at that address on chain 10 accepts it.'
    for (const [code, message, detail] of [
      ['identity-refused', noWallet, { cause: 'sign-in', chain: 10 }],
      ['identity-refused', 'The sign-in is not valid yet.', { cause: 'sign-in' }],
      ['identity-refused', 'The token is refused: it has expired.', { cause: 'token' }],
      ['condition-undecided', 'The call of f on 0x1 on chain 1 reverted.', { cause: 'reverted' }],
      ['condition-undecided', 'The call of f on 0x1 on chain 1 returned nothing: there', { cause: 'no-contract' }],
      ['condition-not-met', 'The sign-in on chain 1 reverted.', undefined],
    ] as const) {
      expect(await detailOf(code, message), message).to.deep.equal(detail)
    }
  })

  it("keeps a node's words to one short line", async () => {
    const { message } = await refusing(403, { code: 'no', message: `a\n\u001b[2Jb\u202e${'c'.repeat(5_000)}` })
    expect(message).to.match(/^a \[2Jb c{1,400}$/)
  })
})

describe('a failed decryption of 3-of-5', () => {
  const kind = (...kinds: string[]) =>
    kindOf(
      kinds.map((each) => ({ kind: each }) as any),
      2,
    )

  it('is a refusal only if the other nodes could not have made up the threshold', () => {
    expect(kind('refused', 'refused', 'unavailable', 'unavailable')).to.equal('unavailable')
    expect(kind('refused', 'refused', 'refused', 'unavailable')).to.equal('refused')
  })

  it('is bad input only if most of those that said no say so', () => {
    expect(kind('refused', 'refused', 'bad-input')).to.equal('refused')
    expect(kind('refused', 'bad-input', 'bad-input')).to.equal('bad-input')
  })
})
