import type { Warning } from '../common/warnings'

export interface JsonOptions {
  readonly json?: boolean | undefined
}

type Cell = string | number | bigint | boolean

// Control characters drive a terminal, and the bidirectional ones reorder what it shows.
const DANGEROUS = /(?![\n\t])[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu

function escape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}

/** Spells out every character that a terminal would act on, except line feed and tab. */
export function harmless(text: string): string {
  return text.replace(DANGEROUS, escape)
}

/** Keeps text from the chain or from a node on one line, so that it cannot pass for a line of our own. */
export function oneLine(text: string): string {
  return harmless(text).replace(/[\n\t]/g, escape)
}

/** Prints a result, on standard output. */
export function print(text: string): void {
  process.stdout.write(`${harmless(text)}\n`)
}

/** Prints progress, on standard error. */
export function note(text: string): void {
  process.stderr.write(`${harmless(text)}\n`)
}

/** Prints a warning, on standard error. */
export function warn(text: string): void {
  note(`warning: ${text}`)
}

/** Prints a warning of the library. */
export function onWarning({ message }: Warning): void {
  warn(message)
}

/** One line of JSON, with big integers as decimal strings and bytes as hex. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key, converted: unknown) {
    // A Buffer has already been turned into an object by the time that it arrives as `converted`.
    const original = this[key]
    if (original instanceof Uint8Array) return `0x${Buffer.from(original).toString('hex')}`
    return typeof converted === 'bigint' ? converted.toString() : converted
  })
}

export function printJson(value: unknown): void {
  print(toJson(value))
}

/** Prints `value` if `--json` was given, and otherwise `text`. */
export function printResult({ json }: JsonOptions, value: unknown, text: string): void {
  if (json) printJson(value)
  else print(text)
}

/** Aligns rows in columns. */
export function table(rows: readonly (readonly Cell[])[]): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(String(cell))))
  const widths: number[] = []
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)))
  const align = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')
  return cells.map((row) => align(row).trimEnd()).join('\n')
}
