import { InvalidInputError } from '../common/errors'

export interface Line {
  /** Such as "Line 3 of list.csv". */
  readonly where: string
  readonly text: string
}

/** From the least likely to be part of a cell to the most. */
const DELIMITERS = ['\t', ';', '|', ',', ' ']

const QUOTED_CELL = /(?<=^|[\t;|,])"[^"]*(?:""[^"]*)*"(?=[\t;|,]|$)/gm

/** A line break inside a quoted cell, as a spreadsheet writes it, does not end the row. */
export function linesOf(text: string, path: string): Line[] {
  let number = 1
  return text
    .replace(QUOTED_CELL, (cell) => cell.replaceAll('\n', '\v'))
    .split('\n')
    .map((row) => {
      const where = `Line ${number} of ${path}`
      number += row.split('\v').length
      return { where, text: row }
    })
}

/**
 * One column of a table, without its heading if that is what names it.
 * @param all Every line, among which the heading is looked for.
 * @param rows The lines that are neither blank nor comments.
 * @param column A heading in any letter case, or a number from 1.
 */
export function columnOf(all: readonly Line[], rows: readonly Line[], column: string, path: string): Line[] {
  const last = rows.at(-1)?.text ?? ''
  const delimiter = DELIMITERS.find((each) => cellsOf(last, each).length > 1) ?? ','
  const name = column.trim().toLowerCase()
  const placesIn = ({ text }: Line): number[] =>
    cellsOf(text, delimiter).flatMap((cell, place) => (cell.toLowerCase() === name ? [place] : []))

  const heading = /^[1-9]\d*$/.test(name) ? undefined : all.find((line) => placesIn(line).length > 0)
  const [place = Number(name) - 1, second] = heading ? placesIn(heading) : []
  if (second !== undefined || !Number.isInteger(place) || place < 0) {
    throw new InvalidInputError(`${path} has ${heading ? 'more than one' : 'no'} column ${JSON.stringify(column)}.`, {
      remedy: "Give --column a column's heading, or its number from 1.",
    })
  }

  const above = new Set(heading ? all.slice(0, all.indexOf(heading) + 1) : [])
  const body = rows.filter((row) => !above.has(row))
  // A delimiter inside a cell that is not quoted would move another column into this one's place.
  const width = cellsOf(heading?.text ?? last, delimiter).length
  return body.map(({ where, text }) => {
    const cells = cellsOf(text, delimiter)
    if (cells.length === width || !/[\da-f]{40}/i.test(text)) return { where, text: cells[place] ?? '' }
    throw new InvalidInputError(`${where} has ${cells.length} columns, where the table has ${width}.`, {
      remedy: 'Put quotes around a cell that holds the delimiter.',
    })
  })
}

function cellsOf(line: string, delimiter: string): string[] {
  const text = delimiter === ' ' ? line.trim().replace(/ +/g, ' ') : line
  const cells: string[] = []
  let [cell, quoted] = ['', false]
  for (const character of text) {
    if (character === '"') quoted = !quoted
    else if (character !== delimiter || quoted) cell += character
    else {
      cells.push(cell.trim())
      cell = ''
    }
  }
  return [...cells, cell.trim()]
}
