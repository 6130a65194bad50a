import { expect } from 'chai'
import { explore } from './explore'
import { deployStage } from './world'

const { INVARIANT_SEED = '1', INVARIANT_SEQUENCES = '4' } = process.env

describe('All contracts together [uninstrumented]', () => {
  it('keep every invariant through random sequences by several actors', async function () {
    this.timeout(0)
    const exploration = { seed: Number(INVARIANT_SEED), sequences: Number(INVARIANT_SEQUENCES) }
    const accepted = await explore(await deployStage(), exploration)
    const neverAccepted = Object.keys(accepted).filter((action) => accepted[action] === 0)
    expect(neverAccepted).to.deep.equal([])
  })
})
