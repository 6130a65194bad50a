import { expect } from 'chai'
import { Recent } from '../../src/common/async/cache'

describe('gateway: Recent', () => {
  function counting(lifetimeMs: number) {
    let loads = 0
    return new Recent<number, number>(lifetimeMs, () => Promise.resolve(++loads))
  }

  it('shares an answer that is on its way, and loads again once it is old', async () => {
    const recent = counting(0)
    expect(await Promise.all([recent.get(1), recent.get(1)])).to.deep.equal([1, 1])
    expect(await recent.get(1)).to.equal(2)
  })

  it('keeps no failure', async () => {
    const outcomes = [() => Promise.reject(new Error('down')), () => Promise.resolve('up')]
    const recent = new Recent(Infinity, () => outcomes.shift()!())
    await expect(recent.get(1)).to.be.rejectedWith('down')
    expect(await recent.get(1)).to.equal('up')
  })

  it('forgets its oldest answers rather than grow', async () => {
    const recent = counting(Infinity)
    for (let key = 1; key <= 5000; key++) await recent.get(key)
    expect([await recent.get(5000), await recent.get(1)]).to.deep.equal([5000, 5001])
  })
})
