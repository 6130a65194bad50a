import { parse } from 'lossless-json'
import { InvalidInputError, messageOf, QuorateError, unlessThrown } from './errors'

export interface JsonOptions {
  /** Reads the digits of a number. Defaults to `Number`, which rounds large integers. */
  readonly parseNumber?: (digits: string) => unknown
  /** Whether a key may have two values, of which the last counts. Parsers disagree on that, so it is refused by default. */
  readonly allowsRepeatedKeys?: boolean
  readonly remedy?: string
}

/**
 * Parses JSON that a person may have written.
 * @param what Names the text in an error, such as "The network file".
 * @throws {InvalidInputError} With the place and the likely cause. It never quotes the text, which may hold a secret.
 */
export function parseJson(text: string, what: string, options: JsonOptions = {}): unknown {
  const { parseNumber = Number, allowsRepeatedKeys = false, remedy } = options
  try {
    return parse(text, null, { parseNumber, onDuplicateKey: allowsRepeatedKeys ? (each) => each.newValue : undefined })
  } catch (error) {
    if (error instanceof QuorateError) throw error
    throw new InvalidInputError(`${what} ${problemIn(text, messageOf(error))}.`, { remedy })
  }
}

/** Gives the value in a message that a program wrote, or nothing if it is not JSON. It is much faster than `parseJson`. */
export function jsonIn(message: Uint8Array | string | undefined): unknown {
  return unlessThrown<unknown>(() =>
    JSON.parse(typeof message === 'string' ? message : new TextDecoder().decode(message)),
  )
}

function problemIn(text: string, complaint: string): string {
  if (text.trim() === '') return 'is empty'
  const position = Number(/position (\d+)$/.exec(complaint)?.[1] ?? 0)
  const [before, after] = [text.slice(0, position), text.slice(position)]
  const lines = before.split('\n')
  const place = `at line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`
  if (complaint.startsWith('Duplicate key')) return `has a key that appears twice ${place}`
  return `is not valid JSON ${place}${causeBetween(before, after)}`
}

function causeBetween(before: string, after: string): string {
  if (/^(\/[/*]|#)/.test(after)) return ': JSON has no comments'
  if (after.startsWith('```')) return ': remove the Markdown fence around it'
  if (/^['‘’“”]/.test(after)) return ': JSON takes only straight double quotes'
  if (/^[}\]]/.test(after) && before.trimEnd().endsWith(',')) return ': no comma may follow the last item'
  return after === '' ? ': it ends too early' : ''
}
