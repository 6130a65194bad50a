import { expect } from 'chai'
import { ACTIONS } from './actions'
import { explore } from './explore'
import { deployStage } from './stage'
import { SITUATIONS } from './world'

const { INVARIANT_SEED = '1', INVARIANT_SEQUENCES = '8' } = process.env

describe('All contracts together [uninstrumented]', () => {
  it('keep every invariant through random sequences by several actors', async function () {
    this.timeout(0)
    const exploration = { seed: Number(INVARIANT_SEED), sequences: Number(INVARIANT_SEQUENCES) }
    const reached = await explore(await deployStage(), exploration)
    const missed = [...Object.keys(ACTIONS), ...SITUATIONS].filter((each) => !reached.has(each))
    expect(missed, 'the actions that never succeeded, and the situations that never came about').to.deep.equal([])
  })
})
