import { createInterface } from 'node:readline'
import { RefusedError } from '../../src/common/errors'

/**
 * Asks a person at a terminal. A script has nobody to ask, and goes on.
 * @param outcome What a no leaves undone.
 * @throws {RefusedError} Unless the answer is yes.
 */
export async function confirm(question: string, outcome = 'Nothing was sent.'): Promise<void> {
  if (!process.stdin.isTTY || !process.stderr.isTTY || process.env.CI) return
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  const answer = await new Promise<string>((resolve) => {
    terminal.once('close', () => resolve('')).question(`${question} [y/N] `, resolve)
  })
  terminal.close()
  if (!/^y(es)?$/i.test(answer.trim())) throw new RefusedError(`Cancelled. ${outcome}`)
}
