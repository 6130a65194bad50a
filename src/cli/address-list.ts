import { type Command, Option } from 'commander'
import { InvalidInputError } from '../common/errors'
import { toAddress } from '../common/address'
import { decodeText } from '../common/text'
import { readBytes } from '../host/files'
import { addressesIn, placesOf, readTable, type Row, type Table, widthOf, wordsIn } from './address-table'
import { listOf, once, parseAddress } from './arguments'
import { note } from './output'

/** What a spreadsheet shows for a formula that failed, in any language: `#N/A`, `#REF!`, `#¿NOMBRE?`. */
const FORMULA_ERROR = /^#(\p{Lu}\/\p{Lu}|NV|[\p{Lu}\d/¡¿]+[!?])$/u
const RANK = /^#\d+$/
const PICK_A_COLUMN = 'Pick a column of the table with --column.'

type Warn = (message: string) => void

/** A row, and the part of it in which its address must be. */
interface Entry {
  readonly row: Row
  readonly text: string
}

export interface ListOptions {
  readonly file?: string
  readonly column?: string
}

export const oneList = once('Name one list. Join several into one file.')

export const columnOption = (): Option =>
  new Option('--column <name>', 'the column of --file to read, by its heading or its number from 1')

/** Adds the arguments and the option that `gatherAddresses` takes. */
export function withAddresses(command: Command): Command {
  return command
    .argument('[addresses...]', 'whom it concerns', listOf(parseAddress))
    .option('--file <list>', 'more addresses: one a line, or a column of a table', oneList)
    .addOption(columnOption())
}

/** The addresses given as arguments and in `file`, each once. There must be at least one. */
export async function gatherAddresses(
  given: readonly string[],
  file: string | undefined,
  column?: string,
): Promise<string[]> {
  if (column !== undefined && file === undefined) throw new InvalidInputError('--column goes with --file.')
  const listed = file === undefined ? [] : parseAddressList(await readList(file), file, note, column)
  const addresses = [...new Set([...given, ...listed])]
  if (addresses.length > 0) return addresses
  throw new InvalidInputError('No address was given.', { remedy: 'Name addresses as arguments, or pass --file.' })
}

// A spreadsheet saves names in a legacy code page. Which one does not matter, since only the addresses are read.
async function readList(path: string): Promise<string> {
  const bytes = await readBytes(path, 'the address list')
  try {
    return decodeText(bytes, path)
  } catch {
    return Buffer.from(bytes).toString('latin1').replace(/\r\n?/g, '\n')
  }
}

/**
 * Reads one address a row, alone or in a table whose other columns are ignored. A file of one line may hold many, if it
 * holds nothing else. A row that could be meant as an entry is read, refused, or named in a warning: never just
 * skipped.
 * @param column A heading in any letter case, or a number from 1.
 */
export function parseAddressList(text: string, path: string, warn: Warn, column?: string): string[] {
  const wanted = column !== undefined && /^[1-9]\d*$/.test(column.trim()) ? Number(column) : column
  const table = readTable(text, path, wanted)
  const isEntry = (row: Row): boolean => !isComment(row, table, wanted !== undefined, warn)
  const candidates =
    wanted === undefined
      ? table.rows.filter(isEntry).map((row) => ({ row, text: row.cells.join(' ') }))
      : columnOf(table, wanted, isEntry, path, warn)

  if (candidates.every((entry) => addressesIn(entry.text).length === 0)) {
    throw new InvalidInputError(`${wanted === undefined ? '' : 'That column of '}${path} holds no address.`)
  }
  // A row with an address in another column is no heading, but an entry that lacks its own.
  const start = candidates.findIndex(({ row }) => addressesIn(row.text).length > 0)
  for (const { row } of candidates.slice(0, start)) warn(`${row.where} holds no address, and is taken as a heading.`)

  const entries = candidates.slice(start)
  const addresses = entries.flatMap((entry) => addressesOf(entry, wanted === undefined && candidates.length === 1))
  if (wanted === undefined) requireOneColumn(entries, table.heading)
  return addresses
}

function addressesOf({ row: { where }, text }: Entry, isWholeFile: boolean): string[] {
  const found = addressesIn(text)
  if (found.length === 0) {
    throw new InvalidInputError(`${where} holds no address.`, {
      remedy: 'Give it one, remove it, or start it with # and a space to make it a comment.',
    })
  }
  if (found.length > 1 && !(isWholeFile && found.length === wordsIn(text).length)) {
    throw new InvalidInputError(`${where} holds more than one address.`, {
      remedy: 'Put one address on each line, or pick a column of the table with --column.',
    })
  }
  return found.map((word) => toAddress(word, `${where} holds an invalid address. It`))
}

/**
 * In a table, `#` starts values as well as comments. Where nothing tells which it is, the list is refused: to read the
 * row could admit somebody who was struck out, and to skip it could leave somebody unrevoked.
 */
function isComment({ where, text, cells }: Row, { first }: Table, hasColumn: boolean, warn: Warn): boolean {
  const [start = ''] = cells
  if (!start.startsWith('#') || FORMULA_ERROR.test(start)) return false
  const hasAddress = addressesIn(text).length > 0
  const fitsTable = widthOf(first) > 1 && cells.length > 1
  const isMarked = /^\s*"?#+\s/.test(text) || addressesIn(start).length > 0
  if (isMarked || !fitsTable || !hasAddress) {
    if (hasAddress || (fitsTable && !isMarked)) warn(`${where} starts with #, and is skipped as a comment.`)
    return true
  }
  if (text.trimStart().startsWith('"')) return false
  if (hasColumn && RANK.test(start)) {
    warn(`${where} starts with # and a number, and is read as a row. A comment has a space after its #.`)
    return false
  }
  const toRead = RANK.test(start) ? 'name the column with --column' : 'put its first cell in quotes'
  throw new InvalidInputError(`${where} starts with #, and could be a row of the table or a comment.`, {
    remedy: `To read it, ${toRead}. To skip it, put a space after the #.`,
  })
}

function columnOf(
  { rows, heading, first }: Table,
  wanted: string | number,
  isEntry: (row: Row) => boolean,
  path: string,
  warn: Warn,
): Entry[] {
  const isNamed = typeof wanted === 'string'
  const [place, second] = isNamed ? (heading ? placesOf(wanted, heading) : []) : [wanted - 1]
  if (place === undefined || second !== undefined) {
    throw new InvalidInputError(`${path} has ${heading ? 'more than one' : 'no'} column ${JSON.stringify(wanted)}.`, {
      remedy: "Give --column a column's heading, or its number from 1.",
    })
  }
  const start = isNamed && heading ? rows.indexOf(heading) + 1 : 0
  for (const { where, text } of rows.slice(0, start)) {
    if (addressesIn(text).length > 0) warn(`${where} is not below the headings, so its address is not read.`)
  }

  const width = widthOf(isNamed ? heading : first)
  return rows
    .slice(start)
    .filter(isEntry)
    .map((row) => {
      const { where, text, cells } = row
      // A delimiter inside a cell that is not quoted would move another column into this one's place.
      if (cells.length !== width && /[\da-f]{40}/i.test(text)) {
        throw new InvalidInputError(`${where} has ${cells.length} columns, where the table has ${width}.`, {
          remedy: 'Put quotes around a cell that holds the delimiter.',
        })
      }
      // A stray quote makes one cell of all the rows up to the next quote.
      if (cells.some((cell, at) => at !== place && cell.includes('\n') && addressesIn(cell).length > 0)) {
        warn(`${where} has a quoted cell of several lines, and the address inside it is not read.`)
      }
      return { row, text: cells[place] ?? '' }
    })
}

/** Without `--column`, a row that lacks its wallet must not have another address, such as a referrer's, read. */
function requireOneColumn(entries: readonly Entry[], heading: Row | undefined): void {
  const placed = entries
    .filter(({ row }) => widthOf(row) > 1)
    .map(({ row }) => ({ ...row, place: row.cells.findIndex((cell) => addressesIn(cell).length > 0) }))
  if (placed.length === 0) return
  const usual = placed.reduce((narrowest, row) => (widthOf(row) < widthOf(narrowest) ? row : narrowest))
  for (const { where, cells, place } of placed) {
    // A name such as `Doe, J` that lacks its quotes makes its row too wide, and moves the address by as much.
    const excess = cells.length - Math.max(widthOf(usual), widthOf(heading))
    const isMoved = excess > 0 && place === usual.place + excess && cells.slice(0, place).every(Boolean)
    if (place === usual.place || isMoved) continue
    throw new InvalidInputError(
      `${where} has its address in column ${place + 1}, and other rows have theirs in column ${usual.place + 1}.`,
      { remedy: PICK_A_COLUMN },
    )
  }

  const namesWallets = (place: number): boolean =>
    /^(wallet|address|wallet address)$/i.test(heading?.cells[place] ?? '')
  const empty = usual.cells.findIndex((_, place) => namesWallets(place) && placed.every(({ cells }) => !cells[place]))
  if (heading && empty >= 0 && !namesWallets(usual.place)) {
    throw new InvalidInputError(
      `${heading.where} names column ${empty + 1} for addresses, but they are all in column ${usual.place + 1}.`,
      { remedy: PICK_A_COLUMN },
    )
  }
}
