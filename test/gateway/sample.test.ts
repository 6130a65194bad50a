import { expect } from 'chai'
import { answer, gatewayOver, listed, mockNode, mockNodes, randomAddress, refuse, stopAll } from './support'

const providersOf = (nodes: { provider: string }[]) => nodes.map(({ provider }) => provider)

async function sample(gateway: Awaited<ReturnType<typeof gatewayOver>>, query: string): Promise<string[]> {
  const { result } = await gateway.call(`/get_ursulas?${query}`)
  return result.ursulas.map((ursula: any) => ursula.checksum_address)
}

describe('gateway: GET /get_ursulas', () => {
  afterEach(stopAll)

  it("describes a node in Porter's fields", async () => {
    const node = await mockNode()
    const { result } = await (await gatewayOver([node])).call('/get_ursulas?quantity=1')
    expect(result.ursulas).to.deep.equal([
      { checksum_address: node.provider, uri: node.url, encrypting_key: node.encryptingKey.slice(2) },
    ])
  })

  it('draws distinct nodes, each of them in time, and asks each for its health only now and then', async () => {
    const nodes = await mockNodes(answer, answer, answer, answer)
    const gateway = await gatewayOver(nodes)
    const samples = await Promise.all(Array.from({ length: 40 }, () => sample(gateway, 'quantity=2')))
    for (const drawn of samples) expect(new Set(drawn).size).to.equal(2)
    expect([...new Set(samples.flat())]).to.have.members(providersOf(nodes))
    expect(nodes.flatMap(({ received }) => received).length).to.be.below(40)
  })

  it('includes and excludes, from lists in any letter case', async () => {
    const nodes = await mockNodes(answer, answer, answer, answer)
    const [a, b, c, d] = providersOf(nodes) as [string, string, string, string]
    const gateway = await gatewayOver(nodes)
    const query = `quantity=2&include_ursulas=${d.toLowerCase()}&exclude_ursulas=${a},${b.toLowerCase()}`
    expect(await sample(gateway, query)).to.deep.equal([d, c])
    expect(await sample(gateway, 'quantity=4&include_ursulas=&exclude_ursulas=')).to.have.members([a, b, c, d])
  })

  it('leaves out nodes that are unhealthy, gone or without a URL, and says so when too few remain', async () => {
    const [good, sick, gone] = await mockNodes(answer, refuse(), (response) => response.destroy())
    const gateway = await gatewayOver([sick, gone, listed(''), good])
    expect(await sample(gateway, 'quantity=1')).to.deep.equal([good.provider])

    const { status, error } = await gateway.call('/get_ursulas?quantity=2')
    expect([status, error.code]).to.deep.equal([503, 'too-few-nodes'])
    expect(error.message).to.match(/Of the 2 nodes asked for, only 1/)
    for (const provider of [sick.provider, randomAddress()]) {
      const { error } = await gateway.call(`/get_ursulas?quantity=1&include_ursulas=${provider}`)
      expect(error.message).to.equal(`${provider} is not eligible, or does not answer.`)
    }
  })

  it('refuses a malformed query by its cause', async () => {
    const gateway = await gatewayOver([])
    const [a, b] = [randomAddress(), randomAddress()]
    for (const [query, cause] of Object.entries({
      '': /"quantity"/,
      'quantity=0': /"quantity"/,
      'quantity=101': /"quantity"/,
      'quantity=1e1': /"quantity"/,
      'quantity=1&exclude_ursulas=bob': /"exclude_ursulas" is not an address/,
      [`quantity=1&include_ursulas=${a},${b}`]: /names 2 nodes/,
      [`quantity=1&include_ursulas=${a}&exclude_ursulas=${a}`]: /both included and excluded/,
    })) {
      const { status, error } = await gateway.call(`/get_ursulas?${query}`)
      expect(status, query).to.equal(400)
      expect(error.message).to.match(cause)
    }
  })
})
