import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request, type IncomingMessage } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { expect } from 'chai'
import { Alice, Bob } from '../../src/client'
import { aliceRoutes, bobRoutes, enricoRoutes } from '../../src/control/routes'
import { startControl } from '../../src/control/server'
import type { HttpServer } from '../../src/host/http-server'
import { writeKeystore } from '../../src/host/keystore'
import { parseEvidence } from '../../src/verify'
import { runCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { cast, inAnHour, intercepting, lying, type Cast } from './support'

const TOKEN = randomBytes(16).toString('hex')
const DERIVE = '/derive_policy_encrypting_key/'
const base64 = (text: string) => Buffer.from(text).toString('base64')

/** Unlike `fetch`, this sends the path and the Host header as they are given. */
async function call({ port }: HttpServer, method: string, path: string, body: unknown = '', headers = {}) {
  const text = typeof body === 'string' ? body : JSON.stringify(body)
  const defaults = { authorization: `Bearer ${TOKEN}`, 'content-length': Buffer.byteLength(text) }
  const sent = request({ host: '127.0.0.1', port, method, path, headers: { ...defaults, ...headers } }).end(
    Buffer.from(text),
  )
  const [response] = (await once(sent, 'response')) as [IncomingMessage]
  return { status: response.statusCode, headers: response.headers, ...((await json(response)) as any) }
}

describe('the control API', () => {
  const devnet = useDevnet({ nodes: 2 })
  let parties: Cast
  let [alice, bob, enrico]: HttpServer[] = []
  let grant: Record<string, unknown>
  let retrieve: Record<string, unknown>

  before(async () => {
    parties = cast(devnet)
    const routes = [aliceRoutes(parties.alice), bobRoutes(parties.bob), enricoRoutes(parties.enrico)]
    ;[alice, bob, enrico] = await Promise.all(routes.map((each) => startControl(each, { token: TOKEN })))
    grant = {
      bob_verifying_key: parties.bob.verifyingKey,
      bob_encrypting_key: `0x${parties.bob.encryptingKey.toUpperCase()}`,
      label: parties.label,
      m: 2,
      n: 2,
      expiration: (await inAnHour(devnet)).toISOString(),
    }
    retrieve = {
      policy_encrypting_pubkey: parties.alice.policyKey(parties.label),
      alice_verifying_pubkey: parties.alice.verifyingKey,
      label: parties.label,
      message_kit: Buffer.from(parties.message.messageKit).toString('base64'),
    }
  })
  after(() => Promise.all([alice, bob, enrico].map((server) => server?.close())))

  it('encrypts, grants, retrieves and revokes', async () => {
    const { result: sealed } = await call(enrico, 'POST', '/encrypt_message', { message: base64('73 bpm') })
    expect(sealed).to.have.keys('message_kit', 'signature')

    expect((await call(alice, 'PUT', '/grant', { ...grant, value: '1' })).error.message).to.include('above the limit')
    const withLargeValue = JSON.stringify(grant).replace('{', '{"value": 1000000000000000000001, ')
    const { result: granted } = await call(alice, 'PUT', '/grant', withLargeValue)
    expect(granted).to.have.keys('treasure_map', 'policy_encrypting_pubkey', 'alice_verifying_pubkey')
    expect(Buffer.from(granted.treasure_map, 'base64').toString('latin1', 0, 4)).to.equal('QMap')

    const signed = { ...granted, ...sealed, label: parties.label, enrico_verifying_key: parties.enrico.verifyingKey }
    expect((await call(bob, 'POST', '/retrieve', signed)).result).to.deep.equal({ cleartexts: [base64('73 bpm')] })
    const both = { ...retrieve, message_kit: [retrieve.message_kit, sealed.message_kit] }
    expect((await call(bob, 'POST', '/retrieve', both)).result.cleartexts).to.deep.equal(
      ['72 bpm', '73 bpm'].map(base64),
    )
    expect(await call(bob, 'POST', '/retrieve', { ...signed, ...retrieve })).to.include({ status: 403 })

    const { result } = await call(alice, 'DELETE', '/revoke', {
      bob_verifying_key: grant.bob_verifying_key,
      label: grant.label,
    })
    expect((await devnet.provider.getTransactionReceipt(result.transaction_hash))?.to).to.equal(
      devnet.network.contracts.PolicyManager,
    )
    const refused = await call(bob, 'POST', '/retrieve', retrieve)
    expect([refused.status, refused.error.code]).to.deep.equal([403, 'policy-not-live'])
  })

  it('gives the evidence against a node whose lie made a retrieval fail', async () => {
    await parties.grant({ shares: 2 })
    const [liar] = devnet.nodes
    const fetch = intercepting(liar, lying(devnet, liar))
    const reader = new Bob({ seed: parties.seeds.bob, network: devnet.network, fetch })
    const server = await startControl(bobRoutes(reader), { token: TOKEN })
    const { status, error } = await call(server, 'POST', '/retrieve', retrieve).finally(() => server.close())
    await parties.alice.revoke({ bobVerifyingKey: reader.verifyingKey, label: parties.label })
    expect([status, error.code]).to.deep.equal([503, 'retrieval'])
    expect(error.message).to.include('Only 1 of the 2')
    expect(error.evidence.map((each: unknown) => parseEvidence(each).fault)).to.deep.equal(['wrong-cfrag'])
  })

  it('answers 400 with the name of each missing, malformed or unknown field', async () => {
    const expectNamed = async (server: HttpServer, route: string, body: object, field: string) => {
      const [method, path] = route.split(' ')
      const { status, error } = await call(server, method, path, body)
      expect([status, error?.code], JSON.stringify(body)).to.deep.equal([400, 'invalid-field'])
      expect(error.message).to.include(`"${field}"`)
    }
    const routes = [
      [alice, 'PUT /grant', grant],
      [alice, 'DELETE /revoke', { bob_verifying_key: grant.bob_verifying_key, label: 'a' }],
      [enrico, 'POST /encrypt_message', { message: '' }],
      [bob, 'POST /retrieve', retrieve],
    ] as const
    for (const [server, route, valid] of routes) {
      for (const field of Object.keys(valid)) {
        for (const value of [undefined, null, true, {}])
          await expectNamed(server, route, { ...valid, [field]: value }, field)
      }
      await expectNamed(server, route, { ...valid, valeu: 1 }, 'valeu')
    }

    const badGrants = {
      bob_encrypting_key: ['02abcd', `02${'00'.repeat(32)}`],
      label: ['', '\ud800'],
      m: [0, 1.5, '2', 3],
      n: [101],
      expiration: ['tomorrow', '2099-01-01T00:00:00', '2001-01-01T00:00:00Z', '1960-01-01T00:00:00Z'],
      value: [-1, 0.5, 'much'],
    }
    for (const [field, values] of Object.entries(badGrants)) {
      for (const value of values) await expectNamed(alice, 'PUT /grant', { ...grant, [field]: value }, field)
    }
    await expectNamed(enrico, 'POST /encrypt_message', { message: 'hello, world' }, 'message')
    await expectNamed(
      bob,
      'POST /retrieve',
      { ...retrieve, message_kit: [retrieve.message_kit, base64('no kit')] },
      'message_kit[1]',
    )
    const signature = Buffer.from(parties.message.signature).toString('base64')
    await expectNamed(bob, 'POST /retrieve', { ...retrieve, signature }, 'enrico_verifying_key')
    await expectNamed(
      bob,
      'POST /retrieve',
      { ...retrieve, enrico_verifying_key: grant.bob_verifying_key },
      'signature',
    )
    for (const label of ['', '%ff', '100%', 'why?']) await expectNamed(alice, `POST ${DERIVE}${label}`, {}, 'label')
    for (const body of ['{', '[]', '7'])
      expect((await call(alice, 'PUT', '/grant', body)).error.code).to.equal('malformed-json')
  })

  it('gives a label one key through library, command line and HTTP, composed or decomposed', async () => {
    const label = ' Crème/../brûlée + 100% '
    const forms = [label.normalize('NFC'), label.normalize('NFD')]
    const identity = join(tempFolder(), 'alice.json')
    await writeKeystore(identity, parties.seeds.alice, 'a long password')
    const env = { QUORATE_PASSWORD: 'a long password' }
    const overHttp = async (path: string) => (await call(alice, 'POST', DERIVE + path)).result.policy_encrypting_key

    const keys = await Promise.all(
      forms.flatMap((form) => [
        Promise.resolve(new Alice({ seed: parties.seeds.alice }).policyKey(form)),
        runCli(['alice', 'policy-key', '--identity', identity, '--label', form], { env }).then(({ stdout }) =>
          stdout.trim(),
        ),
        overHttp(encodeURIComponent(form)),
        overHttp(encodeURI(form)),
      ]),
    )
    expect(keys).to.deep.equal(Array(8).fill(parties.alice.policyKey(label)))
    expect(parties.alice.policyKey(label.trim())).not.to.equal(keys[0])
    expect(await overHttp('..')).to.equal(parties.alice.policyKey('..'))
  })

  it('refuses a label that is not UTF-8 on the command line too, where its bytes are lost', async () => {
    // This is how Node reads both "caf\xe9" and "caf\xe8" from a Latin-1 terminal.
    const { status, stderr } = await runCli(['alice', 'policy-key', '--label', 'caf\ufffd'])
    expect(stderr).to.include('not UTF-8')
    expect(status).to.equal(2)
  })

  it('needs its bearer token', async () => {
    for (const authorization of ['', TOKEN, `Bearer ${TOKEN}0`, `Bearer ${TOKEN.slice(1)}`, `Basic ${TOKEN}`]) {
      const { status, headers } = await call(alice, 'POST', `${DERIVE}a`, '', { authorization })
      expect([status, headers['www-authenticate']]).to.deep.equal([401, 'Bearer'])
    }
    await expect(startControl(aliceRoutes(parties.alice), { token: '' })).to.be.rejectedWith('at least 16')
  })

  it('binds loopback, and refuses web pages and foreign host names even without a token', async () => {
    const open = await startControl(aliceRoutes(parties.alice), { token: null })
    const derive = (headers: object) => call(open, 'POST', `${DERIVE}a`, '', { authorization: '', ...headers })
    try {
      expect(open.url).to.equal(`http://127.0.0.1:${open.port}`)
      const allowed = await derive({ host: `localhost:${open.port}` })
      expect(allowed.status).to.equal(200)
      expect(allowed.headers).not.to.have.property('access-control-allow-origin')
      for (const host of ['example.com', `localhost.example.com:${open.port}`, '127.0.0.1.example.com']) {
        expect((await derive({ host })).error.code).to.equal('foreign-host')
      }
      for (const origin of ['https://example.com', 'null', 'http://localhost:3000']) {
        expect((await derive({ origin })).error.code).to.equal('foreign-origin')
      }
    } finally {
      await open.close()
    }
  })
})
