import { expect } from 'chai'
import fc from 'fast-check'
import { EndpointFault } from '../../../src/chain/rpc/faults'
import { HttpEndpoint } from '../../../src/chain/rpc/http-endpoint'
import * as replies from '../../../src/chain/rpc/replies'
import { UnavailableError } from '../../../src/common/errors'
import { rejection, RpcProxy, type RpcReply } from '../../support/rpc-proxy'

describe("an RPC's answer", () => {
  let server: RpcProxy
  let endpoint: HttpEndpoint
  const outcomeOf = (reply: RpcReply) => {
    server.intercept = () => reply
    return endpoint.send('eth_call', []).catch((error: unknown) => error)
  }
  before(async () => {
    server = await RpcProxy.start('')
    endpoint = new HttpEndpoint(server.url, 60_000)
  })
  after(() => server.stop())

  it('that is a revert cannot pose as a failing endpoint', async () => {
    const outcome = await outcomeOf(rejection('execution reverted: rate limit, header not found'))
    expect(outcome).to.be.instanceOf(EndpointFault).and.include({ kind: 'revert' })
  })

  it('gives a value or a typed error, whatever it is', async () => {
    const error = fc.record({ code: fc.jsonValue(), message: fc.jsonValue(), data: fc.jsonValue() })
    const json = fc.oneof(fc.jsonValue(), fc.record({ error }), fc.record({ result: fc.jsonValue() }))
    const body = fc.oneof(
      fc.string(),
      json.map((value) => JSON.stringify(value)),
    )
    const reply = fc.record({ status: fc.constantFrom(200, 200, 302, 400, 401, 429, 502), body })
    const isTyped = fc.asyncProperty(reply, async (sent) => {
      const outcome = await outcomeOf(sent)
      if (outcome instanceof Error) return outcome instanceof EndpointFault
      return sent.status === 200 && JSON.stringify(outcome) === JSON.stringify(JSON.parse(sent.body).result)
    })
    await fc.assert(isTyped, { seed: 6, numRuns: 200 })
  })

  it('is parsed to a value or a typed error, whatever its fields', () => {
    const field = fc.oneof(fc.stringMatching(/^0[xX][0-9a-fA-F]{0,70}$/), fc.jsonValue())
    const names = ['number', 'hash', 'parentHash', 'timestamp', 'gasLimit', 'status', 'gasUsed', 'transactionHash']
    const object = fc.record(Object.fromEntries(names.map((name) => [name, field])))
    const isTyped = fc.property(fc.oneof(field, object, fc.array(object, { maxLength: 2 })), (reply) => {
      for (const parse of Object.values(replies)) {
        try {
          parse(reply)
        } catch (error) {
          expect(error).to.be.instanceOf(UnavailableError)
        }
      }
    })
    fc.assert(isTyped, { seed: 6, numRuns: 300 })
  })
})
