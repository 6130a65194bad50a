import { expect } from 'chai'
import { after, and, ifThenElse, not, or, parseCondition, requirementsOf } from '../../src/conditions'
import { InvalidContextError, UndecidedError, UnservedChainError } from '../../src/conditions/errors'
import { ADDRESS, compound, holds, NO, refusedAt, steps, variable, YES } from './support'

const BROKEN = variable(':absent', '==', 1)
const of = (verdict: boolean) => (verdict ? YES : NO)
const take = (data: string, query: string) => ({ conditionType: 'json', data, query })

describe('containers', () => {
  it('follow their truth tables', async () => {
    for (const a of [true, false]) {
      expect(await holds(not(of(a)))).to.equal(!a)
      for (const b of [true, false]) {
        expect(await holds(and(of(a), of(b)))).to.equal(a && b)
        expect(await holds(or(of(a), of(b)))).to.equal(a || b)
        expect(await holds(steps(['a', of(a)], ['b', of(b)]))).to.equal(a && b)
        for (const c of [true, false]) {
          expect(await holds(ifThenElse(of(a), of(b), of(c)))).to.equal(a ? b : c)
          expect(await holds(ifThenElse(of(a), of(b), c))).to.equal(a ? b : c)
        }
      }
    }
  })

  it('run nothing after the answer is known', async () => {
    expect(await holds(or(YES, BROKEN))).to.equal(true)
    expect(await holds(and(NO, BROKEN))).to.equal(false)
    expect(await holds(steps(['a', NO], ['b', BROKEN]))).to.equal(false)
    expect(await holds(ifThenElse(YES, YES, BROKEN))).to.equal(true)
    expect(await holds(ifThenElse(NO, BROKEN, YES))).to.equal(true)
  })

  const endpoint = {
    conditionType: 'json-api',
    endpoint: 'https://api.example.com',
    returnValueTest: YES.returnValueTest,
  }
  const faults = [
    ['a missing variable', BROKEN, InvalidContextError],
    ['a missing sign-in', variable(':userAddress', '==', ADDRESS), InvalidContextError],
    ['a chain that is not served', after({ chain: 5, time: 0 }), UnservedChainError],
    ['an endpoint that fails', endpoint, UndecidedError],
  ] as const
  for (const [what, faulty, error] of faults) {
    it(`never take ${what} for "false"`, async () => {
      const wrapped = [not(faulty), or(faulty, YES), not(and(faulty, NO)), ifThenElse(faulty, YES, true)]
      for (const condition of [...wrapped, not(steps(['a', faulty], ['b', NO]))]) {
        await expect(holds(condition)).to.be.rejectedWith(error)
      }
    })
  }
})

describe('a sequence', () => {
  const order = steps(['amount', take(':order', '$.amount')], ['enough', variable(':amount', '>=', 10)])

  it('asks the reader for no variable that it computes', () => {
    expect(requirementsOf(order).variables).to.deep.equal([':order'])
  })

  it("puts a step's result before a supplied value", async () => {
    expect(await holds(order, { ':order': { amount: 10 } })).to.equal(true)
    expect(await holds(order, { ':order': { amount: 9 }, ':amount': 10 })).to.equal(false)
    expect(await holds(order, { ':order': { amount: 10 }, ':amount': 9 })).to.equal(true)
    await expect(holds(order, { ':order': { amount: null }, ':amount': 10 })).to.be.rejectedWith('yielded null')
  })

  it('hands on the result before its index is applied', async () => {
    const condition = steps(['pair', variable(':x', '==', 1, 0)], ['second', variable(':pair', '==', 2, 1)])
    expect(await holds(condition, { ':x': [1, 2] })).to.equal(true)
  })

  it("hands on a container's results as a list, and those of not as they are", async () => {
    const [one, two] = [variable(':x', '==', 1), variable(':x', '==', 2)]
    const yields = (first: unknown, value: unknown) =>
      holds(steps(['r', first], ['check', variable(':r', '==', value)]), { ':x': 1 })
    expect(await yields(or(two, one, one), [1, 1])).to.equal(true)
    expect(await yields(not(two), 1)).to.equal(true)
    expect(await yields(ifThenElse(two, one, true), [1, true])).to.equal(true)
  })

  it('refuses two steps of one name, also across nesting', () => {
    const nested = steps(['x', YES], ['inner', steps(['y', YES], ['x', YES])])
    const path = 'condition.conditionVariables[1].condition.conditionVariables[1].varName'
    refusedAt(() => parseCondition(nested), path, 'Two steps are named x.')
  })

  it("refuses a step's name wherever it would fall back on the reader's value", () => {
    const use = variable(':x', '==', 1)
    for (const condition of [steps(['y', use], ['x', YES]), compound('and', steps(['x', YES], ['y', YES]), use)]) {
      expect(() => parseCondition(condition)).to.throw(':x is the result of a step')
    }
  })

  it('refuses reserved names for steps', () => {
    for (const name of [
      'userAddress',
      'boundUserAddress',
      'userAddressExternalEIP4361',
      'nullAddress',
      'USERADDRESS',
    ]) {
      refusedAt(() => parseCondition(steps([name, YES], ['b', YES])), 'condition.conditionVariables[0].varName', name)
    }
  })
})
