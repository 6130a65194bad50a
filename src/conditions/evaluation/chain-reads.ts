import type { Condition } from '../condition'
import { UnservedChainError } from '../errors'
import type { ChainReader, Environment } from './environment'

/** Bounds the calls that are made in vain when an early operand settles the answer. */
const MAX_READ_AHEAD = 8

/** The chains as one evaluation reads them. Each read is made once, so a check that was read ahead costs no more. */
export class ChainReads {
  readonly #readers = new Map<number, ChainReader>()
  readonly #readAhead = new Set<Condition>()

  constructor(private readonly environment: Pick<Environment, 'chain'>) {}

  /** @throws {UnservedChainError} */
  of(chain: number): ChainReader {
    const reader = this.#readers.get(chain) ?? this.#open(chain)
    this.#readers.set(chain, reader)
    return reader
  }

  /** The checks among `operands` whose reads should begin together now. Each is given once. */
  dueAmong(operands: readonly Condition[]): Condition[] {
    const checks = operands.flatMap(chainChecksIn)
    const [next, ...others] = checks
    if (!next || others.length === 0 || this.#readAhead.has(next)) return []
    const due = checks.slice(0, MAX_READ_AHEAD)
    for (const check of due) this.#readAhead.add(check)
    return due
  }

  #open(chain: number): ChainReader {
    const reader = this.environment.chain(chain)
    if (reader === undefined) throw new UnservedChainError(chain)
    return {
      block: () => reader.block(),
      call: once((to, data) => reader.call(to, data)),
      balance: once((address, block) => reader.balance(address, block)),
    }
  }
}

/** What a sequence or a branch reads depends on earlier results, so only the operands of compounds count. */
function chainChecksIn(condition: Condition): Condition[] {
  if (condition.conditionType === 'compound') return condition.operands.flatMap(chainChecksIn)
  return 'chain' in condition ? [condition] : []
}

function once<Args extends unknown[], Result>(read: (...args: Args) => Result): (...args: Args) => Result {
  const results = new Map<string, Result>()
  return (...args) => {
    const key = JSON.stringify(args)
    const result = results.get(key) ?? read(...args)
    results.set(key, result)
    return result
  }
}
