import { type AbiType, conform, type FunctionAbi, itemType, parseFunctionAbi, tupleOf } from '../abi'
import type { ConditionType, Named } from '../condition-type'
import { ValueError } from '../errors'
import { quote } from '../json'
import { describeTest, describeValue, parseTest, prepareTest, type ReturnValueTest } from '../return-value-test'
import { own, type Value } from '../values'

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

export const contract: ConditionType<ContractCondition> = {
  fields: [
    'chain',
    'contractAddress',
    'standardContractType',
    'functionAbi',
    'method',
    'parameters',
    'returnValueTest',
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
    return { conditionType: 'contract', chain, contractAddress, ...callee, parameters, returnValueTest }
  },

  describe({ chain, contractAddress, standardContractType, method, parameters = [], returnValueTest }) {
    const call = `${method}(${parameters.map(describeValue).join(', ')})`
    const callee = `${standardContractType ? `${standardContractType} token` : 'contract'} ${contractAddress}`
    return describeTest(`${call} of ${callee} on chain ${chain}`, returnValueTest)
  },

  async evaluate(condition, evaluation) {
    const { chain, contractAddress, method, returnValueTest } = condition
    const { inputs, outputs, result } = signatureOf(condition)
    const parameters = conform(await evaluation.fill(condition.parameters ?? []), inputs) as readonly Value[]
    const judge = await prepareTest(returnValueTest, evaluation, result)
    const address = `0x${contractAddress.slice(-40)}`
    const returned = await evaluation.call({ chain, address, method, inputs, outputs, parameters })
    return judge(result === outputs ? returned : (returned[0] ?? null))
  },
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
