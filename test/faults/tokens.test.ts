import { expect } from 'chai'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspectKit } from '../../src/client'
import { importCondition, jwt, or, serializeCondition } from '../../src/conditions'
import { expectOpens, expectRefused, failureOf, TEXT, useStage } from '../client/on-devnet/stage'
import { type Api, startApi } from '../conditions/api'
import { issuer, keySetOf } from '../conditions/issuer'
import { runCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { certificate } from '../support/https'
import { released, startReleasedNode } from '../support/released'

describe('readers with a token, on real nodes', () => {
  const devnet = useDevnet({
    threshold: 3,
    nodeOptions: { endpoints: { trustedCertificates: [certificate] } },
  })
  const { client, kit } = useStage(devnet)
  const [ours, theirs] = [issuer('ES256', 'ours'), issuer('RS256', 'theirs')]
  let api: Api
  before(async () => (api = await startApi()))
  after(() => api.stop())

  const read = async (sealed: Uint8Array, signer: typeof ours, aud?: string) =>
    client().decrypt(sealed, { context: { ':jwtToken': await signer.sign({ aud }) } })

  it("open a kit under the issuer's published keys, which each node fetches once", async () => {
    api.answer(keySetOf(ours, theirs))
    const sealed = await kit(jwt({ jwksUri: `${api.url}/keys`, expectedAudience: 'app' }))
    for (const signer of [ours, theirs]) await expectOpens(read(sealed, signer, 'app'))
    await expectRefused(read(sealed, ours, 'another-app'), 'identity-refused')
    expect(api.seen).to.have.length(3)
  })

  it('are warned of by `quorate encrypt`, which takes only the expected key', async () => {
    const [file, out] = ['condition.json', 'kit'].map((name) => join(tempFolder(), name))
    writeFileSync(
      file,
      serializeCondition(or(jwt({ publicKey: ours.jwk, expectedAudience: 'app' }), jwt({ publicKey: theirs.jwk }))),
    )
    const env = { QUORATE_NETWORK: devnet.networkFile, QUORATE_PRIVATE_KEY: devnet.authority.privateKey }
    const encrypt = (key: string) =>
      runCli(
        ['encrypt', file, '--ritual', `${devnet.ritualId}`, '--public-key', key, '--condition', file, '--out', out],
        { env },
      )
    const { publicKey } = inspectKit(await kit())

    const wrong = await encrypt(`0x${'ab'.repeat(48)}`)
    expect([wrong.status, wrong.stderr.includes('names another key')]).to.eql([1, true])
    const { status, stderr } = await encrypt(publicKey)
    expect(status).to.equal(0)
    for (const warning of [/operands\[1\] is never reached/g, /gave to any application/g]) {
      expect(stderr.match(warning)).to.have.length(1)
    }
  })

  describe('beside a node of the last release', () => {
    let old: Awaited<ReturnType<typeof startReleasedNode>>
    before(async () => (old = await startReleasedNode(devnet, 0)))
    after(() => old.stop())

    it('open what that release encrypted as before, and what is built from a JWK', async () => {
      const writer = new (released('src/client').Quorate)({ network: devnet.network, signer: devnet.authority })
      const condition = released('src/conditions').jwt({ publicKey: ours.publicKey })
      await expectOpens(read(await writer.encrypt(TEXT, { ritualId: devnet.ritualId, condition }), ours, 'another-app'))
      const quiet = client(devnet.authority, { onWarning: () => undefined })
      const fromJwk = { ritualId: devnet.ritualId, condition: jwt({ publicKey: theirs.jwk }) }
      await expectOpens(read(await quiet.encrypt(TEXT, fromJwk), theirs))
    })

    it('get no share from it under a new field, which it refuses and does not ignore', async () => {
      const cases = [
        ['expectedAudience', jwt({ publicKey: ours.jwk, expectedAudience: 'app' }), 'app'],
        ['expectedAudience', importCondition(jwt({ publicKey: ours.jwk }), { from: 'taco' }), undefined],
        ['jwksUri', jwt({ jwksUri: `${api.url}/keys`, expectedAudience: [] }), undefined],
      ] as const
      api.answer(keySetOf(ours))
      for (const [field, condition, aud] of cases) {
        const { failures } = await failureOf(read(await kit(condition), ours, aud))
        const refusals = failures.filter(({ code }: any) => code !== 'timeout')
        expect(refusals.map(({ provider, code }: any) => [provider, code])).to.eql([
          [devnet.nodes[0].provider, 'invalid-condition'],
        ])
        const only = serializeCondition({ ...condition, ...(field === 'jwksUri' && { expectedAudience: undefined }) })
        expect(() => released('src/conditions').parseCondition(only)).to.throw(`Unknown field "${field}"`)
      }
    })
  })
})
