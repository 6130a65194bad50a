import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { ADDRESS, conform, UINT256 } from '../parts/abi'
import { describeTest, describeValue, parseTest, prepareTest, type ReturnValueTest } from '../parts/return-value-test'
import { isHex, narrow, type Value } from '../values/values'
import { isVariable, RESERVED_VARIABLES } from '../values/variables'
import type { CheckType, Named } from './check-type'

/** Tests a balance in wei, or the number of a chain's newest block. */
export interface RpcCondition extends Named {
  readonly conditionType: 'rpc'
  readonly chain: number
  readonly method: 'eth_getBalance' | 'eth_blockNumber'
  /** `[address]` or `[address, block]` for a balance; none for the block number. */
  readonly parameters?: readonly Value[]
  readonly returnValueTest: ReturnValueTest
}

const TAGS = ['latest', 'earliest', 'pending', 'safe', 'finalized']

export const rpc: CheckType<RpcCondition> = {
  fields: ['chain', 'method', 'parameters', 'returnValueTest'],

  parse(field) {
    const chain = field.get('chain').chain()
    const method = field.get('method').oneOf(['eth_getBalance', 'eth_blockNumber'])
    const list = field.getOr('parameters', [])
    if (method === 'eth_blockNumber' && list.items().length > 0) list.fail('eth_blockNumber takes no parameters.')
    const parameters = method === 'eth_getBalance' ? parseBalanceParameters(list) : []
    const returnValueTest = parseTest(field.get('returnValueTest'), UINT256)
    return { conditionType: 'rpc', chain, method, parameters, returnValueTest }
  },

  describe({ chain, parameters: [address, block = 'latest'] = [], returnValueTest }) {
    if (address === undefined) return describeTest(`the block number on chain ${chain}`, returnValueTest)
    const when = block === 'latest' ? '' : ` at block ${describeValue(block)}`
    return describeTest(`the balance in wei of ${describeValue(address)} on chain ${chain}${when}`, returnValueTest)
  },

  async evaluate({ chain, parameters: [address, block = 'latest'] = [], returnValueTest }, evaluation) {
    const judge = await prepareTest(returnValueTest, evaluation, UINT256)
    if (address === undefined) return judge((await evaluation.chain(chain).block()).number)
    const holder = conform(await evaluation.fill(address), ADDRESS) as string
    const at = blockOf(await evaluation.fill(block))
    return judge(narrow(await evaluation.chain(chain).balance(holder, at)))
  },
}

function parseBalanceParameters(list: Field): Value[] {
  const [address, block, ...rest] = list.items()
  if (address === undefined || rest.length > 0) return list.fail('eth_getBalance takes [address] or [address, block].')
  address.checking(() => conform(address.value(), ADDRESS, true))
  if (block === undefined) return [address.value()]
  if (!isVariable(block.raw) || RESERVED_VARIABLES.includes(block.raw)) block.checking(() => blockOf(block.value()))
  return [address.value(), block.value()]
}

/** Undefined stands for the request's own block. */
function blockOf(block: Value): string | number | undefined {
  // "pending" is read as "latest", since a pending balance can be made up by a transaction that is never mined.
  if (block === 'latest' || block === 'pending') return undefined
  if (typeof block === 'string' && (TAGS.includes(block) || (isHex(block) && block.length === 66))) return block
  const number = isHex(block) ? Number(block) : block
  if (typeof number === 'number' && Number.isSafeInteger(number) && number >= 0) return number
  throw new ValueError(`A block is a number, a hash, or one of ${TAGS.join(', ')}.`)
}
