import { expect } from 'chai'
import hre, { ethers } from 'hardhat'
import { estimateCreations } from '../../scripts/deployment/funds'
import { openSendingSession } from '../../scripts/deployment/session'
import { tryChain } from '../../scripts/deployment/trials'
import { aggregationTrial, largestCohort } from '../../src/chain/deploy/cohort-limit'
import { deployAll } from './fixture'
import { network, startRitual } from './network'

describe('the trials that a chain is given in simulation', () => {
  it('take a little more gas for an aggregation than it does [uninstrumented]', async () => {
    const net = await network()
    const ritual = await startRitual(net)
    await ritual.finishDealing()
    const { dealers, points } = await ritual.aggregateOf()
    const real = Number(await net.coordinator.postAggregate.estimateGas(ritual.ritualId, dealers, points))
    const trial = Number(await ethers.provider.estimateGas({ data: aggregationTrial(net.nodes.length) }))
    expect(trial).to.be.within(real, 1.15 * real)
  })

  it('take a little more gas for the Dispatchers than their factory does [uninstrumented]', async () => {
    // Hardhat's records are those of the last deployment, whose blocks a fixture may have reverted.
    await deployAll()
    const { transactionHash } = await hre.deployments.get('DispatcherFactory')
    const real = Number((await ethers.provider.getTransactionReceipt(transactionHash!))!.gasUsed)
    // Dispatchers whose factory is on record are not estimated again.
    await hre.deployments.delete('DispatcherFactory')
    const estimates = await estimateCreations(await openSendingSession(hre), ['DispatcherFactory'])
    // For a creation above a third of the cap on a transaction, as the Coordinator's is, Hardhat estimates the cap.
    const sound = estimates.map(({ gas }) => Number(gas)).filter((gas) => gas < 2 ** 23)
    expect(sound).to.have.length.at.least(estimates.length - 1)
    const mean = sound.reduce((sum, gas) => sum + gas) / sound.length
    expect(mean * estimates.length).to.be.within(real, 1.25 * real)
  })

  it("pass under Ethereum's rules, with every size of cohort [uninstrumented]", async () => {
    const lines: string[] = []
    const session = await openSendingSession(hre, { log: (line) => lines.push(line) })
    expect(await largestCohort(session.provider)).to.equal(100)
    await tryChain(session)
    expect(lines.join()).to.include('aggregates a cohort of 100 and convicts')
  })
})
