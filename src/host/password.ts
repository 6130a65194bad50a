import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { InvalidInputError } from '../common/errors'
import { readText } from './files'

export interface PasswordSource {
  /** A file whose only line is the password. It comes before the environment. */
  readonly file?: string | undefined
  /** Whether a typed password is asked for twice, as a new one should be. */
  readonly confirm?: boolean
}

/** Takes a keystore's password from a file, else from the environment, else from a prompt. */
export async function readPassword({ file, confirm = false }: PasswordSource = {}): Promise<string> {
  if (file !== undefined) return readPasswordFile(file)
  const fromEnvironment = process.env.QUORATE_PASSWORD
  if (fromEnvironment) return fromEnvironment
  if (!process.stdin.isTTY) {
    throw new InvalidInputError('The keystore needs a password, and there is no terminal to ask on.', {
      remedy: 'Pass --password-file, or set QUORATE_PASSWORD.',
    })
  }
  const password = await promptSecret('Keystore password: ')
  if (confirm && password !== (await promptSecret('The same again: '))) {
    throw new InvalidInputError('The two passwords differ.')
  }
  return password
}

/** Asks on the terminal without showing what is typed. */
export function promptSecret(question: string): Promise<string> {
  const hidden = new Writable({ write: (_chunk, _encoding, done) => done() })
  const terminal = createInterface({ input: process.stdin, output: hidden, terminal: true, historySize: 0 })
  process.stderr.write(question)
  return new Promise<string>((resolve, reject) => {
    terminal.once('line', resolve)
    terminal.once('close', () => reject(new InvalidInputError('The prompt was cancelled.')))
  }).finally(() => {
    terminal.close()
    process.stderr.write('\n')
  })
}

// Empty lines are dropped, since editors add them unasked. Blanks within the line may be meant, so they stay.
async function readPasswordFile(path: string): Promise<string> {
  const lines = (await readText(path, 'the password file')).split('\n').filter((line) => line.trim() !== '')
  if (lines[0] === undefined) throw new InvalidInputError(`The password file ${path} is empty.`)
  if (lines.length > 1) {
    throw new InvalidInputError(`The password file ${path} has ${lines.length} lines.`, {
      remedy: 'Put the password alone in it.',
    })
  }
  return lines[0]
}
