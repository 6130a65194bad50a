import { expect } from 'chai'
import { Wallet } from 'ethers'
import { InvalidConditionError } from '../../src/conditions/errors'
import type { Environment } from '../../src/conditions/evaluation/environment'
import { evaluateCondition } from '../../src/conditions/evaluation/evaluate'
import { KeySets } from '../../src/conditions/evaluation/key-sets'
import { parseCondition, serializeCondition } from '../../src/conditions/parse'
import { serializeContext } from '../../src/conditions/reader/context'
import { signInProof, type SignInRequest, signInText } from '../../src/conditions/reader/sign-in'

export const CHAIN = 31337
export const ADDRESS = '0xabCDeF0123456789AbcdEf0123456789aBCDEF01'
export const [alice, bob] = ['a1', 'b0'].map((byte) => new Wallet(`0x${byte.repeat(32)}`))

export const test = (comparator: any, value: any, index?: number) => ({ comparator, value, index })
export const variable = (name: string, comparator: any, value: any, index?: number): any => ({
  conditionType: 'context-variable',
  contextVariable: name,
  returnValueTest: test(comparator, value, index),
})
export const compound = (operator: string, ...operands: any[]): any => ({
  conditionType: 'compound',
  operator,
  operands,
})
export const steps = (...entries: [string, any][]): any => ({
  conditionType: 'sequential',
  conditionVariables: entries.map(([varName, condition]) => ({ varName, condition })),
})
export const times = <T>(count: number, make: (index: number) => T) => Array.from({ length: count }, (_, i) => make(i))

export const YES = variable(':nullAddress', '!=', ADDRESS)
export const NO = variable(':nullAddress', '==', ADDRESS)

/** Serves no chain and no endpoint. */
export const OFFLINE: Environment = {
  chain: () => undefined,
  http: () => Promise.reject(new Error('No endpoint is served.')),
  keySets: new KeySets(),
  now: Date.now,
  ritualChain: CHAIN,
}

/** Takes a condition and the reader's variables through their texts, as a request does, and evaluates them. */
export async function holds(condition: any, context: object = {}, environment: Partial<Environment> = {}) {
  const parsed = parseCondition(serializeCondition(condition))
  return evaluateCondition(parsed, serializeContext({ ...context }), { ...OFFLINE, ...environment })
}

export async function signIn(signer: Wallet, request: Partial<SignInRequest> = {}) {
  const site = { domain: 'app.example.com', uri: 'https://app.example.com' }
  const text = signInText({ address: signer.address, chainId: CHAIN, ...site, ...request })
  return signInProof(text, await signer.signMessage(text))
}

/** The variables of a reader who has signed in. */
export const as = async (signer: Wallet, request?: Partial<SignInRequest>) => ({
  ':userAddress': await signIn(signer, request),
})

/** Expects `build` to report a mistake at `path`. */
export function refusedAt(build: () => unknown, path: string, problem: string | RegExp) {
  expect(build)
    .to.throw(InvalidConditionError, problem as string)
    .with.property('path', path)
}
