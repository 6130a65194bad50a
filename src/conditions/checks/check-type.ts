import type { ChainReader } from '../evaluation/environment'
import type { Field } from '../parsing/field'
import type { AbiType } from '../parts/abi'
import type { Operation } from '../parts/operations'
import type { Exact, Fraction } from '../values/fraction'
import type { Value } from '../values/values'
import type { Variable } from '../values/variables'

/** What every condition may have. */
export interface Named {
  /** A label for people. It has no effect. */
  readonly name?: string
}

export interface Outcome {
  readonly passed: boolean
  /** What was read, before `index` and the comparison. A later step of a sequence can use it. */
  readonly result: Value
  /** The result without rounding, as operations take it, if that differs. */
  readonly exact?: Exact
}

/** One type of condition that holds no others. */
export interface CheckType<C> {
  /** Its fields, besides `conditionType` and `name`. */
  readonly fields: readonly string[]
  /** Refuses whatever could never be evaluated. */
  parse(field: Field): C
  /** Says in a clause what the condition requires. */
  describe(condition: C): string
  evaluate(condition: C, evaluation: Evaluation): Promise<Outcome>
}

/**
 * What a condition can ask for while it is evaluated. All that reaches outside lies behind this interface, so that a
 * program which only builds conditions bundles none of it.
 */
export interface Evaluation {
  variable(name: Variable): Promise<Value>
  /** A step's result as operations take it, where that differs from the variable. */
  exactStep(name: string): Exact | undefined
  /** Resolves the variables of `operations`, and returns what applies them. */
  prepareOperations(operations: readonly Operation[]): Promise<(input: Exact) => Value | Fraction>
  /** Replaces every string in `value`, at any depth. What a string is replaced by is not looked into again. */
  substitute(value: Value, replace: (text: string) => Promise<Value>): Promise<Value>
  /** Fills in variables. A string that is exactly one variable takes its type. */
  fill(value: Value): Promise<Value>
  /** Whether `name` is the result of an earlier step. */
  isStep(name: string): boolean
  setStep(name: Variable, outcome: Outcome, operations: readonly Operation[] | undefined): Promise<void>
  clearStep(name: Variable): void

  /** @throws {UnservedChainError} */
  chain(id: number): Pick<ChainReader, 'block' | 'balance'>
  /** Gives the decoded outputs, or nothing after a revert that the request allows. */
  call(request: ContractCall): Promise<readonly Value[] | undefined>
  fetchJson(request: JsonRequest): Promise<Value>
  /** Resolves the variables of a JSONPath query, and returns what picks its one match from a document. */
  prepareQuery(query: string | undefined): Promise<(document: Value) => Value>
  /** Returns the token's claims. */
  verifyToken(token: string, expected: IssuerKeys & TokenClaims): Promise<Value>
}

/** The keys with which a token may be signed. */
export type IssuerKeys = FixedKey | PublishedKeys

export interface FixedKey {
  /** PEM: RSA of 2048 bits or more, or P-256. */
  readonly publicKey: string
  readonly jwksUri?: undefined
}

export interface PublishedKeys {
  /** The HTTPS URL at which the issuer lists its present keys. A token picks one by its `kid`. */
  readonly jwksUri: string
  readonly publicKey?: undefined
}

/** What a token must say. */
export interface TokenClaims {
  /** The value that its `iss` must have. */
  readonly expectedIssuer?: string
  /**
   * Its `aud` must name this application, or one of these. An empty list takes only tokens that name none. Without
   * it, a token that the issuer gave to any application passes.
   */
  readonly expectedAudience?: string | readonly string[]
}

export interface ContractCall {
  readonly chain: number
  readonly address: string
  readonly method: string
  readonly inputs: AbiType & { kind: 'tuple' }
  readonly outputs: AbiType & { kind: 'tuple' }
  readonly parameters: readonly Value[]
  readonly mayRevert?: boolean
}

export interface JsonRequest {
  /** The URL, which may hold variables. */
  readonly endpoint: string
  /** The parameters to add to the query string. */
  readonly search?: Value
  readonly headers: Readonly<Record<string, string>>
  /** A request with a body is a POST. */
  readonly body?: Value
}
