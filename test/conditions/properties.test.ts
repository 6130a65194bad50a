import { expect } from 'chai'
import fc from 'fast-check'
import { explainCondition, importCondition, parseCondition, serializeCondition } from '../../src/conditions'
import * as errors from '../../src/conditions/errors'
import { evaluateCondition } from '../../src/conditions/evaluation/evaluate'
import { parseQuery } from '../../src/conditions/parts/json-path'
import { parseContext } from '../../src/conditions/reader/context'
import samples from './samples.json'
import { ADDRESS, alice, as, OFFLINE, steps, test, variable } from './support'

const { IdentityError, InvalidConditionError, InvalidContextError, UndecidedError, ValueError } = errors
const runs = (numRuns: number) => ({ seed: 20_240_229, numRuns })

const litTest = { key: '', comparator: '=', value: '1' }
const functionAbi = {
  name: 'f',
  constant: true,
  inputs: [{ type: 'tuple[]', components: [{ type: 'bool' }] }],
  outputs: [{ type: 'uint8' }],
}
const CURRENT = [
  ...Object.values(samples).map((text) => JSON.parse(text).condition),
  steps(['a', { conditionType: 'json', data: ':x', query: '$..[?@.a > 1]' }], ['b', variable(':a', 'in', [1, ':x'])]),
  { conditionType: 'ecdsa', curve: 'SECP256k1', verifyingKey: alice.signingKey.compressedPublicKey },
]
const OLDER = [
  [
    { method: 'timelock', returnValueTest: test('>', 1) },
    { operator: 'or' },
    { operator: 'not', operands: [CURRENT[0]] },
  ],
  [
    {
      chain: 'base',
      contractAddress: ADDRESS,
      functionName: 'f',
      functionParams: ['[[true]]'],
      functionAbi,
      returnValueTest: litTest,
    },
  ],
  {
    accessControlConditions: [
      {
        chain: 'base',
        contractAddress: ADDRESS,
        standardContractType: 'ERC1155',
        method: 'balanceOfBatch',
        parameters: [':userAddress', '1'],
        returnValueTest: litTest,
      },
    ],
  },
]

/** Every place in a JSON value, as the object and key that hold it. */
const placesIn = (value: any): [any, string][] =>
  value && typeof value === 'object' ? Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]) : []

// Random data would be refused at its first field. Pieces of valid conditions, moved about, get deep into the parser.
const places = placesIn([CURRENT, OLDER])
const piece = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom(...places.map(([holder, key]) => holder[key])) },
  fc.constantFrom(
    undefined,
    '',
    ':x',
    '__proto__',
    'toString',
    '-0n',
    '0x',
    '\ud800',
    -0,
    1e21,
    2 ** 53,
    [],
    {},
    { toString: 1 },
  ),
  fc.jsonValue({ maxDepth: 2 }),
)
const edit = fc.tuple(
  fc.nat(),
  fc.option(fc.constantFrom('__proto__', ...places.map(([, key]) => key)), { freq: 2 }),
  piece,
)
const mutated = (originals: unknown[]) =>
  fc.tuple(fc.constantFrom(...originals), fc.array(edit, { maxLength: 2 })).map(([original, edits]) => {
    const root = [structuredClone(original)]
    for (const [at, newKey, value] of edits) {
      const [holder, key] = placesIn(root)[at % placesIn(root).length]
      const property = { value: structuredClone(value), enumerable: true, writable: true, configurable: true }
      Object.defineProperty(holder, Array.isArray(holder) ? key : (newKey ?? key), property)
    }
    return root[0]
  })
const spliced = (texts: string[]) =>
  fc
    .tuple(fc.constantFrom(...texts), fc.nat(), fc.nat(3), fc.string({ maxLength: 3 }))
    .map(([text, at, cut, insert]) => {
      return text.slice(0, at % text.length) + insert + text.slice((at % text.length) + cut)
    })

function attempt<T>(type: new (...args: any[]) => Error, run: () => T) {
  try {
    return run()
  } catch (error) {
    if (error instanceof type) return undefined
    throw error
  }
}

describe('for any input', () => {
  const input = fc.oneof(
    { weight: 6, arbitrary: mutated([...CURRENT, ...OLDER]) },
    spliced(Object.values(samples)),
    fc.anything({
      withBigInt: true,
      withDate: true,
      withMap: true,
      withTypedArray: true,
      withNullPrototype: true,
      withSparseArray: true,
    }),
  )

  for (const read of [
    parseCondition,
    (data: unknown) => importCondition(data, { chain: 1, onWarning: () => undefined }),
  ]) {
    it(`${read.name || 'importCondition'} gives its own error, or a condition that survives its text`, () => {
      let accepted = 0
      fc.assert(
        fc.property(input, (data) => {
          const condition = attempt(InvalidConditionError, () => read(data))
          if (condition === undefined) return
          accepted++
          expect(parseCondition(serializeCondition(condition))).to.deep.equal(condition)
          expect(explainCondition(condition)).to.match(/^[\P{C}\n]+$/u)
        }),
        runs(2000),
      )
      expect(accepted).to.be.within(200, 1800)
    })
  }

  it('the readers of variables and queries give a value or their own error', () => {
    const texts = fc.oneof(
      fc.json(),
      spliced(['{":a":[1e30,"12n",-0.5]}', `$..a[?(@.b >= 1.5 && !@['c'] || :x == "\\u00e9")][1:-2:3,*]`]),
    )
    fc.assert(
      fc.property(texts, (text) => {
        attempt(InvalidContextError, () => parseContext(text))
        attempt(ValueError, () => parseQuery(text))
      }),
      runs(2000),
    )
  })

  it('evaluation gives a verdict or a foreseen error, whatever reader, chain and endpoint say', async () => {
    const names = [
      ':x',
      ':deadline',
      ':groupId',
      ':authToken',
      ':userId',
      ':planId',
      ':account',
      ':jwtToken',
      ':message',
    ]
    const context = {
      ...(await as(alice)),
      ...Object.fromEntries(names.map((name) => [name, '1'])),
      ':signature': '11'.repeat(64),
    }
    const words = fc.array(fc.oneof(fc.constantFrom(0n, 1n, 32n, 64n), fc.bigInt(0n, 2n ** 256n - 1n)), {
      maxLength: 5,
    })
    const verdicts = new Set()
    await fc.assert(
      fc.asyncProperty(
        mutated(CURRENT),
        mutated([context]),
        words,
        fc.json(),
        async (data, variables, returned, reply) => {
          const condition = attempt(InvalidConditionError, () => parseCondition(data))
          if (condition === undefined) return
          const chain = () => ({
            block: () => Promise.resolve({ number: 1, timestamp: 2e9 }),
            balance: () => Promise.resolve(returned[0] ?? 0n),
            call: () => Promise.resolve(`0x${returned.map((word) => word.toString(16).padStart(64, '0')).join('')}`),
          })
          const http = () => Promise.resolve({ status: 200, body: Buffer.from(reply) })
          try {
            verdicts.add(await evaluateCondition(condition, JSON.stringify(variables), { ...OFFLINE, chain, http }))
          } catch (error: any) {
            // An error that nobody foresaw is wrapped too, but keeps its cause.
            if (error.cause) throw error.cause
            verdicts.add(error instanceof IdentityError ? IdentityError : error.constructor)
          }
        },
      ),
      runs(1500),
    )
    expect(verdicts).to.have.all.keys([true, false, IdentityError, InvalidContextError, UndecidedError])
  })
})
