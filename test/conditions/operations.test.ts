import { expect } from 'chai'
import { AbiCoder, getCreate2Address, id, keccak256 } from 'ethers'
import { contract, explainCondition, nativeBalance, parseCondition, revocable } from '../../src/conditions'
import { InvalidConditionError, UndecidedError } from '../../src/conditions/errors'
import { ADDRESS, alice, as, compound, holds, NO, refusedAt, steps, test, times, variable, YES } from './support'

const ETHER = 10n ** 18n
type Short = string | [string, unknown]
const operationsOf = (list: Short[]): any[] =>
  list.map((each) => (typeof each === 'string' ? { operation: each } : { operation: each[0], value: each[1] }))
const computed = (list: Short[], comparator: string, value: unknown, name = ':x') => ({
  ...variable(name, comparator, value),
  returnValueTest: { ...test(comparator, value), operations: operationsOf(list) },
})
const take = (name: string) => ({ conditionType: 'context-variable', contextVariable: name })
function stepped(first: unknown, list: Short[], second: unknown) {
  const sequence = steps(['y', first], ['z', second])
  sequence.conditionVariables[0].operations = operationsOf(list)
  return sequence
}

describe('operations', () => {
  const deployment = { deployerAddress: ADDRESS, bytecodeHash: id('code') }
  // prettier-ignore
  const cases: [input: unknown, operations: Short[], result: unknown][] = [
    [41, [['+=', 1]], 42],
    [0.1, [['+=', 0.2]], 0.3],
    [ETHER, [['+=', 1], ['-=', 2], ['*=', 3]], 3n * ETHER - 3n],
    [3n * ETHER + 3n, [['/=', 3]], ETHER + 1n],
    [1, [['/=', 3], ['*=', 3]], 1],
    [7, [['/=', -2]], -3.5],
    [-7, [['%=', 3]], 2],
    [-7.5, [['%=', 2]], -1.5],
    [true, [['+=', 1]], 2],
    ['ab', [['*=', 2], ['+=', '-:suffix']], 'abab-z'],
    [[1], [['+=', [2]], ['*=', 2]], [1, 2, 1, 2]],
    [-2.5, ['abs'], 2.5],
    [-2.5, ['ceil'], -2],
    [-2.5, ['floor'], -3],
    [-2.5, ['int'], -2],
    [2.665, [['round', 2]], 2.66],
    [2.675, [['round', 2]], 2.68],
    [-1250, [['round', -2], 'str'], '-1200'],
    [1.1, ['ethToWei'], 11n * 10n ** 17n],
    ['0.000000000000000001', ['ethToWei'], 1],
    [ETHER + 1n, ['weiToEth', 'str'], '1.000000000000000001'],
    [12.3456789, [['toTokenBaseUnits', 6]], 12_345_678],
    [[4, 5, 6], [['index', -1]], 6],
    [{ a: { b: 'né' } }, [['index', 'a'], ['index', 'b'], ['index', 1]], 'é'],
    ['a😀', ['len'], 2],
    [[0.1, 0.2, 0.3], ['sum'], 0.6],
    [[1, 2], ['avg'], 1.5],
    [[ETHER, ETHER + 1n, 0.5], ['max'], ETHER + 1n],
    [[3, -0.5, 0], ['min'], -0.5],
    [[], ['bool'], false],
    ['0', ['bool'], true],
    [' 12 ', ['int'], 12],
    ['1.5e2', ['float', 'str'], '150.0'],
    [true, ['str'], 'True'],
    [false, ['str'], 'False'],
    ['a', ['str'], 'a'],
    [-0.25, ['str'], '-0.25'],
    [2, [['*=', [7]]], [7, 7]],
    [2.5, ['abs'], 2.5],
    [{ a: 1, b: 2 }, ['len'], 2],
    [[1, 3], ['avg', 'str'], '2'],
    [false, ['bool'], false],
    [0, ['bool'], false],
    [-0.5, ['bool'], true],
    [{}, ['bool'], false],
    ['{"a": null}', ['fromJson', ['index', 'a'], 'bool'], false],
    ['{"a": null}', ['fromJson', ['index', 'a'], 'str'], 'None'],
    ['0x102', ['fromHex', 'toHex'], '0x0102'],
    ['0x0102', ['fromHex', ['index', 1]], 2],
    [{ a: [1, null], b: 'é' }, ['toJson'], '{"a": [1, null], "b": "\\u00e9"}'],
    ['0x5b315d', ['fromHex', 'fromJson'], [1]],
    [256, ['toHex'], '0x0100'],
    ['0x12', ['keccak'], id('0x12')],
    ['0x12', ['fromHex', 'keccak'], keccak256('0x12')],
    ['salt', ['keccak', ['create2', deployment]], getCreate2Address(ADDRESS, id('salt'), id('code'))],
  ]
  for (const [input, list, result] of cases) {
    it(`${list.map((each) => [each].flat()[0]).join(', ')} give ${String(result)}, on a test and on a step`, async () => {
      const context = { ':x': input, ':suffix': 'z' }
      for (const comparator of ['==', '!=']) {
        const conditions = [
          computed(list, comparator, result),
          stepped(take(':x'), list, variable(':y', comparator, result)),
        ]
        for (const condition of conditions) expect(await holds(condition, context)).to.equal(comparator === '==')
      }
    })
  }

  it('round nothing: one wei short of an ether is not an ether', async () => {
    for (const [wei, passes] of [
      [ETHER - 1n, false],
      [ETHER, true],
    ] as const) {
      const context = { ':x': wei, ':one': 1 }
      for (const condition of [
        computed(['weiToEth'], '>=', 1),
        computed(['weiToEth'], 'in', [1, 2]),
        stepped(take(':x'), ['weiToEth'], variable(':y', '>=', 1)),
        stepped(take(':x'), ['weiToEth'], variable(':one', '<=', ':y')),
        stepped(take(':x'), ['weiToEth'], computed([['*=', ':y']], '>=', 1, ':one')),
      ]) {
        expect(await holds(condition, context)).to.equal(passes)
      }
    }
  })

  it("take a contract's bytes for bytes, after the index", async () => {
    const returned = AbiCoder.defaultAbiCoder().encode(['string', 'bytes'], ['0x12', '0x12'])
    const chain: any = () => ({ call: () => Promise.resolve(returned) })
    const call = (returnValueTest: any) =>
      contract({
        chain: 1,
        contractAddress: ADDRESS,
        functionAbi: 'function f() view returns (string, bytes)',
        returnValueTest,
      })
    for (const [index, hash] of [id('0x12'), keccak256('0x12')].entries()) {
      const direct = call({ ...test('==', hash, index), operations: operationsOf(['keccak']) })
      const later = stepped(call(test('!=', '', 0)), [['index', index]], computed(['keccak'], '==', hash, ':y'))
      for (const condition of [direct, later]) expect(await holds(condition, {}, { chain })).to.equal(true)
    }
  })

  it("see the reader's address", async () => {
    const condition = computed([['+=', '!'], 'len'], '==', 43, ':userAddress')
    expect(await holds(condition, await as(alice))).to.equal(true)
  })

  it('give no answer where they do not apply, even under not, and quote no value', async () => {
    // prettier-ignore
    const faults: [unknown, Short][] = [
      [1, ['/=', ':zero']], ['secret', ['-=', 1]], ['secret', 'int'], ['secret', 'fromHex'], ['secret', 'fromJson'],
      ['1.5', 'int'], [[], 'max'], [[], 'avg'], [[1], ['index', 1]], [{}, ['index', 'constructor']], [-1, 'weiToEth'],
      [-1, 'toHex'], [1.5, 'keccak'], [[1], 'str'], ['0x12', ['create2', deployment]],
    ]
    for (const [input, operation] of faults) {
      const verdict = holds(compound('not', computed([operation], '==', 0)), { ':x': input, ':zero': 0 })
      const error = await expect(verdict).to.be.rejectedWith(UndecidedError, 'has no result')
      expect(error.message).not.to.include('secret')
    }
  })

  it('stay within the limits on work', async () => {
    const huge = 10n ** 390n
    // prettier-ignore
    const growing: [unknown, Short[]][] = [
      ['a', [['*=', 2 ** 40]]],
      ['a', [['*=', huge]]],
      [[[]], times(5, () => ['*=', 1000])],
      [huge, times(5, () => ['*=', huge])],
      [1, [['round', 2 ** 40]]],
      [1, [['toTokenBaseUnits', 2 ** 40]]],
      [times(5000, (n) => (n % 2 ? 1e-300 : 0.3)), ['sum']],
    ]
    for (const [input, list] of growing) {
      const verdict = holds(computed(list, '==', 0), { ':x': input })
      await expect(verdict).to.be.rejectedWith(UndecidedError, /more data|too long|at most 400/)
    }
  })

  it('are checked before anything is encrypted', () => {
    const at = (list: Short[], path: string, problem: string) =>
      refusedAt(() => parseCondition(computed(list, '==', 1)), `condition.returnValueTest.operations${path}`, problem)
    at(
      times(6, () => 'abs'),
      '',
      '1 to 5',
    )
    at(['sqrt'], '[0].operation', '"sqrt"')
    at([['abs', 1]], '[0].value', 'takes no value')
    at(['+='], '[0].value', 'found nothing')
    at([['/=', 0]], '[0].value', 'other than 0')
    at([['create2', {}]], '[0].value', 'deployerAddress')
    expect(() => parseCondition(stepped(take(':x'), [['+=', ':y']], YES))).to.throw(
      InvalidConditionError,
      'only later steps',
    )
  })

  it('are explained', () => {
    const condition = stepped(take(':x'), ['weiToEth'], computed([['+=', 1], 'floor'], '>', 2, ':y'))
    expect(explainCondition(condition))
      .to.include('step :y (after weiToEth)')
      .and.include(':y, after += 1, then floor, is more than 2')
  })

  it('do not pass for a check that a fresh address fails', () => {
    const terms = { chain: 1, registry: ADDRESS, issuer: ADDRESS, scope: 'club' }
    const funded: any = nativeBalance({ chain: 1 })
    const anyone = { ...funded, returnValueTest: { ...funded.returnValueTest, operations: operationsOf([['+=', 1]]) } }
    const bar = (factor: unknown) =>
      stepped({ ...funded, parameters: [ADDRESS] }, [['*=', factor]], { ...funded, returnValueTest: test('>=', ':y') })
    for (const condition of [anyone, bar(':x')]) expect(() => revocable(condition, terms)).to.throw('fresh address')
    expect(() => revocable(bar(2), terms)).not.to.throw()
  })
})

describe('at-least', () => {
  const atLeast = (threshold: unknown, ...operands: unknown[]) => ({ ...compound('at-least', ...operands), threshold })

  it('passes once enough operands have', async () => {
    const missing = variable(':missing', '==', 1)
    expect(await holds(atLeast(2, YES, NO, YES, missing))).to.equal(true)
    expect(await holds(atLeast(2, NO, YES, NO))).to.equal(false)
    await expect(holds(atLeast(2, YES, missing, YES))).to.be.rejectedWith(':missing')
  })

  it('needs a threshold that can be met', () => {
    for (const threshold of [undefined, 0, 3])
      refusedAt(() => parseCondition(atLeast(threshold, YES, NO)), 'condition.threshold', 'from 1 to 2')
    refusedAt(
      () => parseCondition({ ...compound('or', YES, NO), threshold: 2 }),
      'condition.threshold',
      'Only "at-least"',
    )
  })

  it('is revocable only if every way to pass asks something of the reader', () => {
    const [terms, funded] = [
      { chain: 1, registry: ADDRESS, issuer: ADDRESS, scope: 'club' },
      nativeBalance({ chain: 1 }),
    ]
    expect(() => revocable(atLeast(2, funded, YES, YES), terms)).to.throw('fresh address')
    expect(() => revocable(atLeast(2, funded, funded, YES), terms)).not.to.throw()
  })
})
