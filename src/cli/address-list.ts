import { type Command, Option } from 'commander'
import { InvalidInputError, messageOf } from '../common/errors'
import { decodeText } from '../common/text'
import { readBytes } from '../host/files'
import { listOf, parseAddress } from './arguments'
import { note } from './output'
import { columnOf, type Line, linesOf } from './table-column'

const SEPARATORS = /[\s,;|"'“”‘’[\]\u200b]+/
// Wider than an address, so that a damaged one or an ENS name is reported rather than passed over.
const MEANT_AS_ADDRESS = /^0x|[0-9a-f]{32}|\.eth$/i

export interface ListOptions {
  readonly file?: string
  readonly column?: string
}

export const columnOption = (): Option =>
  new Option('--column <name>', 'the column of --file to read, by its heading or its number from 1')

/** Adds the arguments and the option that `gatherAddresses` takes. */
export function withAddresses(command: Command): Command {
  return command
    .argument('[addresses...]', 'whom it concerns', listOf(parseAddress))
    .option('--file <list>', 'more addresses: one a line, or a column of a table')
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
 * Reads one address a line, alone or in a table whose other columns are ignored. A file of one line may hold many, if
 * it holds nothing else. Blank lines and those that start with `#` are skipped, and so are headings above the first
 * address.
 */
export function parseAddressList(
  text: string,
  path: string,
  warn: (message: string) => void,
  column?: string,
): string[] {
  const all = linesOf(text, path)
  const lines = all.filter((line) => wordsOf(line).length > 0 && !wordsOf(line)[0]?.startsWith('#'))
  // A first column may be headed "#", which makes the headings look like a comment.
  const rows = (column === undefined ? lines : columnOf(all, lines, column, path)).map((line) => {
    const words = wordsOf(line)
    return { where: line.where, words, found: words.filter((word) => MEANT_AS_ADDRESS.test(word)) }
  })
  const start = rows.findIndex(({ found }) => found.length > 0)
  if (start < 0)
    throw new InvalidInputError(`${column === undefined ? '' : 'That column of '}${path} holds no address.`)
  for (const { where } of rows.slice(0, start)) warn(`${where} holds no address, and is taken as a heading.`)

  return rows.slice(start).flatMap(({ where, words, found }) => {
    if (found.length === 0) {
      throw new InvalidInputError(`${where} holds no address.`, {
        remedy: 'Put one address on each line, and start a comment line with #.',
      })
    }
    const isWholeList = column === undefined && rows.length === 1 && found.length === words.length
    if (found.length > 1 && !isWholeList) {
      throw new InvalidInputError(`${where} holds more than one address.`, {
        remedy: 'Put one address on each line, or pick a column of the table with --column.',
      })
    }
    return found.map((cell) => addressAt(where, cell))
  })
}

const wordsOf = ({ text }: Line): string[] => text.split(SEPARATORS).filter(Boolean)

// The cell is not quoted: the file could be a list of keys, given by mistake.
function addressAt(where: string, cell: string): string {
  try {
    return parseAddress(cell)
  } catch (error) {
    throw new InvalidInputError(`${where} holds an invalid address. ${messageOf(error)}`)
  }
}
