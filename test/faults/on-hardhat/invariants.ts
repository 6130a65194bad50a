import { expect } from 'chai'
import { ACTIONS } from '../../contracts/invariants/actions'
import { explore } from '../../contracts/invariants/explore'
import { deployStage } from '../../contracts/invariants/stage'
import { SITUATIONS } from '../../contracts/invariants/world'

const { INVARIANT_SEED = '1', INVARIANT_SEQUENCES = '8' } = process.env

describe('All contracts together', () => {
  it('keep every invariant through random sequences in which every action succeeds', async function () {
    this.timeout(0)
    const exploration = { seed: Number(INVARIANT_SEED), sequences: Number(INVARIANT_SEQUENCES) }
    const reached = await explore(await deployStage(), exploration)
    const missed = [...Object.keys(ACTIONS), ...SITUATIONS].filter((each) => !reached.has(each))
    expect(missed, 'the actions that never succeeded, and the situations that never came about').to.deep.equal([])
  })
})
