import { fstatSync, writeFileSync } from 'node:fs'
import { realpath, stat, writeFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { InvalidInputError, messageOf } from '../common/errors'
import { readBytes, writeAtomically } from '../host/files'
import { note, printResult, type JsonOptions } from './output'
import { uninterrupted } from './signals'

export const STANDARD_STREAM = '-'
/** A plaintext was a secret, so other users of the machine do not get to read it. */
export const OWNER_ONLY = 0o600

export interface OutOptions extends JsonOptions {
  readonly out: string
}

/** Reads a file, or standard input for `-`. It refuses an `--out` that would replace that file. */
export async function readInput(path: string, what: string, { out, json }: OutOptions): Promise<Uint8Array> {
  if (out === STANDARD_STREAM && json) throw new InvalidInputError('--json and --out - both need standard output.')
  if (path === STANDARD_STREAM) return buffer(process.stdin)
  const [input, output] = await Promise.all(
    [path, out].map((each) => stat(each, { bigint: true }).catch(() => undefined)),
  )
  if (input?.isFile() && input.dev === output?.dev && input.ino === output.ino) {
    throw new InvalidInputError(`--out would replace ${what} ${path}.`, { remedy: 'Name another file.' })
  }
  return readBytes(path, what)
}

/** Writes a whole file or none of it, or writes to standard output for `-`. */
export async function writeOutput(path: string, data: Uint8Array | string, mode?: number): Promise<void> {
  if (path === STANDARD_STREAM) return writeStandardOutput(data)
  // A rename would put a file in the place of a link, a pipe or a device.
  const existing = await stat(path).catch(() => undefined)
  if (!existing || existing.isFile() || existing.isDirectory()) {
    const target = existing ? await realpath(path) : path
    // A signal in between would leave the draft, which may be a plaintext, under a hidden name.
    return uninterrupted(() => writeAtomically(target, data, { mode }))
  }
  await writeFile(path, data).catch((cause: unknown) => {
    throw new InvalidInputError(`Cannot write ${path}: ${messageOf(cause)}.`, { cause })
  })
}

async function writeStandardOutput(data: Uint8Array | string): Promise<void> {
  const { fd } = process.stdout
  if (!fstatSync(fd).isFile()) return new Promise((resolve) => process.stdout.write(data, () => resolve()))
  // Node's stream writes to a file once, and does not notice if a full disk takes only a part.
  try {
    writeFileSync(fd, data)
  } catch (cause) {
    throw new InvalidInputError(`Cannot write to standard output: ${messageOf(cause)}.`, { cause })
  }
}

/** Prints a result, and keeps it out of the data if that went to standard output. */
export function printBeside(options: JsonOptions, value: unknown, text: string): void {
  if (options.json) printResult(options, value, text)
  else note(text)
}
