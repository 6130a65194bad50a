// v1/conditions.json holds texts as kits carry them. It is never written anew.
import { expect } from 'chai'
import { evaluateCondition } from '../../src/conditions/evaluation/evaluate'
import { parseCondition, serializeCondition } from '../../src/conditions/parse'
import { serving, startChain } from '../conditions/chain'
import { OFFLINE } from '../conditions/support'
import texts from './v1/conditions.json'

const TOKEN = `0x${'11'.repeat(20)}`
const ALWAYS_REVERTS = '0x5f5ffd'

describe('a stored condition', () => {
  const admits = (text: string, context: object, environment = {}) =>
    evaluateCondition(parseCondition(text), JSON.stringify(context), { ...OFFLINE, ...environment })

  it('is written again as it was', () => {
    for (const text of Object.values(texts)) expect(serializeCondition(parseCondition(text))).to.equal(text)
  })

  it('with operations computes without rounding, on a step and in a test', async () => {
    expect(await admits(texts.operations, { ':amounts': [0.1, 0.2] })).to.equal(true)
    expect(await admits(texts.operations, { ':amounts': [0.30000000000000004] })).to.equal(false)
  })

  it('with at-least takes two of its three', async () => {
    expect(await admits(texts.atLeast, { ':a': true, ':b': false, ':c': true })).to.equal(true)
    expect(await admits(texts.atLeast, { ':a': false, ':b': true, ':c': false })).to.equal(false)
  })

  it('with revertIsFalse leaves the verdict to the next operand', async () => {
    const chain = await startChain()
    try {
      await chain.anvil.send('anvil_setCode', [TOKEN, ALWAYS_REVERTS])
      await chain.anvil.send('evm_mine')
      expect(await admits(texts.revertIsFalse, { ':a': true }, serving(chain))).to.equal(true)
      expect(await admits(texts.revertIsFalse, { ':a': false }, serving(chain))).to.equal(false)
    } finally {
      await chain.stop()
    }
  })
})
