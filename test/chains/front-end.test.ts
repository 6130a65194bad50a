import { expect } from 'chai'
import { toQuantity, Transaction } from 'ethers'
import { startAnvil } from '../../src/devnet/anvil'
import { flapping, lagging, pruning, rateLimited } from '../support/rpc-faults'
import { inSeries, type Interceptor } from '../support/rpc-proxy'
import { doesTheMainJob } from './main-job'
import { useStage } from './stage'

describe('a chain behind a front end that lags, flaps, limits the rate and prunes', function () {
  const struck = new Set<string>()
  const noting =
    (name: string, fault: Interceptor): Interceptor =>
    async (call, forward) => {
      const reply = await fault(call, forward)
      if (reply) struck.add(name)
      return reply
    }
  /** While set, every count of transactions is this one. The next broadcast ends that. */
  let staleNonce: number | undefined
  const countingStale: Interceptor = ({ method }) => {
    if (method === 'eth_sendRawTransaction') staleNonce = undefined
    return method === 'eth_getTransactionCount' && staleNonce !== undefined
      ? { result: toQuantity(staleNonce) }
      : undefined
  }
  const stage = useStage(this, {
    network: 'base-sepolia',
    startChain: (_, chainId) => startAnvil({ chainId, blockTime: 1 }),
    lagMs: 1500,
    frontEnd: inSeries(
      countingStale,
      noting('rate', rateLimited(40)),
      noting('pruning', pruning({ stateBlocks: 32, logRange: 3 })),
      noting('flapping', flapping(600)),
      noting('lag', lagging(200)),
    ),
  })

  doesTheMainJob(stage)

  it("takes the next nonce in a task that is told one from before the last task's transaction", async () => {
    const { deployer, direct, endpoint } = stage
    const nonce = await direct.getTransactionCount(deployer)
    await stage.hardhat('mint', '1')
    staleNonce = nonce
    endpoint.calls = []
    await stage.hardhat('mint', '1')
    const sent = endpoint.callsOf('eth_sendRawTransaction').map(({ params }) => Transaction.from(params[0]).nonce)
    expect(new Set(sent)).to.deep.equal(new Set([nonce, nonce + 1]))
    expect(await direct.getTransactionCount(deployer)).to.equal(nonce + 2)
  })

  it('has met each of those faults', () => {
    expect([...struck]).to.have.members(['rate', 'pruning', 'flapping', 'lag'])
  })
})
