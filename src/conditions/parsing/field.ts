import { InvalidConditionError, ValueError } from '../errors'
import { quote } from '../values/json'
import { isAddress, isList, isRecord, kindOf, mapText, own, toValue, type Value } from '../values/values'
import { isVariable, splitTemplate, type Variable } from '../values/variables'
import type { ParseState } from './state'

/** One place in an unchecked condition. Each method returns its content in one form, or fails with the path. */
export class Field {
  constructor(
    readonly raw: unknown,
    readonly path: string,
    readonly state: ParseState,
  ) {}

  get present(): boolean {
    return this.raw !== undefined && this.raw !== null
  }

  get(key: string): Field {
    return new Field(own(this.record(), key), `${this.path}.${key}`, this.state)
  }

  /** The field `key`, or undefined if it is absent. */
  optional(key: string): Field | undefined {
    const field = this.get(key)
    return field.present ? field : undefined
  }

  /** The field `key`, holding `fallback` if it is absent. */
  getOr(key: string, fallback: Value): Field {
    return this.optional(key) ?? this.get(key).holding(fallback)
  }

  /** This place, with other content. */
  holding(raw: unknown): Field {
    return new Field(raw, this.path, this.state)
  }

  fail(problem: string, remedy?: string): never {
    throw new InvalidConditionError(this.path, problem, { remedy })
  }

  expected(what: string, remedy?: string): never {
    return this.fail(
      `Expected ${what}, found ${typeof this.raw === 'string' ? quote(this.raw) : kindOf(this.raw)}.`,
      remedy,
    )
  }

  /** Runs a check that knows nothing of paths, and reports its complaint here. */
  checking<T>(check: () => T): T {
    try {
      return check()
    } catch (error) {
      if (error instanceof ValueError) this.fail(error.message, error.remedy)
      throw error
    }
  }

  record(): Readonly<Record<string, unknown>> {
    return isRecord(this.raw) ? this.raw : this.expected('an object')
  }

  /** Refuses other keys: ignoring a misspelled one would drop a requirement. `$schema` is only for editors. */
  only(keys: readonly string[]): void {
    for (const [key, value] of Object.entries(this.record())) {
      if (value === undefined || key === '$schema' || keys.includes(key)) continue
      this.fail(`Unknown field ${quote(key)}.`, `The fields here are ${keys.join(', ')}.`)
    }
  }

  items(): Field[] {
    if (!isList(this.raw)) return this.expected('a list')
    return Array.from(this.raw, (item, index) => new Field(item, `${this.path}[${index}]`, this.state))
  }

  text(): string {
    return typeof this.raw === 'string' && this.raw !== '' ? this.raw : this.expected('text')
  }

  oneOf<const T extends string>(options: readonly T[]): T {
    return options.find((option) => option === this.raw) ?? this.expected(options.map(quote).join(' or '))
  }

  wholeNumber(what: string, least: number): number {
    const value = typeof this.raw === 'bigint' ? Number(this.raw) : this.raw
    return typeof value === 'number' && Number.isSafeInteger(value) && value >= least ? value : this.expected(what)
  }

  chain(): number {
    const chain = this.wholeNumber('a chain id, which is a positive whole number', 1)
    this.state.chains.add(chain)
    return chain
  }

  address(): string {
    return isAddress(this.raw) ? this.raw : this.expected('an address of 40 hex digits')
  }

  variable(): Variable {
    if (!isVariable(this.raw)) return this.expected('a variable such as ":name"')
    this.state.use(this.raw, this)
    return this.raw
  }

  /** Data, in which a string may be a variable. */
  value(): Value {
    const value = this.checking(() => toValue(this.raw))
    return mapText(value, (text) => {
      if (isVariable(text)) this.state.use(text, this)
      return text
    })
  }

  /** Data, in which a string may be a variable or have variables inside it. */
  template(): Value {
    const value = this.checking(() => toValue(this.raw))
    return mapText(value, (text) => this.noteVariables(text))
  }

  /** Records the variables inside `text`, which is this field or a part of it. */
  noteVariables(text: string): string {
    for (const part of splitTemplate(text, (name) => this.state.isStep(name))) {
      if (typeof part !== 'string') this.state.use(part.variable, this)
    }
    return text
  }
}
