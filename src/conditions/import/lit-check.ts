// This converts one check of Lit's. Like Lit's node, it passes over fields and parameters that it has no use for.
import { signatureOf } from '../checks/contract'
import type { Condition } from '../condition'
import { parseFragment } from '../parse'
import type { Field } from '../parsing/field'
import { type AbiType, ADDRESS, type FunctionAbi, itemType, parseFunctionAbi, tupleOf, UINT256 } from '../parts/abi'
import { quote } from '../values/json'
import { own } from '../values/values'
import { USER_ADDRESS } from '../values/variables'
import { chainIdOf } from './chain-names'
import { type Formula, group } from './formula'
import { pickFunction } from './function-abi'
import { argument, convertTest, neverPasses, noEquivalent, refuseLitVariable, scalar, type Test } from './lit-values'
import type { Importing } from './options'
import { decoded } from './stored'

const TOKEN_METHODS: Readonly<Record<string, readonly string[]>> = {
  ERC20: ['balanceOf'],
  ERC721: ['balanceOf', 'ownerOf'],
  ERC1155: ['balanceOf', 'balanceOfBatch'],
}

interface Protocol {
  readonly inputs: readonly string[]
  readonly outputs: readonly string[]
  /** What Lit's node tests in place of the `returnValueTest`. */
  readonly tests?: readonly (Test & { readonly index?: number })[]
}

/** The other contracts that Lit's node knows, by type and method. */
const PROTOCOLS: Readonly<Record<string, Readonly<Record<string, Protocol>>>> = {
  'MolochDAOv2.1': {
    // The member exists, and is not jailed.
    members: {
      inputs: ['address'],
      outputs: ['address', 'uint256', 'uint256', 'bool', 'uint256', 'uint256'],
      tests: [
        { index: 3, comparator: '==', value: true },
        { index: 5, comparator: '==', value: 0 },
      ],
    },
  },
  Creaton: { subscribers: { inputs: ['address'], outputs: ['uint8'], tests: [{ comparator: '==', value: 1 }] } },
  ProofOfHumanity: {
    isRegistered: { inputs: ['address'], outputs: ['bool'], tests: [{ comparator: '==', value: true }] },
  },
  CASK: { getActiveSubscriptionCount: { inputs: ['address', 'address', 'uint32'], outputs: ['uint256'] } },
}

const WITHOUT_EQUIVALENT: Readonly<Record<string, readonly [what: string, instead?: string]>> = {
  LitAction: ['A Lit Action'],
  POAP: ['The type "POAP"', "Call the POAP contract in a contract condition, or POAP's API in a json-api one."],
  SIWE: ['The type "SIWE"', 'Any site can ask for any sign-in text. Have yours issue a token, for a jwt condition.'],
  PKPPermissions: ['The type "PKPPermissions"', 'Write the call as one of evmContractConditions.'],
}

export function convertCheck(field: Field, importing: Importing): Formula {
  const type = textOf(field.get('conditionType'))
  const instead = 'Ask that chain with a json-rpc or json-api condition.'
  if (type === 'solRpc' || (field.optional('pdaParams') ?? field.optional('params')))
    noEquivalent(field, 'A Solana condition', instead)
  if (type === 'cosmos' || field.optional('path')) noEquivalent(field, 'A Cosmos condition', instead)
  if (!['', 'evmBasic', 'evmContract'].includes(type))
    field.get('conditionType').expected('"evmBasic" or "evmContract"')
  const test = field.getOr('returnValueTest', {})
  // These are TACo's, and passing over them would change what is compared.
  for (const key of ['index', 'operations']) test.optional(key)?.fail(`Lit's tests have no ${quote(key)}.`)
  const isCall = type === 'evmContract' || (type === '' && field.optional('functionAbi') !== undefined)
  if (isCall) return convertCall(field, importing)

  const standard = textOf(field.get('standardContractType'))
  const method = textOf(field.get('method'))
  const chain = (): unknown => chainIdOf(field.get('chain'), importing)
  if (standard === 'timestamp') {
    return checked(field, { conditionType: 'time', chain: chain(), returnValueTest: convertTest(test, UINT256) })
  }
  if (standard !== '') return convertStandard(field, standard, method, chain)
  if (method === '') return convertReaderTest(field)
  if (method !== 'eth_getBalance') neverPasses(field.get('method'), `the method ${quote(method)}`)
  const parameters = [scalar(parameter(field, 0), ADDRESS), 'latest']
  return checked(field, {
    conditionType: 'rpc',
    chain: chain(),
    method,
    parameters,
    returnValueTest: convertTest(test, UINT256),
  })
}

function convertReaderTest(field: Field): Condition {
  const [subject, test] = [parameter(field, 0), field.get('returnValueTest')]
  refuseLitVariable(subject)
  const onReader = (returnValueTest: Test): Condition =>
    checked(field, { conditionType: 'context-variable', contextVariable: USER_ADDRESS, returnValueTest })
  if (subject.text().trim() === USER_ADDRESS) return onReader(addressTest(test))
  // Comparing two equal texts is a way in Lit to admit whoever signs in.
  if (test.get('comparator').raw === '=' && test.get('value').raw === subject.raw) {
    return onReader({ comparator: '==', value: USER_ADDRESS })
  }
  return subject.fail('Without a method, only [":userAddress"] can be tested.')
}

function addressTest(test: Field): Test {
  const comparator = test.get('comparator')
  if (comparator.raw !== '!=') return convertTest(test, ADDRESS)
  return neverPasses(comparator, '"!=" between addresses here', 'Write it as a context-variable or contract condition.')
}

function convertStandard(field: Field, standard: string, method: string, chain: () => unknown): Formula {
  const typeField = field.get('standardContractType')
  const missing = own(WITHOUT_EQUIVALENT, standard)
  if (missing) noEquivalent(typeField, ...missing)
  const protocols = own(PROTOCOLS, standard)
  const types = Object.keys({ ...TOKEN_METHODS, ...PROTOCOLS }).join(', ')
  const methods =
    own(TOKEN_METHODS, standard) ??
    Object.keys(protocols ?? neverPasses(typeField, `the type ${quote(standard)}`, `Write one of ${types}.`))
  if (!methods.includes(method)) {
    const instead = `Use ${methods.join(' or ')}, or write the call as one of evmContractConditions.`
    neverPasses(field.get('method'), `the method ${quote(method)} of ${standard}`, instead)
  }

  const test = field.get('returnValueTest')
  const target = { conditionType: 'contract', chain: chain(), contractAddress: addressOf(field) }
  const values = (inputs: readonly AbiType[]): unknown[] => inputs.map((type, at) => scalar(parameter(field, at), type))
  const protocol = protocols?.[method]
  if (protocol) {
    const [inputs = [], outputs] = [protocol.inputs, protocol.outputs].map((list) => list.map((type) => ({ type })))
    const functionAbi = { name: method, inputs, outputs, stateMutability: 'view' }
    const call = { ...target, functionAbi, method, parameters: values(tupleOf(inputs).items) }
    const tests = protocol.tests ?? [convertTest(test, UINT256)]
    return group(
      'and',
      tests.map((returnValueTest) => checked(field, { ...call, returnValueTest })),
    )
  }

  const token = { ...target, standardContractType: standard as 'ERC20' }
  if (method === 'balanceOfBatch') return convertBatch(field, token)
  const { inputs, result } = signatureOf({ ...token, method })
  const returnValueTest = result.kind === 'address' ? addressTest(test) : convertTest(test, result)
  return checked(field, { ...token, method, parameters: values(inputs.items), returnValueTest })
}

/** Passes if any one of the balances does. */
function convertBatch(field: Field, token: object): Formula {
  const [holders = [], ids = []] = [ADDRESS, UINT256].map((type, at) => {
    const list = parameter(field, at)
    return list
      .holding(list.text().split(','))
      .items()
      .map((item) => scalar(item, type))
  })
  if (holders.length !== ids.length) {
    field.get('parameters').fail('balanceOfBatch takes two comma-joined lists of the same length: addresses and ids.')
  }
  const call = { ...token, method: 'balanceOf', returnValueTest: convertTest(field.get('returnValueTest'), UINT256) }
  return group(
    'or',
    holders.map((holder, at) => checked(field, { ...call, parameters: [holder, ids[at]] })),
  )
}

function convertCall(field: Field, importing: Importing): Condition {
  const abi = field.get('functionAbi')
  // Lit's node calls the function that the ABI names, whatever `functionName` says, and with eth_call in any case.
  const functionAbi = parseFunctionAbi(
    abi.holding({ ...pickFunction(abi, field.get('functionName')), stateMutability: 'view' }),
  )
  const method = functionAbi.name
  const { inputs, outputs } = abi.checking(() => signatureOf({ method, functionAbi }))
  const test = field.get('returnValueTest')
  const index = indexOfKey(test.get('key'), functionAbi)
  const type = itemType(outputs, index)
  if (!/^(uint\d+|bool|address|string)$/.test(type.name)) {
    neverPasses(abi, `an output of type ${type.name}`, 'Write it as a contract condition, which compares any type.')
  }
  const list = decoded(field.getOr('functionParams', []))
  if (list.items().length !== inputs.items.length) {
    list.fail(`${method}${inputs.name} takes ${inputs.items.length} parameters, not ${list.items().length}.`)
  }
  return checked(field, {
    conditionType: 'contract',
    chain: chainIdOf(field.get('chain'), importing),
    contractAddress: addressOf(field),
    functionAbi,
    method,
    parameters: list.items().map((item, at) => argument(item, itemType(inputs, at))),
    returnValueTest: { ...convertTest(test, type), index: outputs.items.length > 1 ? index : undefined },
  })
}

function indexOfKey(field: Field, { outputs }: FunctionAbi): number {
  const key = textOf(field)
  const index = key === '' ? 0 : outputs.findIndex(({ name }) => name === key)
  return index >= 0 ? index : field.fail(`The function has no output named ${quote(key)}.`)
}

function parameter(check: Field, index: number): Field {
  const list = decoded(check.getOr('parameters', []))
  return list.items()[index] ?? list.fail(`Parameter ${index + 1} is missing.`)
}

const addressOf = (check: Field): string => check.get('contractAddress').address()
const checked = (field: Field, converted: unknown): Condition => parseFragment(converted, field.path).condition
const textOf = (field: Field): string => (field.present && field.raw !== '' ? field.text() : '')
