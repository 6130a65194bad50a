import { expect } from 'chai'
import { parseEther, parseUnits } from 'ethers'
import { convictsNoHonestNode } from './gas-limits'
import { startGlamsterdam } from './glamsterdam'
import { servesItsLargestCohort } from './largest-cohort'
import { doesTheMainJob } from './main-job'
import { useStage } from './stage'

const STORED_BYTES_PER_MEMBER = 48 + 96
const GAS_PER_CODE_BYTE = 1_530

describe("a chain with Glamsterdam's rules", function () {
  const stage = useStage(this, {
    network: 'sepolia',
    startChain: (_, chainId) => startGlamsterdam({ chainId, blockTime: 1 }),
  })
  const deployFlags = ['--gasprice', String(parseUnits('2', 'gwei'))]

  it('is sent nothing by a deployer with 0.1 ETH at 2 gwei, who learns how much is enough', async () => {
    const held = parseEther('0.1')
    await stage.fund(stage.deployer.address, held)
    const { stderr } = await stage.run('deploy', ...deployFlags)
    expect(stderr).to.match(/Send it [\d.]+ more/)
    expect(await stage.direct.getTransactionCount(stage.deployer)).to.equal(0)
    await stage.fund(stage.deployer.address, held + parseEther(/Send it ([\d.]+) more/.exec(stderr)![1]))
  })

  doesTheMainJob(stage, { deployFlags })
  convictsNoHonestNode(stage)
  servesItsLargestCohort(stage)

  // Hardhat serves these rules only with no cap at all. Under EIP-8037 the cap holds for all but the gas of new state.
  describe('under the cap on execution', () => {
    it('has room for that aggregation', () => {
      const { aggregation, largestCohort } = stage.figures
      expect(aggregation - largestCohort * STORED_BYTES_PER_MEMBER * GAS_PER_CODE_BYTE).to.be.within(0, 2 ** 24)
    })
  })
})
