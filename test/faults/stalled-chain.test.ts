import { expect } from 'chai'
import { mock } from 'node:test'
import { Quorate } from '../../src/client'
import { UnavailableError } from '../../src/common/errors'
import { startTestDevnet, type TestDevnet } from '../support/devnet'
import { RpcProxy } from '../support/rpc-proxy'
import { eventually } from '../support/wait'

describe('waiting for a ritual on a chain that mines no empty blocks', () => {
  let devnet: TestDevnet
  let proxy: RpcProxy
  before(async () => {
    devnet = await startTestDevnet({ nodes: 2, parameters: { dealingWindow: 300 } })
    proxy = await RpcProxy.start(devnet.network.rpcUrl)
    await Promise.all(devnet.nodes.map((node) => node.stop()))
    await devnet.send('evm_setIntervalMining', [0])
    await devnet.send('evm_setAutomine', [true])
  })
  after(async () => {
    mock.restoreAll()
    await proxy.stop()
    await devnet.stop()
  })

  it('goes on until the deadline, and then says what to do', async () => {
    const { rituals } = new Quorate({ network: { ...devnet.network, rpcUrl: proxy.url }, signer: devnet.authority })
    const providers = devnet.nodes.map(({ provider }) => provider)
    const { ritualId } = await rituals.initiate({ providers, duration: 3_600 })

    const [now, clock] = [Date.now, { ahead: 0 }]
    mock.method(Date, 'now', () => now() + clock.ahead)
    let failure: any
    rituals.wait(ritualId).catch((error: unknown) => (failure = error))
    for (const ahead of [0, 100_000]) {
      clock.ahead = ahead
      proxy.reset()
      await eventually('it has looked again', () => proxy.callsOf('eth_getBlockByNumber').length > 3)
      expect(failure).to.equal(undefined)
    }
    clock.ahead = 400_000
    await eventually('it gives up', () => failure)
    expect(failure).to.be.instanceOf(UnavailableError)
    expect(failure.message).to.include(`Ritual ${ritualId} is past its deadline`)
    expect(failure.remedy).to.include('anvil --block-time 1')
  })
})
