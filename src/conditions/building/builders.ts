import { FunctionFragment } from 'ethers'
import { requireObject } from '../../common/errors'
import type { FixedKey, PublishedKeys } from '../checks/check-type'
import type { ContextVariableCondition } from '../checks/context-variable'
import type { ContractCondition } from '../checks/contract'
import type { EcdsaCondition } from '../checks/ecdsa'
import type { JsonCondition } from '../checks/json'
import type { JsonApiCondition } from '../checks/json-api'
import type { JsonRpcCondition } from '../checks/json-rpc'
import type { JwtCondition, JwtFields } from '../checks/jwt'
import type { RpcCondition } from '../checks/rpc'
import type { TimeCondition } from '../checks/time'
import type { CompoundCondition, Condition, IfThenElseCondition, SequentialCondition } from '../condition'
import { InvalidConditionError } from '../errors'
import { parseFragment } from '../parse'
import type { AbiParameter, FunctionAbi } from '../parts/abi'

/** The fields of a condition, as its builder takes them. */
export type FieldsOf<C extends Condition> = Omit<C, 'conditionType'>

export interface ContractFields extends Omit<FieldsOf<ContractCondition>, 'functionAbi' | 'method'> {
  /** A JSON ABI entry, or a signature such as `function isMember(address) view returns (bool)`. */
  readonly functionAbi?: FunctionAbi | string
  /** Defaults to the name in `functionAbi`. */
  readonly method?: string
}

/** A public key in any form that issuers publish. The condition holds it as PEM. */
export interface IssuerKey {
  /** P-256, or RSA of 2048 bits or more: a PEM key or certificate, or a JWK as an object or as JSON text. */
  readonly publicKey: string | object
  readonly jwksUri?: undefined
}

// Every builder checks what it builds, so that a mistake is thrown from the line that made it.
const build = <C extends Condition>(conditionType: C['conditionType'], fields: FieldsOf<C>): C =>
  parseFragment({ ...fields, conditionType }).condition as C

/** Tests the timestamp of a chain's newest block. See also `after` and `before`. */
export const time = (fields: FieldsOf<TimeCondition>): TimeCondition => build('time', fields)

/** Tests a balance in wei or a block number. See also `nativeBalance`, `after` and `before`. */
export const rpc = (fields: FieldsOf<RpcCondition>): RpcCondition => build('rpc', fields)

/**
 * Tests what a `view` function returns.
 * @example
 * contract({
 *   chain: 1,
 *   contractAddress: club,
 *   functionAbi: 'function isMember(address) view returns (bool)',
 *   parameters: [':userAddress'],
 *   returnValueTest: { comparator: '==', value: true },
 * })
 */
export function contract(options: ContractFields): ContractCondition {
  requireObject(options)
  const { functionAbi: abi, method, ...fields } = options
  const functionAbi = typeof abi === 'string' ? readSignature(abi) : abi
  return build('contract', { ...fields, functionAbi, method: method ?? functionAbi?.name ?? '' })
}

/** Tests the JSON that an HTTPS endpoint answers to a GET. */
export const jsonApi = (fields: FieldsOf<JsonApiCondition>): JsonApiCondition => build('json-api', fields)

/** Tests the result of a JSON-RPC call to an HTTPS endpoint. */
export const jsonRpc = (fields: FieldsOf<JsonRpcCondition>): JsonRpcCondition => build('json-rpc', fields)

/** Tests a part of a variable that holds JSON. */
export const json = (fields: FieldsOf<JsonCondition>): JsonCondition => build('json', fields)

/**
 * Requires a JSON Web Token that was signed with a given key, or with one that its issuer lists at `jwksUri`.
 * @example jwt({ jwksUri: 'https://id.example.com/jwks.json', expectedAudience: 'my-app' })
 */
export function jwt(fields: JwtFields & IssuerKey): JwtCondition & FixedKey
export function jwt(fields: JwtFields & (IssuerKey | PublishedKeys)): JwtCondition
export function jwt(fields: JwtFields & (IssuerKey | PublishedKeys)): JwtCondition {
  return build<JwtCondition>('jwt', fields as FieldsOf<JwtCondition>)
}

/** Requires a signature by a given key. */
export const ecdsa = (fields: FieldsOf<EcdsaCondition>): EcdsaCondition => build('ecdsa', fields)

/** Tests a variable. See also `addressList`. */
export const contextVariable = (fields: FieldsOf<ContextVariableCondition>): ContextVariableCondition =>
  build('context-variable', fields)

/** Passes if all of the conditions do. A single one stands for itself. */
export const and = (...conditions: readonly Condition[]): Condition => join('and', conditions)

/** Passes if one of the conditions does. A single one stands for itself. */
export const or = (...conditions: readonly Condition[]): Condition => join('or', conditions)

/** Passes if the condition is false. If it cannot be evaluated, nothing passes. */
export const not = (condition: Condition): CompoundCondition =>
  build('compound', { operator: 'not', operands: [condition] })

/** Requires `thenCondition` if `ifCondition` passes, and otherwise `elseCondition`. */
export const ifThenElse = (
  ifCondition: Condition,
  thenCondition: Condition,
  elseCondition: Condition | boolean,
): IfThenElseCondition => build('if-then-else', { ifCondition, thenCondition, elseCondition })

/**
 * Requires each step in turn. Later steps see a step's result as a variable of its name.
 * @example
 * sequential({
 *   claims: jwt({ jwksUri, expectedAudience }),
 *   plan: json({ data: ':claims', query: '$.plan', returnValueTest: { comparator: '==', value: 'pro' } }),
 * })
 */
export function sequential(steps: Readonly<Record<string, Condition>>): SequentialCondition {
  requireObject(steps, 'The steps')
  const conditionVariables = Object.entries(steps).map(([varName, condition]) => ({ varName, condition }))
  return build('sequential', { conditionVariables })
}

function join(operator: 'and' | 'or', operands: readonly Condition[]): Condition {
  return operands.length === 1
    ? parseFragment(operands[0]).condition
    : build<CompoundCondition>('compound', { operator, operands })
}

function readSignature(signature: string): FunctionAbi {
  let fragment: FunctionFragment
  try {
    fragment = FunctionFragment.from(signature)
  } catch (cause) {
    throw new InvalidConditionError('condition.functionAbi', 'This is not the signature of a function.', {
      remedy: 'Write it like "function isMember(address) view returns (bool)".',
      cause,
    })
  }
  const [inputs = [], outputs = []] = [fragment.inputs, fragment.outputs].map((parameters) =>
    // TACo's client cannot read a condition whose parameters have no internalType.
    parameters.map((parameter) => ({
      ...(JSON.parse(parameter.format('json')) as AbiParameter),
      internalType: parameter.type,
    })),
  )
  const stateMutability = fragment.stateMutability as FunctionAbi['stateMutability']
  return { type: 'function', name: fragment.name, inputs, outputs, stateMutability }
}
