import { expect } from 'chai'
import { startAnvil } from '../../src/devnet/anvil'
import { renumbered } from '../support/rpc-faults'
import { convictsNoHonestNode } from './gas-limits'
import { servesItsLargestCohort } from './largest-cohort'
import { doesTheMainJob, RITUAL } from './main-job'
import { useStage } from './stage'

const GAP = 400_000_000

describe("a chain with Osaka's prices, whose block.number is far below the RPC's", function () {
  const stage = useStage(this, {
    network: 'arbitrum-sepolia',
    startChain: (_, chainId) => startAnvil({ chainId, blockTime: 1 }),
    frontEnd: renumbered(GAP),
  })

  doesTheMainJob(stage)

  it('was never searched for logs across the gap', async () => {
    const chain = stage.chain()
    const { initBlock } = await chain.contracts.Coordinator.getRitual(RITUAL)
    expect((await chain.provider.getBlockNumber()) - Number(initBlock)).to.be.at.least(GAP)
    const starts = stage.endpoint.callsOf('eth_getLogs').map(({ params }) => Number(params[0].fromBlock))
    expect(Math.min(...starts)).to.be.within(GAP - 100_000, 2 * GAP)
  })

  convictsNoHonestNode(stage)
  servesItsLargestCohort(stage)
})
