import { getBytes } from 'ethers'
import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { type AbiType, conform, type FunctionAbi, itemType, parseFunctionAbi, tupleOf } from '../parts/abi'
import { describeTest, describeValue, parseTest, prepareTest, type ReturnValueTest } from '../parts/return-value-test'
import type { Exact } from '../values/fraction'
import { quote } from '../values/json'
import { isList, own, type Value } from '../values/values'
import type { CheckType, Named } from './check-type'

/** Tests what a `view` or `pure` function returns. It has either `standardContractType` or `functionAbi`. */
export interface ContractCondition extends Named {
  readonly conditionType: 'contract'
  readonly chain: number
  readonly contractAddress: string
  readonly standardContractType?: 'ERC20' | 'ERC721' | 'ERC1155'
  readonly functionAbi?: FunctionAbi
  readonly method: string
  readonly parameters?: readonly Value[]
  readonly returnValueTest: ReturnValueTest
  /** A call that reverts or returns nothing then fails this check, where it would end the whole evaluation. */
  readonly revertIsFalse?: boolean
}

/** The views of each standard: their inputs, then their one output. */
const STANDARDS: Readonly<Record<'ERC20' | 'ERC721' | 'ERC1155', Readonly<Record<string, readonly string[]>>>> = {
  ERC20: {
    balanceOf: ['address', 'uint256'],
    allowance: ['address', 'address', 'uint256'],
    totalSupply: ['uint256'],
    decimals: ['uint8'],
    name: ['string'],
    symbol: ['string'],
  },
  ERC721: {
    balanceOf: ['address', 'uint256'],
    ownerOf: ['uint256', 'address'],
    getApproved: ['uint256', 'address'],
    isApprovedForAll: ['address', 'address', 'bool'],
    supportsInterface: ['bytes4', 'bool'],
    totalSupply: ['uint256'],
    tokenByIndex: ['uint256', 'uint256'],
    tokenOfOwnerByIndex: ['address', 'uint256', 'uint256'],
    tokenURI: ['uint256', 'string'],
    name: ['string'],
    symbol: ['string'],
  },
  ERC1155: {
    balanceOf: ['address', 'uint256', 'uint256'],
    balanceOfBatch: ['address[]', 'uint256[]', 'uint256[]'],
    isApprovedForAll: ['address', 'address', 'bool'],
    supportsInterface: ['bytes4', 'bool'],
    uri: ['uint256', 'string'],
  },
}

export const contract: CheckType<ContractCondition> = {
  fields: [
    'chain',
    'contractAddress',
    'standardContractType',
    'functionAbi',
    'method',
    'parameters',
    'returnValueTest',
    'revertIsFalse',
  ],

  parse(field) {
    const chain = field.get('chain').chain()
    const contractAddress = field.get('contractAddress').address()
    const abi = field.optional('functionAbi')
    const callee = {
      method: field.get('method').text(),
      standardContractType: field.optional('standardContractType')?.oneOf(['ERC20', 'ERC721', 'ERC1155']),
      functionAbi: abi && parseFunctionAbi(abi),
    }
    if (!callee.standardContractType === !callee.functionAbi) {
      field.fail('A contract condition needs exactly one of standardContractType and functionAbi.')
    }
    const { inputs, result } = field.get('method').checking(() => signatureOf(callee))

    const list = field.getOr('parameters', [])
    const items = list.items()
    if (items.length !== inputs.items.length) {
      list.fail(`${callee.method}${inputs.name} takes ${inputs.items.length} parameters, not ${items.length}.`)
    }
    const parameters = items.map((item, index) => {
      const value = item.template()
      item.checking(() => conform(value, itemType(inputs, index), true))
      return value
    })
    const returnValueTest = parseTest(field.get('returnValueTest'), result)
    const revertIsFalse = parseRevertIsFalse(field.getOr('revertIsFalse', false))
    return { conditionType: 'contract', chain, contractAddress, ...callee, parameters, returnValueTest, revertIsFalse }
  },

  describe({ chain, contractAddress, standardContractType, method, parameters = [], returnValueTest, revertIsFalse }) {
    const call = `${method}(${parameters.map(describeValue).join(', ')})`
    const callee = `${standardContractType ? `${standardContractType} token` : 'contract'} ${contractAddress}`
    return (
      describeTest(`${call} of ${callee} on chain ${chain}`, returnValueTest) +
      (revertIsFalse ? ' (a revert counts as no)' : '')
    )
  },

  async evaluate(condition, evaluation) {
    const { chain, contractAddress, method, returnValueTest, revertIsFalse: mayRevert } = condition
    const { inputs, outputs, result } = signatureOf(condition)
    const parameters = conform(await evaluation.fill(condition.parameters ?? []), inputs) as readonly Value[]
    const judge = await prepareTest(returnValueTest, evaluation, result)
    const address = `0x${contractAddress.slice(-40)}`
    const returned = await evaluation.call({ chain, address, method, inputs, outputs, parameters, mayRevert })
    if (returned === undefined) return { passed: false, result: null }
    const value = result === outputs ? returned : (returned[0] ?? null)
    return judge(value, result.name.includes('bytes') ? withBytes(value, result) : undefined)
  },
}

/** The field is left out unless it is true, so that nodes which do not know it can read the condition. */
function parseRevertIsFalse(field: Field): true | undefined {
  if (typeof field.raw !== 'boolean') field.expected('true or false')
  if (field.raw && field.state.isNegated) {
    field.fail(
      'Under "not", or as the condition of an "if", a revert would let a reader in.',
      'Leave revertIsFalse out here.',
    )
  }
  return field.raw || undefined
}

function withBytes(value: Value, type: AbiType): Exact {
  if (isList(value)) return value.map((item, index) => withBytes(item, itemType(type, index)))
  return type.kind === 'bytes' && typeof value === 'string' ? getBytes(value) : value
}

export interface Signature {
  readonly inputs: AbiType & { kind: 'tuple' }
  readonly outputs: AbiType & { kind: 'tuple' }
  /** The only output, or all of them as a tuple. */
  readonly result: AbiType
}

export function signatureOf({
  method,
  standardContractType = 'ERC20',
  functionAbi,
}: Pick<ContractCondition, 'method' | 'standardContractType' | 'functionAbi'>): Signature {
  if (functionAbi && functionAbi.name !== method) {
    throw new ValueError(`The method is ${quote(method)}, but functionAbi describes ${quote(functionAbi.name)}.`)
  }
  const abi = functionAbi ?? standardFunction(standardContractType, method)
  const outputs = tupleOf(abi.outputs)
  return { inputs: tupleOf(abi.inputs), outputs, result: abi.outputs.length === 1 ? itemType(outputs, 0) : outputs }
}

function standardFunction(standard: keyof typeof STANDARDS, method: string): Pick<FunctionAbi, 'inputs' | 'outputs'> {
  const types = own(STANDARDS[standard], method)?.map((type) => ({ type }))
  if (types) return { inputs: types.slice(0, -1), outputs: types.slice(-1) }
  throw new ValueError(`${standard} has no view named ${quote(method)}.`, {
    remedy: `Use one of ${Object.keys(STANDARDS[standard]).join(', ')}, or give a functionAbi.`,
  })
}
