import { expect } from 'chai'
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
  const stage = useStage(this, {
    network: 'base-sepolia',
    startChain: (_, chainId) => startAnvil({ chainId, blockTime: 1 }),
    lagMs: 1500,
    frontEnd: inSeries(
      noting('rate', rateLimited(40)),
      noting('pruning', pruning({ stateBlocks: 32, logRange: 3 })),
      noting('flapping', flapping(600)),
      noting('lag', lagging(200)),
    ),
  })

  doesTheMainJob(stage)

  it('has met each of those faults', () => {
    expect([...struck]).to.have.members(['rate', 'pruning', 'flapping', 'lag'])
  })
})
