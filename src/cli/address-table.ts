// This finds the rows of an address list, and its delimiter and heading. A plain list is a table of one column.
import Papa from 'papaparse'

/** The delimiters, from the least likely to be part of a cell to the most. */
const DELIMITERS = ['\t', ';', '|', ',']
const BETWEEN_WORDS = /[\s,;|"'“”‘’[\]\u200b]+/
/** This matches more than valid addresses, so that a damaged one or an ENS name is reported and not passed over. */
const MEANT_AS_ADDRESS = /^0x|[0-9a-f]{32}|\.eth$/i
const PLAIN_COMMENT = /^\s*#+(\s|0x|$)/i

export interface Row {
  /** Its place for a message, such as "Line 3 of list.csv". */
  readonly where: string
  /** The row as it is written, with its quotes. */
  readonly text: string
  readonly cells: readonly string[]
}

export interface Table {
  /** Every row that is not blank. */
  readonly rows: readonly Row[]
  /** The row that has the name that was asked for. Without a name, it is the row above the first address. */
  readonly heading: Row | undefined
  /** The first row below the heading that holds an address. */
  readonly first: Row | undefined
}

export const wordsIn = (text: string): string[] => text.split(BETWEEN_WORDS).filter(Boolean)

/** The words that are meant as addresses, whether or not they are valid. */
export const addressesIn = (text: string): string[] => wordsIn(text).filter((word) => MEANT_AS_ADDRESS.test(word))

/** The indexes of the cells that say `name`, in any letter case. */
export function placesOf(name: string, { cells }: Row): number[] {
  return cells.flatMap((cell, place) =>
    cell.replaceAll('"', '').toLowerCase() === name.trim().toLowerCase() ? [place] : [],
  )
}

/**
 * The heading and the first address decide the delimiter, so that no title or footer can.
 * @param wanted The column that will be read. Spaces separate columns only if there is one, and nothing else does.
 */
export function readTable(text: string, path: string, wanted: string | number | undefined): Table {
  const name = typeof wanted === 'string' ? wanted : undefined
  const hasName = ({ heading }: Table): boolean => name !== undefined && heading !== undefined
  const rank = (table: Table): number => (hasName(table) ? 100 : 0) + fitOf(table)
  const best = DELIMITERS.map((delimiter) => tableOf(rowsOf(text, delimiter, path), name)).reduce((chosen, other) =>
    rank(other) > rank(chosen) ? other : chosen,
  )
  if (wanted === undefined || hasName(best) || widthOf(best.first) > 1) return best
  const spaced = rowsOf(text, ' ', path).map((row) => ({ ...row, cells: row.cells.filter(Boolean) }))
  return tableOf(spaced, name)
}

export const widthOf = (row: Row | undefined): number => row?.cells.length ?? 0

/** A delimiter fits if it gives the first address a cell of its own, and cuts the heading into as many cells. */
function fitOf({ heading, first }: Table): number {
  const isCut = widthOf(first) > 1
  const standsAlone = first?.cells.some((cell) => wordsIn(cell).length === 1 && addressesIn(cell).length === 1)
  const signs = [isCut && standsAlone, isCut && widthOf(heading) === widthOf(first), isCut, widthOf(heading) > 1]
  // Each sign outweighs all that follow it.
  return signs.reduce((fit, sign) => 2 * fit + Number(sign === true), 0)
}

function tableOf(rows: readonly Row[], name: string | undefined): Table {
  const named = name === undefined ? -1 : rows.findIndex((row) => placesOf(name, row).length > 0)
  const first = rows.findIndex(
    ({ text }, at) => at > named && !PLAIN_COMMENT.test(text) && addressesIn(text).length > 0,
  )
  return { rows, heading: rows[name === undefined ? first - 1 : named], first: rows[first] }
}

/** Where quotes do not pair up they count as ordinary characters, so that a stray one cannot swallow the rows below. */
function rowsOf(text: string, delimiter: string, path: string, ignoresQuotes = false): Row[] {
  const records: Papa.ParseStepResult<string[]>[] = []
  Papa.parse<string[]>(text, {
    delimiter,
    newline: '\n',
    fastMode: ignoresQuotes,
    step: (record) => records.push(record),
  })
  if (!ignoresQuotes && records.some(({ errors }) => errors.length > 0)) return rowsOf(text, delimiter, path, true)

  let [line, start] = [1, 0]
  return records.flatMap(({ data, meta: { cursor } }) => {
    const row = {
      where: `Line ${line} of ${path}`,
      text: text.slice(start, cursor),
      cells: data.map((cell) => cell.trim()),
    }
    // A quoted cell may hold line breaks.
    line += row.text.split('\n').length - 1
    start = cursor
    return wordsIn(row.text).length > 0 ? [row] : []
  })
}
