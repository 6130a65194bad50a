import { expect } from 'chai'
import { Backoff, poll, retry } from '../../src/common/async/backoff'
import { Mutex } from '../../src/common/async/concurrency'
import { pause } from '../../src/common/async/waiting'

describe('backing off', () => {
  const failing = (times: number) => {
    let tries = 0
    return () => (++tries > times ? Promise.resolve(tries) : Promise.reject(new Error(`try ${tries}`)))
  }

  it('doubles its pauses up to the longest', () => {
    const backoff = new Backoff({ firstMs: 10, longestMs: 50 })
    expect([1, 2, 3, 4, 5].map(() => backoff.next())).to.deep.equal([10, 20, 40, 50, 50])
  })

  it('polls until there is something to see, even a false, and gives nothing once the time is up', async () => {
    const sights = [undefined, undefined, false]
    expect(await poll({ firstMs: 1 }, () => Promise.resolve(sights.shift()))).to.equal(false)
    expect(await poll<string>({ firstMs: 1, timeoutMs: 5 }, () => Promise.resolve(undefined))).to.equal(undefined)
  })

  it('retries only what may pass, and not after a pause that would outlast its time', async () => {
    const schedule = { firstMs: 1, timeoutMs: 60_000 }
    expect(await retry(schedule, () => true, failing(2))).to.equal(3)
    await expect(retry(schedule, () => false, failing(2))).to.be.rejectedWith('try 1')
    await expect(retry(schedule, () => 120_000, failing(2))).to.be.rejectedWith('try 1')
  })

  it('makes no more tries than it is given', async () => {
    expect(await retry({ firstMs: 1, maxTries: 3 }, () => true, failing(2))).to.equal(3)
    await expect(retry({ firstMs: 1, maxTries: 3 }, () => true, failing(3))).to.be.rejectedWith('try 3')
  })

  it('stops when its signal aborts', async () => {
    const signal = AbortSignal.abort(new Error('enough'))
    await expect(retry({ firstMs: 60_000, signal }, () => true, failing(1))).to.be.rejectedWith('enough')
  })
})

describe('Mutex', () => {
  it('runs work in order, also after a failure', async () => {
    const [mutex, done] = [new Mutex(), [] as string[]]
    await Promise.allSettled([
      mutex.run(() => pause(5).then(() => done.push('slow'))),
      mutex.run(() => Promise.reject(new Error('failed'))),
      mutex.run(() => done.push('quick')),
    ])
    expect(done).to.deep.equal(['slow', 'quick'])
  })
})
