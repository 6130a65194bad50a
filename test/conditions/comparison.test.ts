import { expect } from 'chai'
import { InvalidContextError } from '../../src/conditions/errors'
import { parseContext, serializeContext } from '../../src/conditions/reader/context'
import { ADDRESS, holds, variable } from './support'

const compares = (actual: unknown, comparator: string, value: unknown, index?: number) =>
  holds(variable(':x', comparator, value, index), { ':x': actual })

describe('comparing a result', () => {
  const belowAtAbove = {
    '==': [false, true, false],
    '!=': [true, false, true],
    '<': [true, false, false],
    '<=': [true, true, false],
    '>': [false, false, true],
    '>=': [false, true, true],
  }
  for (const [comparator, expected] of Object.entries(belowAtAbove)) {
    it(`${comparator} is exact for integers of any size`, async () => {
      for (const value of [0n, 2n ** 53n - 1n, 2n ** 53n, 10n ** 18n + 1n, 2n ** 256n - 1n, -(2n ** 255n)]) {
        const verdicts = await Promise.all([-1n, 0n, 1n].map((step) => compares(value + step, comparator, value)))
        expect(verdicts, String(value)).to.deep.equal(expected)
      }
    })
  }

  const cases: [unknown, string, unknown, boolean][] = [
    [1999.51, '>', 1999.5, true],
    [1.5, '<', 2n ** 64n, true],
    ['12n', '==', 12, true],
    [true, '!=', false, true],
    ['active', '==', 'active', true],
    ['active', '==', "'active'", true],
    ['active', '==', '"active"', true],
    ['Active', '==', 'active', false],
    ["'active'", '==', 'active', false],
    [':y', '==', "':y'", true],
    [ADDRESS.toLowerCase(), '==', ADDRESS, true],
    [[['0xAB']], '==', [['0xab']], true],
    ['0x00ab', '==', '0xab', false],
    [Uint8Array.of(0, 255), '==', '0x00FF', true],
    [[1, 2], '==', [1, 2, 3], false],
    [[1, 9], '<', [2, 0], true],
    [[1, 2], '<', [1, 2, 0], true],
    ['b', 'in', ['a', 'b'], true],
    ['c', 'in', ['a', 'b'], false],
    ['b', '!in', ['a', 'b'], false],
    ['c', '!in', ['a', 'b'], true],
    [2n ** 64n + 1n, 'in', [2n ** 64n], false],
    [ADDRESS, 'in', [ADDRESS.toLowerCase()], true],
  ]
  it('goes by type for fractions, text, hex and lists', async () => {
    for (const [actual, comparator, value, expected] of cases) {
      expect(await compares(actual, comparator, value), [actual, comparator, value].join(' ')).to.equal(expected)
    }
  })

  it('takes different types for an error, so that != and !in cannot pass by accident', async () => {
    const mismatches = [['1', 1], [1, true], [[1], 1], [{}, 'a'], [[1, 'a'], [2, 3]], [[null], [0]]] // prettier-ignore
    for (const [actual, value] of mismatches) {
      await expect(compares(actual, '!=', value)).to.be.rejectedWith(InvalidContextError)
      await expect(compares(actual, '!in', [value])).to.be.rejectedWith(InvalidContextError)
    }
    await expect(compares('9', '>', 1)).to.be.rejectedWith(InvalidContextError, 'Only numbers have an order')
  })

  it('picks an item by index, and fails where there is none', async () => {
    expect(await compares([5, 6], '==', 6, 1)).to.equal(true)
    await expect(compares([5, 6], '!=', 6, 2)).to.be.rejectedWith('no item 2')
    await expect(compares('56', '!=', '6', 0)).to.be.rejectedWith('no item 0')
  })
})

describe("the reader's variables", () => {
  it('stand for a test value, an item of one, or a whole list', async () => {
    expect(await holds(variable(':x', '>', ':y'), { ':x': 2, ':y': 1 })).to.equal(true)
    expect(await holds(variable(':x', 'in', [0, ':y']), { ':x': 2, ':y': 2 })).to.equal(true)
    expect(await holds(variable(':x', 'in', ':y'), { ':x': 2, ':y': [1, 3] })).to.equal(false)
    await expect(holds(variable(':x', '!in', ':y'), { ':x': 2, ':y': 1 })).to.be.rejectedWith('need a list')
  })

  it('are named when absent or null', async () => {
    for (const context of [{}, { ':tier': null }]) {
      await expect(holds(variable(':tier', '!=', 1), context)).to.be.rejectedWith(InvalidContextError, ':tier')
    }
  })

  it('are not looked into for further variables', async () => {
    expect(await holds(variable(':x', '==', ':y'), { ':x': 'a', ':y': ':x' })).to.equal(false)
  })

  it('keep large integers and bytes through their text', () => {
    const text = serializeContext({ ':n': 2n ** 256n - 1n, ':b': Uint8Array.of(1) })
    expect(parseContext(text)).to.deep.equal({ ':n': 2n ** 256n - 1n, ':b': '0x01' })
    expect(parseContext('{":n":1000000000000000001}')).to.deep.equal({ ':n': 10n ** 18n + 1n })
  })

  it('are refused without a colon, already rounded, or given twice', () => {
    expect(() => serializeContext({ tier: 1 })).to.throw(InvalidContextError, '"tier"')
    expect(() => serializeContext({ ':n': 1e18 })).to.throw(InvalidContextError, 'too large')
    expect(() => parseContext('{":n":1,":n":2}')).to.throw(InvalidContextError, 'twice')
    expect(() => parseContext('[]')).to.throw(InvalidContextError, 'JSON object')
  })
})
