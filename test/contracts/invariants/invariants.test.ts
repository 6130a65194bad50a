import { expect } from 'chai'
import { explore } from './explore'
import { deployStage } from './stage'

// The longer search, which reaches every action, is in faults/on-hardhat/invariants.ts.
describe('All contracts together [uninstrumented]', () => {
  it('keep every invariant through a random sequence of each theme', async function () {
    this.timeout(0)
    const reached = await explore(await deployStage(), { seed: 2, sequences: 3 })
    expect([...reached]).to.include.members(['renew', 'claim', 'finish a handover'])
  })
})
