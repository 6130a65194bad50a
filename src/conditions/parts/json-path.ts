import { ValueError } from '../errors'
import type { Field } from '../parsing/field'
import { asciiOnly, parseNumber } from '../values/json'
import type { Value } from '../values/values'
import type { Variable } from '../values/variables'

/*
 * JSONPath (RFC 9535) without its functions, whose regular expressions could stall a node. Variables are part of the
 * grammar and never pasted into the query's text, so a reader's value can name a member but cannot change the query.
 */

/** A literal, a variable, or quoted text that may have variables inside it. */
export type Term = { readonly literal: Value } | { readonly variable: Variable } | { readonly template: string }

export type Selector =
  | { readonly kind: 'key'; readonly key: Term }
  | { readonly kind: 'wildcard' }
  | { readonly kind: 'slice'; readonly start?: number; readonly end?: number; readonly step?: number }
  | { readonly kind: 'filter'; readonly filter: Filter }

export interface Path {
  readonly from: '$' | '@'
  readonly segments: readonly Segment[]
}

interface Segment {
  readonly descend: boolean
  readonly selectors: readonly Selector[]
}

export type Filter =
  | { readonly kind: '&&' | '||'; readonly operands: readonly Filter[] }
  | { readonly kind: 'not'; readonly operand: Filter }
  | { readonly kind: 'exists'; readonly path: Path }
  | { readonly kind: 'compare'; readonly operator: string; readonly left: Term | Path; readonly right: Term | Path }

export interface Query {
  readonly path: Path
  /** Every term in it. */
  readonly terms: readonly Term[]
}

const MAX_LENGTH = 1024
const MAX_NESTING = 16
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }

// A hyphen in a bare name is not in the RFC, but TACo's nodes take it.
const NAME = /[A-Za-z_\u0080-\uffff][\w\u0080-\uffff-]*/y
const VARIABLE = /:[A-Za-z_]\w*/y
const INTEGER = /-?[1-9]\d{0,15}|0/y
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const QUOTED = /(['"])(?:(?!\1)[^\\]|\\[bfnrt/\\'"]|\\u[0-9a-fA-F]{4})*\1/y

/** Reads the optional `query` of a condition. */
export function parseQueryField(condition: Field): string | undefined {
  const field = condition.optional('query')
  if (field === undefined) return undefined
  for (const term of field.checking(() => parseQuery(field.text())).terms) {
    if ('variable' in term) field.state.use(term.variable, field)
    if ('template' in term) field.noteVariables(term.template)
  }
  return field.text()
}

export const describeQuery = (query: string | undefined, source: string): string =>
  query === undefined ? source : `${asciiOnly(query)} in ${source}`

export function parseQuery(text: string): Query {
  if (text.length > MAX_LENGTH) throw new ValueError(`A query may have at most ${MAX_LENGTH} characters.`)
  return new QueryParser(text).query()
}

class QueryParser {
  readonly #terms: Term[] = []
  #at = 0
  #nesting = 0

  constructor(private readonly text: string) {}

  query(): Query {
    // TACo lets a query start with a bare name.
    const name = this.#take('$') ? undefined : (this.#match(NAME) ?? this.#fail('"$"'))
    const first: Segment[] =
      name === undefined ? [] : [{ descend: false, selectors: [{ kind: 'key', key: this.#term({ literal: name }) }] }]
    const path = this.#path('$', first)
    if (this.#at < this.text.length) this.#fail('".", "[" or the end')
    return { path, terms: this.#terms }
  }

  #path(from: Path['from'], segments: Segment[] = []): Path {
    for (;;) {
      const descend = this.#take('..')
      if (this.#take('[')) segments.push({ descend, selectors: this.#bracket() })
      else if (descend || this.#take('.')) segments.push({ descend, selectors: [this.#shorthand()] })
      else return { from, segments }
    }
  }

  #shorthand(): Selector {
    if (this.#take('*')) return { kind: 'wildcard' }
    const name = this.#match(NAME)
    return {
      kind: 'key',
      key: name === undefined ? (this.#variable() ?? this.#fail('a name')) : this.#term({ literal: name }),
    }
  }

  #bracket(): Selector[] {
    const selectors = [this.#selector()]
    while (this.#take(',')) selectors.push(this.#selector())
    return this.#take(']') ? selectors : this.#fail('"]"')
  }

  #selector(): Selector {
    if (this.#take('*')) return { kind: 'wildcard' }
    if (this.#take('?')) return { kind: 'filter', filter: this.#filter() }
    const key = this.#quoted() ?? this.#variable()
    if (key) return { kind: 'key', key }
    const start = this.#integer()
    if (!this.#take(':')) return { kind: 'key', key: this.#term({ literal: start ?? this.#fail('a selector') }) }
    const end = this.#integer()
    return { kind: 'slice', start, end, step: this.#take(':') ? this.#integer() : undefined }
  }

  #filter(): Filter {
    if (++this.#nesting > MAX_NESTING) throw new ValueError(`Filters may be nested at most ${MAX_NESTING} deep.`)
    const filter = this.#joined('||', () => this.#joined('&&', () => this.#test()))
    this.#nesting--
    return filter
  }

  #joined(kind: '&&' | '||', operand: () => Filter): Filter {
    const operands = [operand()]
    while (this.#take(kind)) operands.push(operand())
    return { kind, operands }
  }

  #test(): Filter {
    const negated = this.#take('!')
    const test = this.#take('(') ? this.#group() : this.#comparison(negated)
    return negated ? { kind: 'not', operand: test } : test
  }

  #group(): Filter {
    const filter = this.#filter()
    return this.#take(')') ? filter : this.#fail('")"')
  }

  #comparison(negated: boolean): Filter {
    const left = this.#operand()
    const operator = negated ? undefined : this.#match(/[=!<>]=|[<>]/y)
    if (operator === undefined) return 'from' in left ? { kind: 'exists', path: left } : this.#fail('a comparison')
    const right = this.#operand()
    if (![left, right].every(isSingular))
      throw new ValueError('A path in a comparison may hold only names and indexes.')
    return { kind: 'compare', operator, left, right }
  }

  #operand(): Term | Path {
    if (this.#take('@')) return this.#path('@')
    if (this.#take('$')) return this.#path('$')
    const call = this.#match(/\w+(?=\()/y)
    if (call !== undefined) throw new ValueError(`JSONPath functions such as ${call}() are not supported.`)
    const word = this.#match(/true|false|null/y)
    if (word !== undefined) return this.#term({ literal: word === 'null' ? null : word === 'true' })
    const number = this.#match(NUMBER)
    if (number !== undefined) return this.#term({ literal: parseNumber(number) })
    return this.#quoted() ?? this.#variable() ?? this.#fail('a path or a value')
  }

  #quoted(): Term | undefined {
    const quoted = this.#match(QUOTED)
    if (quoted === undefined) return undefined
    const unescape = (_: string, code: string): string =>
      code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code)
    return this.#term({ template: quoted.slice(1, -1).replace(/\\(u.{4}|.)/g, unescape) })
  }

  #variable(): Term | undefined {
    const name = this.#match(VARIABLE)
    return name === undefined ? undefined : this.#term({ variable: name as Variable })
  }

  #integer(): number | undefined {
    const digits = this.#match(INTEGER)
    return digits === undefined ? undefined : Number(digits)
  }

  #term(term: Term): Term {
    this.#terms.push(term)
    return term
  }

  #take(token: string): boolean {
    this.#skipSpace()
    const found = this.text.startsWith(token, this.#at)
    if (found) this.#at += token.length
    return found
  }

  #match(pattern: RegExp): string | undefined {
    this.#skipSpace()
    pattern.lastIndex = this.#at
    const found = pattern.exec(this.text)?.[0]
    this.#at += found?.length ?? 0
    return found
  }

  #skipSpace(): void {
    while (/[ \t\n\r]/.test(this.text.charAt(this.#at))) this.#at++
  }

  #fail(expected: string): never {
    throw new ValueError(`The query is not JSONPath: expected ${expected} at character ${this.#at + 1}.`)
  }
}

function isSingular(operand: Term | Path): boolean {
  if (!('from' in operand)) return true
  return operand.segments.every(
    ({ descend, selectors }) => !descend && selectors.length === 1 && selectors[0]?.kind === 'key',
  )
}
