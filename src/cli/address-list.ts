import type { Command } from 'commander'
import { InvalidInputError, messageOf } from '../common/errors'
import { decodeText } from '../common/text'
import { readBytes } from '../host/files'
import { listOf, parseAddress } from './arguments'
import { note } from './output'

const SEPARATORS = /[\s,;|"'“”‘’[\]\u200b]+/
// Wider than an address, so that a damaged one or an ENS name is reported rather than passed over.
const MEANT_AS_ADDRESS = /^0x|[0-9a-f]{32}|\.eth$/i

export interface ListOptions {
  readonly file?: string
}

/** Adds the arguments and the option that `gatherAddresses` takes. */
export function withAddresses(command: Command): Command {
  return command
    .argument('[addresses...]', 'whom it concerns', listOf(parseAddress))
    .option('--file <list>', 'more addresses: one a line, or a column of a table')
}

/** The addresses given as arguments and in `file`, each once. There must be at least one. */
export async function gatherAddresses(given: readonly string[], file: string | undefined): Promise<string[]> {
  const listed = file === undefined ? [] : parseAddressList(await readList(file), file, note)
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
 * Reads one address a line, alone or in a table whose other columns are ignored. A single line may hold many. Blank
 * lines and those that start with `#` are skipped, and so are headings above the first address.
 */
export function parseAddressList(text: string, path: string, warn: (message: string) => void): string[] {
  const rows = text
    .split('\n')
    .map((line, index) => ({ where: `Line ${index + 1} of ${path}`, cells: line.split(SEPARATORS).filter(Boolean) }))
    .filter(({ cells: [first] }) => first !== undefined && !first.startsWith('#'))
    .map(({ where, cells }) => ({ where, found: cells.filter((cell) => MEANT_AS_ADDRESS.test(cell)) }))
  const start = rows.findIndex(({ found }) => found.length > 0)
  if (start < 0) throw new InvalidInputError(`${path} holds no address.`)
  for (const { where } of rows.slice(0, start)) warn(`${where} holds no address, and is taken as a heading.`)

  const body = rows.slice(start)
  return body.flatMap(({ where, found }) => {
    if (found.length === 0 || (found.length > 1 && body.length > 1)) {
      throw new InvalidInputError(`${where} holds ${found.length === 0 ? 'no' : 'more than one'} address.`, {
        remedy: 'Put one address on each line, and start a comment line with #.',
      })
    }
    return found.map((cell) => addressAt(where, cell))
  })
}

// The cell is not quoted: the file could be a list of keys, given by mistake.
function addressAt(where: string, cell: string): string {
  try {
    return parseAddress(cell)
  } catch (error) {
    throw new InvalidInputError(`${where} holds an invalid address. ${messageOf(error)}`)
  }
}
