import { expect } from 'chai'
import { AbiCoder, concat, type ErrorFragment, id, Interface } from 'ethers'
import { revertDataOf } from '../../src/chain/errors'
import { explainRevert } from '../../src/chain/reverts'
import * as bindings from '../../src/chain/typechain'

const { coordinatorAbi, dispatcherAbi } = bindings

describe('a revert', () => {
  it('is named for every error of every contract, with no gap in its message', () => {
    const abis = Object.entries<any>(bindings).filter(([name, abi]) => name.endsWith('Abi') && abi !== dispatcherAbi)
    expect(abis).to.have.length(9)
    for (const contract of abis.map(([, abi]) => new Interface(abi))) {
      contract.forEachError((fragment: ErrorFragment) => {
        const values = AbiCoder.defaultAbiCoder().getDefaultValue(fragment.inputs)
        const error = explainRevert(contract.encodeErrorResult(fragment, values))
        expect(error.errorName).to.equal(fragment.name)
        expect(error.message).not.to.match(/undefined|null|NaN|[{}]/)
      })
    }
  })

  it('tells bad input from a refusal, and spells out a state', () => {
    const explain = (name: string, ...args: number[]) =>
      explainRevert(new Interface(coordinatorAbi).encodeErrorResult(name, args))
    expect(explain('CoordinatorInvalidCohortSize', 101)).to.deep.include({ kind: 'bad-input', args: [101n] })
    expect(explain('CoordinatorWrongState', 7, 6)).to.include({
      kind: 'refused',
      message: 'This is not possible, since ritual 7 has expired.',
    })
  })

  it('says that a call waits for the commit of an upgrade', () => {
    const data = bindings.Coordinator__factory.createInterface().encodeErrorResult('UpgradeableNotCommitted')
    expect(explainRevert(data).remedy).to.include('npx hardhat commit')
  })

  it("shows a token's own words, and the selector of what it cannot read", () => {
    const words = concat(['0x08c379a0', AbiCoder.defaultAbiCoder().encode(['string'], ['paused'])])
    expect(explainRevert(words).message).to.include('paused')
    const cutShort = id('CoordinatorWrongState(uint32,uint8)').slice(0, 12)
    expect(explainRevert(cutShort).message).to.include(`unknown error ${cutShort.slice(0, 10)}`)
    expect(explainRevert('0x').message).to.include('without a reason')
  })

  it("is found inside a wallet's wrapping, and is not made of another failure", () => {
    const inner = { code: 3, message: 'execution reverted', data: '0x12345678' }
    expect(revertDataOf({ code: -32603, message: 'Internal JSON-RPC error.', data: inner })).to.equal('0x12345678')
    expect(revertDataOf({ code: -32000, message: 'execution reverted' })).to.equal('0x')
    const limited = {
      code: 'CALL_EXCEPTION',
      message: 'missing revert data',
      info: { error: { code: 429, message: 'Slow' } },
    }
    expect(revertDataOf(limited)).to.equal(undefined)
  })
})
