import { expect } from 'chai'
import { AbiCoder, toBeHex } from 'ethers'
import fc from 'fast-check'
import { importCondition } from '../../src/conditions'
import { UndecidedError } from '../../src/conditions/errors'
import { ADDRESS, compound, holds, test, times } from './support'

// Each check calls f(n) of a contract that answers as ENDINGS[n] says.
const ENDINGS = ['false', 'true', 'revert'] as const
type Ending = (typeof ENDINGS)[number]
type Operator = 'and' | 'or'
type Infix = Ending | { first: Infix; rest: [Operator, Infix][] }
type Tree = Ending | { operator: Operator | 'not'; operands: Tree[] }

const answers = [toBeHex(0, 32), toBeHex(1, 32), undefined]
const reader: any = { call: (_: string, data: string) => Promise.resolve(answers[Number(data.at(-1))]) }
const admits = (condition: unknown) =>
  holds(condition, {}, { chain: () => reader }).catch((error: unknown) => {
    expect(error).to.be.instanceOf(UndecidedError).with.property('message').that.includes('reverted')
    return false
  })

const functionAbi = { name: 'f', inputs: [{ type: 'uint8' }], outputs: [{ type: 'bool' }], stateMutability: 'view' }
const callee = { chain: 1, contractAddress: ADDRESS, functionAbi }
const litCheck = (ending: Ending) => ({
  ...callee,
  functionName: 'f',
  functionParams: [String(ENDINGS.indexOf(ending))],
  returnValueTest: { key: '', comparator: '=', value: 'true' },
})
const tacoCheck = (ending: Ending) => ({
  ...callee,
  method: 'f',
  parameters: [ENDINGS.indexOf(ending)],
  returnValueTest: test('==', true),
})

const listOf = (infix: Infix, check: (ending: Ending) => object): unknown =>
  typeof infix === 'string'
    ? check(infix)
    : [listOf(infix.first, check), ...infix.rest.flatMap(([operator, part]) => [{ operator }, listOf(part, check)])]
const compoundOf = (tree: Tree): unknown =>
  typeof tree === 'string' ? tacoCheck(tree) : { operator: tree.operator, operands: tree.operands.map(compoundOf) }

/** Lit's node folds from the left. In `evmContractConditions`, an `or` outlasts an error, and an `and` does not. */
function onLit(infix: Infix): Ending {
  if (typeof infix === 'string') return infix
  return infix.rest.reduce(
    (left, [operator, part]) => ((left === 'true') === (operator === 'or') ? left : onLit(part)),
    onLit(infix.first),
  )
}

/** TACo's node stops once the answer is known, and at any error. */
function onTaco(tree: Tree): Ending {
  if (typeof tree === 'string') return tree
  if (tree.operator === 'not')
    return ({ true: 'false', false: 'true', revert: 'revert' } as const)[onTaco(tree.operands[0])]
  const undecided = tree.operator === 'and' ? 'true' : 'false'
  return tree.operands.map(onTaco).find((ending) => ending !== undecided) ?? undecided
}

/** In a ConditionSet, `and` binds tighter. */
function treeOf(infix: Infix): Tree {
  if (typeof infix === 'string') return infix
  const split = infix.rest.findIndex(([operator]) => operator === 'or')
  if (split < 0) return { operator: 'and', operands: [infix.first, ...infix.rest.map(([, part]) => part)].map(treeOf) }
  const left = { first: infix.first, rest: infix.rest.slice(0, split) }
  return {
    operator: 'or',
    operands: [left, { first: infix.rest[split][1], rest: infix.rest.slice(split + 1) }].map(treeOf),
  }
}

const ending = fc.constantFrom<Ending>('true', ...ENDINGS)
const operator = fc.constantFrom<Operator>('and', 'or')
const list = (part: fc.Arbitrary<Infix>, maxLength: number): fc.Arbitrary<Infix> =>
  fc.record({ first: part, rest: fc.array(fc.tuple(operator, part), { maxLength, size: 'max' }) })
const nested = list(fc.oneof(ending, list(fc.oneof(ending, list(ending, 2)), 2)), 4)
const tree = (depth: number): fc.Arbitrary<Tree> =>
  depth === 0
    ? ending
    : fc.oneof(
        ending,
        fc.record({ operator: fc.constant('not' as const), operands: fc.tuple(tree(depth - 1)) }),
        fc.record({ operator, operands: fc.array(tree(depth - 1), { minLength: 2, maxLength: 3 }) }),
      )

/** Requires the same verdict as the model's, and that the cases had both verdicts. */
async function agree<T>(cases: fc.Arbitrary<T>, condition: (each: T) => unknown, model: (each: T) => Ending) {
  const seen = new Set<boolean>()
  const property = fc.asyncProperty(cases, async (each) => {
    const admitted = await admits(condition(each))
    expect(admitted).to.equal(model(each) === 'true')
    seen.add(admitted)
  })
  await fc.assert(property, { seed: 20_240_229, numRuns: 80 })
  expect(seen.size).to.equal(2)
}

describe("an import admits whom a model of its dialect's node does", () => {
  const fromLit = (infix: Infix) => importCondition({ evmContractConditions: listOf(infix, litCheck) })

  it("for Lit's nested lists", () => agree(nested, fromLit, onLit))

  it("for Lit's lists that change their operator more often than compounds may be nested", () => {
    const alternating = fc
      .array(ending, { minLength: 10, maxLength: 26, size: 'max' })
      .map(([first, ...rest]): Infix => ({ first, rest: rest.map((part, index) => [index % 2 ? 'and' : 'or', part]) }))
    return agree(alternating, fromLit, onLit)
  })

  it("for Lit's other lists, which a revert before an `or` ends", async () => {
    const list = listOf({ first: 'revert', rest: [['or', 'true']] }, litCheck)
    expect(await admits(importCondition({ evmContractConditions: list }))).to.equal(true)
    expect(await admits(importCondition({ unifiedAccessControlConditions: list }))).to.equal(false)
    expect(await admits(importCondition(list))).to.equal(false)
  })

  it("for Lit's batches of more ids than a condition has checks", async () => {
    const ids = times(70, (id) => id)
    const balances = AbiCoder.defaultAbiCoder().encode(['uint256[]'], [ids.map((id) => 2n ** 200n + BigInt(id))])
    const chain = (): any => ({ call: () => Promise.resolve(balances) })
    const parameters = [ids.map(() => ADDRESS).join(), ids.join()]
    const batch = {
      chain: 'base',
      contractAddress: ADDRESS,
      standardContractType: 'ERC1155',
      method: 'balanceOfBatch',
      parameters,
    }
    for (const [comparator, offset, expected] of [
      ['>=', 69n, true],
      ['>', 69n, false],
      ['<=', 0n, true],
      ['<', 0n, false],
    ] as const) {
      const returnValueTest = test(comparator, String(2n ** 200n + offset))
      expect(await holds(importCondition([{ ...batch, returnValueTest }]), {}, { chain })).to.equal(expected)
    }
  })

  it("for TACo's ConditionSets", () =>
    agree(
      nested,
      (infix) => importCondition(listOf(infix, tacoCheck), { from: 'taco' }),
      (infix) => onTaco(treeOf(infix)),
    ))

  it("for TACo's compounds", () => agree(tree(3), (each) => importCondition(compoundOf(each)), onTaco))
})

describe('a stored condition', () => {
  it('still ends at a revert, under any operator', () => {
    const stored = (part: Tree): unknown =>
      typeof part === 'string'
        ? { conditionType: 'contract', ...tacoCheck(part) }
        : compound(part.operator, ...part.operands.map(stored))
    return agree(tree(3), stored, onTaco)
  })
})
