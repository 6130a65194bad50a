import { expect } from 'chai'
import { setImmediate } from 'node:timers/promises'
import { toBeHex } from 'ethers'
import { and, not, or, rpc } from '../../src/conditions'
import { CHAIN, holds, steps, test, times } from './support'

/** Account `n` holds `n`, but for account 13, which cannot be read. */
const isRich = (account: number) =>
  rpc({
    chain: CHAIN,
    method: 'eth_getBalance',
    parameters: [toBeHex(account, 20)],
    returnValueTest: test('>=', 10),
  })

/** Gives the verdict, and the accounts that were read in each round trip. */
async function evaluate(condition: unknown) {
  const trips: number[][] = []
  let trip: Promise<unknown> | undefined
  async function balance(address: string) {
    if (!trip) trips.push([])
    trips.at(-1)!.push(Number(address))
    await (trip ??= setImmediate().then(() => (trip = undefined)))
    if (Number(address) === 13) throw new Error('It cannot be read.')
    return BigInt(address)
  }
  const reader = { balance, call: () => expect.fail(), block: () => expect.fail() }
  return { verdict: await holds(condition, {}, { chain: () => reader }), trips }
}

describe("a compound's operands", () => {
  it('are read together, through other compounds, and each once', async () => {
    expect(await evaluate(and(isRich(20), or(isRich(1), isRich(30)), not(isRich(2))))).to.deep.equal({
      verdict: true,
      trips: [[20, 1, 30, 2]],
    })
  })

  it('are read no more than eight ahead', async () => {
    const { trips } = await evaluate(and(...times(10, (i) => isRich(20 + i))))
    expect(trips.map(({ length }) => length)).to.deep.equal([8, 2])
    expect((await evaluate(or(...times(10, (i) => isRich(20 + i))))).trips).to.have.length(1)
  })

  it('are still judged in order, so a failed read counts only if its turn comes', async () => {
    expect((await evaluate(or(isRich(20), isRich(13)))).verdict).to.equal(true)
    await expect(evaluate(or(isRich(13), isRich(20)))).to.be.rejectedWith('could not be evaluated')
  })

  it('wait for the steps that they depend on', async () => {
    const atLeastFirst = (account: number) => ({ ...isRich(account), returnValueTest: test('>=', ':first') })
    const both = { conditionType: 'compound', operator: 'and', operands: [atLeastFirst(21), atLeastFirst(22)] }
    expect(await evaluate(steps(['first', isRich(20)], ['rest', both]))).to.deep.equal({
      verdict: true,
      trips: [[20], [21, 22]],
    })
  })
})
