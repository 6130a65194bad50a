import { existsSync } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { InvalidInputError } from '../../common/errors'
import { bytesInFile, toBytes } from '../../common/input'
import { readBytes } from '../../host/files'
import { readKitFile } from '../encrypted-input'

export const VALUE_HELP =
  'Each <value> is hex, base64, @FILE or @- for standard input. A file holds hex, base64 or the raw bytes.'

let isInputTaken = false

/**
 * The bytes that a `<value>` option stands for.
 * @param flag Names it in an error.
 */
export async function readValue(argument: string, flag: string): Promise<Uint8Array> {
  const what = `The value of ${flag}`
  if (argument.startsWith('@')) {
    const path = argument.slice(1)
    if (flag !== '--kit') return bytesInFile(await readFileOrInput(path, flag), `${what}, in ${path},`)
    if (path === '-') takeInput(flag)
    return readKitFile(path, 'the --kit file')
  }
  // A file's name is refused, since it can be valid base64 and would then be judged as if it were the data.
  if (existsSync(argument)) {
    throw new InvalidInputError(`${what} is the name of a file.`, { remedy: `To read it, write ${flag} @${argument}.` })
  }
  return toBytes(argument, what)
}

/** Reads the `<value>` options with these names. */
export async function readValues<Name extends string>(
  options: Readonly<Record<NoInfer<Name>, string>>,
  ...names: Name[]
): Promise<Record<Name, Uint8Array>> {
  const values = {} as Record<Name, Uint8Array>
  for (const name of names) {
    values[name] = await readValue(options[name], `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`)
  }
  return values
}

/** @param path `-` stands for standard input. */
export async function readFileOrInput(path: string, flag: string): Promise<Uint8Array> {
  if (path !== '-') return readBytes(path, `the ${flag} file`)
  takeInput(flag)
  return buffer(process.stdin)
}

function takeInput(flag: string): void {
  if (isInputTaken) throw new InvalidInputError(`Standard input cannot serve for ${flag} too: it is read only once.`)
  isInputTaken = true
}
