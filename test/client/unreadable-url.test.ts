import { expect } from 'chai'
import { Chain } from '../../src/chain/chain'
import { Quorate } from '../../src/client'
import { readProxies } from '../../src/client/policies/policy'
import { after as afterMoment } from '../../src/conditions'
import { startGateway } from '../../src/gateway'
import { operatorOf, registerNode } from '../../src/node'
import { callerOf, requestsFor } from '../gateway/support'
import { useDevnet } from '../support/devnet'
import { NOT_UTF8, setRawUrl } from '../support/urls'

describe('with a member whose registered URL is not UTF-8', () => {
  const devnet = useDevnet()
  const client = () => new Quorate({ network: devnet.network, signer: devnet.authority })
  const spoiler = () => devnet.nodes[0].provider
  const others = () => devnet.nodes.slice(1).map(({ provider }) => provider)

  before(async () => {
    const operator = operatorOf(devnet.nodes[0].seed).connect(devnet.provider)
    await (await setRawUrl(devnet.network, operator, NOT_UTF8)).wait()
  })

  it('the client decrypts with the others, and names that member', async () => {
    const condition = afterMoment({ chain: devnet.network.chainId, time: 1 })
    const kit = await client().encrypt('text', { ritualId: devnet.ritualId, condition })
    const { providers, failures } = await client().decryptWithReport(kit, { checkAll: true })
    expect(providers).to.have.members(others())
    expect(failures.map(({ provider, code }) => [provider, code])).to.deep.equal([[spoiler(), 'bad-url']])
  })

  it('the client reads the ritual', async () => {
    const { members } = await client().rituals.get(devnet.ritualId)
    expect(members.find(({ provider }) => provider === spoiler())).to.include({ url: '' })
  })

  it('the client reads it as a node of a policy', async () => {
    const { members } = await client().rituals.get(devnet.ritualId)
    const recordIds = members.map(({ recordId }) => recordId)
    const proxies = await readProxies(new Chain(devnet.network), recordIds)
    expect(proxies.filter(({ url }) => url === '').map(({ provider }) => provider)).to.deep.equal([spoiler()])
  })

  it('the client draws its cohorts from the others', async () => {
    expect(await client().rituals.pickCohort({ size: 2 })).to.have.members(others())
    await expect(client().rituals.pickCohort({ size: 3 })).to.be.rejectedWith('only 2 providers can join')
  })

  it('the gateway relays to the others, and offers them', async () => {
    const gateway = await startGateway({ network: devnet.network, allow: ['loopback'] })
    try {
      const caller = callerOf(gateway.url)
      // The requests are noise, so these reasons can only be the nodes' own.
      const { errors } = await caller.decrypt(2, requestsFor(devnet.nodes, devnet.ritualId))
      for (const provider of others()) expect(errors[provider]).to.match(/^malformed-data: /)
      expect(errors[spoiler()]).to.match(/^bad-url: /)
      const { error } = await caller.call('/get_ursulas?quantity=3')
      expect(error.code).to.equal('too-few-nodes')
    } finally {
      await gateway.stop()
    }
  })

  it('its operator can register a URL again', async () => {
    const { seed, url } = devnet.nodes[0]
    await registerNode({ network: devnet.network, seed, url, provider: spoiler() })
    const { members } = await client().rituals.get(devnet.ritualId)
    expect(members.find(({ provider }) => provider === spoiler())).to.include({ url })
  })
})
