import { expect } from 'chai'
import { Wallet } from 'ethers'
import { connectContracts } from '../../src/chain/contracts'
import { startGateway } from '../../src/gateway'
import { operatorOf } from '../../src/node/keys/keys'
import { runCli, startCli } from '../support/cli'
import { useDevnet } from '../support/devnet'
import { eventually } from '../support/wait'
import { callerOf, mockNode, randomAddress, requestsFor, stopAll } from './support'

describe('gateway: on a chain', () => {
  const devnet = useDevnet()
  const caller = () => callerOf(devnet.network.gatewayUrl)
  const requests = () => requestsFor(devnet.nodes, devnet.ritualId)
  const contractsFor = ({ privateKey }: { privateKey: string }) =>
    connectContracts(devnet.network, new Wallet(privateKey, devnet.provider))
  after(stopAll)

  it('does not start on another chain, or without the contracts', async () => {
    const { network } = devnet
    await expect(startGateway({ network: { ...network, chainId: 5 } })).to.be.rejectedWith(/chain 31337.*chain 5/)
    const NodeRegistry = randomAddress()
    const contracts = { ...network.contracts, NodeRegistry }
    await expect(startGateway({ network: { ...network, contracts } })).to.be.rejectedWith(`no code at ${NodeRegistry}`)
  })

  it('names a ritual that does not exist', async () => {
    const body = { encrypted_decryption_requests: requestsFor(devnet.nodes, 99), threshold: 2 }
    const { status, error } = await caller().post(body)
    expect([status, error.message]).to.deep.equal([404, 'There is no ritual 99 on chain 31337.'])
  })

  it('dials no node on loopback unless it is allowed to', async () => {
    const gateway = await startGateway({ network: devnet.network })
    const { errors } = await callerOf(gateway.url)
      .decrypt(2, requests())
      .finally(() => gateway.stop())
    for (const { provider } of devnet.nodes) expect(errors[provider]).to.match(/not at a public address/)
  })

  it('runs as `quorate gateway` until it is told to stop', async () => {
    const cli = startCli(['gateway', '--network', devnet.networkFile, '--port', '0', '--allow', 'private, loopback'])
    try {
      const [, url] = await cli.printed(/"url":"(.*?)"/)
      expect(await callerOf(url).call('/health')).to.include({ status: 200, healthy: true })
      // The requests are noise, so the reasons can only be the nodes' own.
      const { errors } = await callerOf(url).decrypt(2, requests())
      for (const { provider } of devnet.nodes) expect(errors[provider]).to.match(/^malformed-data: /)
    } finally {
      expect((await cli.stop()).status).to.equal(0)
    }
  })

  it('ends with status 2 for a range that it cannot read', async () => {
    const { status, stderr } = await runCli(['gateway', '--network', devnet.networkFile, '--allow', 'lan'])
    expect(status).to.equal(2)
    expect(stderr).to.include('"lan" is not a range of addresses')
  })

  it('stops offering a provider that is leaving', async () => {
    const offered = async () => (await caller().call('/get_ursulas?quantity=3')).status === 200
    await eventually('all three are offered', offered)
    await (await contractsFor(devnet.nodes[0].account).Staking.requestUnstake()).wait()
    await eventually('only two are', async () => !(await offered()))
    const { result } = await caller().call('/get_ursulas?quantity=2')
    const staying = devnet.nodes.slice(1).map(({ provider }) => provider)
    expect(result.ursulas.map((ursula: any) => ursula.checksum_address)).to.have.members(staying)
  })

  it('follows a node to the URL that it registers', async () => {
    const moved = await mockNode()
    await (await contractsFor(operatorOf(devnet.nodes[1].seed)).NodeRegistry.setUrl(moved.url)).wait()
    await eventually('a request arrives there', async () => {
      await caller().decrypt(2, requests())
      return moved.received.length
    })
  })

  it('reports itself unhealthy when the chain is gone', async () => {
    const gateway = await startGateway({ network: devnet.network })
    await devnet.stop()
    const { status, error } = await callerOf(gateway.url)
      .call('/health')
      .finally(() => gateway.stop())
    expect(status).to.equal(503)
    expect(error.message).to.include('Chain 31337 could not be read')
  })
})
