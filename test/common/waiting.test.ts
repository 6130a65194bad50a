import { expect } from 'chai'
import { pause, throwIfAborted, unlessLate, withinTime } from '../../src/common/async/waiting'

const late = () => new Error('late')
const forEver = (signal) => pause(2 ** 30, signal)

describe('waiting', () => {
  it('gives the result or the error of work that ends in time', async () => {
    const limit = { timeoutMs: 2 ** 30, late }
    expect(await withinTime(limit, () => Promise.resolve(7))).to.equal(7)
    await expect(withinTime(limit, () => Promise.reject(new Error('its own')))).to.be.rejectedWith('its own')
  })

  it('gives nothing for work that is late, and the result or the error of any other', async () => {
    expect(await unlessLate(new Promise(() => undefined), 1)).to.equal(undefined)
    expect(await unlessLate(Promise.resolve(7), Infinity)).to.equal(7)
    await expect(unlessLate(Promise.reject(new Error('its own')), Infinity)).to.be.rejectedWith('its own')
  })

  it('stops work whose time is up', async () => {
    await expect(withinTime({ timeoutMs: 1, late }, forEver)).to.be.rejectedWith('late')
    await expect(withinTime({ timeoutMs: 1, late }, () => new Promise(() => undefined))).to.be.rejectedWith('late')
  })

  it('does not call work late that its caller stopped, before or after it began', async () => {
    const caller = new AbortController()
    const limit = { timeoutMs: 2 ** 30, late, signal: caller.signal }
    const running = withinTime(limit, forEver)
    caller.abort()
    await expect(running).to.be.rejectedWith('aborted')
    await expect(withinTime(limit, forEver)).to.be.rejectedWith('aborted')
  })

  it("throws a signal's reason, or an AbortError where signals have none", () => {
    expect(() => throwIfAborted(AbortSignal.abort(new Error('why')))).to.throw('why')
    expect(() => throwIfAborted({ aborted: true } as AbortSignal))
      .to.throw(Error)
      .with.property('name', 'AbortError')
    expect(() => throwIfAborted(new AbortController().signal)).not.to.throw()
  })
})
