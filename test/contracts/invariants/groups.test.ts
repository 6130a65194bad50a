import { expect } from 'chai'
import { deployed } from '../fixture'
import { deployGroupStage, exploreGroups, GROUP_OUTCOMES } from './groups'

const { INVARIANT_SEED = '1', INVARIANT_SEQUENCES = '4' } = process.env

describe('Groups [uninstrumented]', () => {
  it('keep every invariant through random sequences by several actors', async function () {
    this.timeout(0)
    const exploration = { seed: Number(INVARIANT_SEED), sequences: Number(INVARIANT_SEQUENCES) }
    const reached = await exploreGroups(await deployGroupStage(await deployed()), exploration)
    expect([...reached]).to.have.members(GROUP_OUTCOMES)
  })
})
