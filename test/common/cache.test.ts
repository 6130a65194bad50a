import { expect } from 'chai'
import { Cache } from '../../src/common/async/cache'

describe('Cache', () => {
  function counting(lifetimeMs: number) {
    let loads = 0
    const cache = new Cache<number, Promise<number>>({ maxEntries: 100, lifetimeMs })
    return { cache, get: (key: number) => cache.load(key, () => Promise.resolve(++loads)) }
  }

  it('shares a load that is on its way, and loads again once it is old', async () => {
    const { get } = counting(0)
    expect(await Promise.all([get(1), get(1)])).to.deep.equal([1, 1])
    expect(await get(1)).to.equal(2)
  })

  it('keeps no failure', async () => {
    const { cache, get } = counting(Infinity)
    await expect(cache.load(1, () => Promise.reject(new Error('down')))).to.be.rejectedWith('down')
    expect(await get(1)).to.equal(1)
  })

  it('does not bring back what was deleted while it loaded', async () => {
    const { cache, get } = counting(Infinity)
    const loading = get(1)
    cache.delete(1)
    expect([await loading, await get(1)]).to.deep.equal([1, 2])
  })

  it('forgets its oldest entries rather than grow', async () => {
    const { get } = counting(Infinity)
    for (let key = 1; key <= 101; key++) await get(key)
    expect([await get(101), await get(2), await get(1)]).to.deep.equal([101, 2, 102])
  })
})
