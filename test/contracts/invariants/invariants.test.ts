import { expect } from 'chai'
import { explore } from './explore'
import { HANDOVERS } from './handovers'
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

  it("keep them, and everyone's pay, while a ritual is handed over", async function () {
    this.timeout(0)
    const exploration = {
      story: HANDOVERS,
      seed: Number(INVARIANT_SEED),
      sequences: Number(INVARIANT_SEQUENCES),
      shrink: false,
    }
    const accepted = await explore(await deployStage(), exploration)
    for (const action of ['order', 'close an order', 'finish a handover', 'extend', 'challenge', 'claim', 'refund']) {
      expect(accepted[action], action).to.be.above(0)
    }
  })
})
