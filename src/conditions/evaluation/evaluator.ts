import { ZeroAddress } from 'ethers'
import { QuorateError } from '../../common/errors'
import { throwIfAborted } from '../../common/async/waiting'
import { typeOf } from '../catalog'
import type { ContractCall, JsonRequest, Outcome, TokenClaims, IssuerKeys } from '../checks/check-type'
import type { Condition } from '../condition'
import type { BranchEvaluation } from '../containers/condition-type'
import {
  IdentityError,
  InvalidContextError,
  readingReply,
  UndecidedError,
  UnservedChainError,
  ValueError,
} from '../errors'
import { LIMITS } from '../limits'
import { WORDS } from '../refusals'
import { parseQuery, type Term } from '../parts/json-path'
import type { Operation } from '../parts/operations'
import { type Exact, Fraction } from '../values/fraction'
import { parseValue, plainJson } from '../values/json'
import { isList, own, type Value, type ValueRecord } from '../values/values'
import {
  type IdentityVariable,
  isIdentity,
  isVariable,
  NULL_ADDRESS,
  splitTemplate,
  type Variable,
} from '../values/variables'
import { decodeReturn, encodeCall } from './abi-codec'
import { Budget } from './budget'
import { ChainReads } from './chain-reads'
import { buildUrl, fetchReply, textOf } from './endpoint'
import type { ChainReader, Environment } from './environment'
import { type AddressSource, ProvenIdentity } from './identity'
import { operate, plain, type Resolved } from './operate'
import { select } from './select'
import { verifyToken } from './token'

export interface EvaluatorOptions {
  /** Stands in for the request's sign-ins when a condition is tried out. A node never sets it. */
  readonly identity?: AddressSource
  /** Is told how each part of the condition ended. */
  readonly observe?: (condition: Condition, ending: Outcome | QuorateError) => void
}

/** The state of one request's evaluation. Checks are judged one at a time, in order. */
export class Evaluator implements BranchEvaluation {
  /** What reading ahead may spend. It is apart, so that an operand which is never judged cannot change a verdict. */
  readonly #spareBudget = new Budget()
  #spareIdentity: AddressSource | undefined
  readonly #steps = new Map<string, Pick<Outcome, 'result' | 'exact'>>()
  readonly #identity: AddressSource
  /** The addresses that this request has proven, and by which variable. There is at most one. */
  readonly #proven = new Map<Value, IdentityVariable>()
  /** The chain of the running check, if it has one. */
  #chain: number | undefined

  constructor(
    private readonly context: ValueRecord,
    private readonly environment: Environment,
    private readonly signal: AbortSignal,
    private readonly options: EvaluatorOptions,
    private readonly reads = new ChainReads(environment),
    private readonly budget = new Budget(),
  ) {
    this.#identity = this.#identityWith(budget)
  }

  async check(condition: Condition): Promise<Outcome> {
    try {
      throwIfAborted(this.signal)
      this.#chain = 'chain' in condition ? condition.chain : undefined
      const outcome = await typeOf(condition).evaluate(condition, this)
      this.options.observe?.(condition, outcome)
      return outcome
    } catch (thrown) {
      const error = classify(thrown)
      this.options.observe?.(condition, error)
      throw error
    }
  }

  readAhead(operands: readonly Condition[]): void {
    for (const check of this.reads.dueAmong(operands)) {
      // A copy runs the check for the sake of its reads alone. Its outcome, and any error, come again in their turn.
      const options = { identity: (this.#spareIdentity ??= this.#identityWith(this.#spareBudget)) }
      const copy = new Evaluator(this.context, this.environment, this.signal, options, this.reads, this.#spareBudget)
      for (const [name, step] of this.#steps) copy.#steps.set(name, step)
      for (const [address, variable] of this.#proven) copy.#proven.set(address, variable)
      copy.check(check).catch(() => undefined)
    }
  }

  async variable(name: Variable): Promise<Value> {
    if (isIdentity(name)) return this.#prove(name)
    if (name === NULL_ADDRESS) return ZeroAddress
    const value = (this.isStep(name) ? this.#steps.get(name)?.result : own(this.context, name)) ?? null
    if (value === null) {
      if (this.isStep(name)) throw new UndecidedError(`The step ${name} yielded null.`)
      throw new InvalidContextError(`The condition needs a value for ${name}, and the request has none.`, {
        remedy: `Supply ${name} when decrypting.`,
      })
    }
    this.budget.spendOn(value)
    // A step that hands the reader's address on must not carry one chain's proof to another.
    const identity = this.isStep(name) && this.#chain !== undefined ? this.#proven.get(value) : undefined
    return identity ? this.#prove(identity) : value
  }

  exactStep(name: string): Exact | undefined {
    return this.#steps.get(name)?.exact
  }

  async prepareOperations(operations: readonly Operation[]): Promise<(input: Exact) => Value | Fraction> {
    const resolved = await this.#resolve(operations)
    return (input) => {
      const exact = operate(input, resolved, this.budget)
      return exact instanceof Fraction ? exact : plain(exact)
    }
  }

  async substitute(value: Value, replace: (text: string) => Promise<Value>): Promise<Value> {
    if (typeof value === 'string') return replace(value)
    if (value === null || typeof value !== 'object') return value
    const entries: [string, Value][] = []
    for (const [key, item] of Object.entries(value)) entries.push([key, await this.substitute(item, replace)])
    return isList(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)
  }

  fill(value: Value): Promise<Value> {
    return this.substitute(value, (text) => (isVariable(text) ? this.variable(text) : this.#paste(text)))
  }

  isStep(name: string): boolean {
    return this.#steps.has(name)
  }

  async setStep(name: Variable, outcome: Outcome, operations: readonly Operation[] | undefined): Promise<void> {
    const exact = operations && operate(outcome.exact ?? outcome.result, await this.#resolve(operations), this.budget)
    this.#steps.set(name, exact === undefined ? outcome : { result: plain(exact), exact })
  }

  clearStep(name: Variable): void {
    this.#steps.delete(name)
  }

  chain(id: number): ChainReader {
    return this.reads.of(id)
  }

  async call(request: ContractCall): Promise<readonly Value[] | undefined> {
    const { chain, address, method, outputs, mayRevert } = request
    const returned = await this.reads.of(chain).call(address.toLowerCase(), encodeCall(request, this.budget))
    if (mayRevert && (returned === undefined || returned === '0x')) return undefined
    const call = `The call of ${method} on ${address}`
    if (returned === undefined) {
      throw new UndecidedError(`${call} ${WORDS.reverted(chain)}.`, { detail: { cause: 'reverted' } })
    }
    if (returned === '0x') {
      throw new UndecidedError(`${call} ${WORDS.noContract(chain)}: there may be no contract at that address.`, {
        detail: { cause: 'no-contract' },
      })
    }
    if (returned.length > 2 + 2 * LIMITS.replyBytes) {
      throw new UndecidedError(`${call} on chain ${chain} returned more than ${LIMITS.replyBytes} bytes.`)
    }
    // The bytes are held until the request ends, also those that the ABI does not read.
    this.budget.spend(returned.length / 2)
    return readingReply(`${call} on chain ${chain}`, () => decodeReturn(outputs, returned, this.budget))
  }

  async fetchJson(request: JsonRequest): Promise<Value> {
    const url = await buildUrl(request, (text, escape) => this.#paste(text, escape))
    const body = request.body === undefined ? undefined : plainJson(request.body)
    const limits = { maxBytes: LIMITS.replyBytes, signal: this.signal }
    const reply = await fetchReply(this.environment.http, { url, headers: request.headers, body, ...limits })
    this.budget.spend(reply.length)
    return readingReply(`The reply of ${new URL(url).origin}`, () => parseValue(new TextDecoder().decode(reply)))
  }

  async prepareQuery(query: string | undefined): Promise<(document: Value) => Value> {
    if (query === undefined) return (document) => document
    const { path, terms } = parseQuery(query)
    const values = new Map<Term, Value>()
    for (const term of terms) {
      if ('literal' in term) values.set(term, term.literal)
      else values.set(term, await ('variable' in term ? this.variable(term.variable) : this.#paste(term.template)))
    }
    return (document) => {
      const [match, ...others] = select(path, document, values, this.budget)
      if (match !== undefined && others.length === 0) return match
      throw new ValueError(
        `The query must match exactly once, and matched ${match === undefined ? 'nothing' : 'more often'}.`,
      )
    }
  }

  verifyToken(token: string, expected: IssuerKeys & TokenClaims): Promise<Value> {
    return verifyToken(token, expected, this.environment, this.budget)
  }

  async #resolve(operations: readonly Operation[]): Promise<Resolved[]> {
    const resolved: Resolved[] = []
    for (const { operation, value = null } of operations) {
      const filled = await this.fill(value)
      resolved.push({ operation, value: (isVariable(value) ? this.exactStep(value) : undefined) ?? filled })
    }
    return resolved
  }

  #identityWith(budget: Budget): AddressSource {
    const { context, environment, options, reads } = this
    return options.identity ?? new ProvenIdentity(context, environment, (chain) => reads.of(chain), budget)
  }

  async #prove(variable: IdentityVariable): Promise<string> {
    const address = await this.#identity.addressFor(variable, this.#chain ?? this.environment.ritualChain)
    this.budget.spendOn(address)
    this.#proven.set(address, variable)
    return address
  }

  async #paste(text: string, escape = (value: string): string => value): Promise<string> {
    let pasted = ''
    for (const part of splitTemplate(text, (name) => this.isStep(name))) {
      pasted += typeof part === 'string' ? part : escape(textOf(await this.variable(part.variable), part.variable))
    }
    return pasted
  }
}

/** Turns anything thrown into one of the errors that `evaluateCondition` documents. */
function classify(error: unknown): QuorateError {
  // Parsing has checked every literal, so a value that does not fit came through a variable.
  if (error instanceof ValueError) {
    return new InvalidContextError(`A variable does not fit the condition. ${error.message}`, { remedy: error.remedy })
  }
  if ([InvalidContextError, IdentityError, UnservedChainError, UndecidedError].some((type) => error instanceof type)) {
    return error as QuorateError
  }
  // Only our own messages are known to hold no secret.
  const reason = error instanceof QuorateError ? error.message : 'The condition could not be evaluated.'
  return new UndecidedError(reason, { cause: error })
}
