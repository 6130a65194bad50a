import { Command } from 'commander'
import type { Verdict } from '../../verify/verdict'
import { exitAs } from '../failure'
import { jsonOption } from '../options'
import { type JsonOptions, printResult, table } from '../output'

const LABELS: Readonly<Record<string, string>> = {
  publicKey: 'Ritual key',
  headerHash: 'Header hash',
  encryptor: 'Encryptor',
  conditions: 'Conditions',
  recordId: 'Key record',
  note: 'Note',
}

/** A subcommand that prints the verdict of `check`, and ends with status 1 if it is "invalid". */
export function verdictCommand(name: string, summary: string, check: (options: never) => Promise<Verdict>): Command {
  return new Command(name)
    .summary(summary)
    .description(`${summary.replace(/^check/, 'Checks')}.`)
    .addOption(jsonOption())
    .action(async (options: JsonOptions) => {
      const verdict = await check(options as never)
      printResult(options, verdict, describe(verdict))
      if (!verdict.valid) exitAs('refused')
    })
}

export function describe(verdict: Verdict): string {
  if (!verdict.valid) return `invalid (${verdict.check}): ${verdict.reason}`
  const details: Record<string, unknown> = verdict
  const rows = Object.entries(LABELS).flatMap(([field, label]) => {
    const value = details[field]
    return typeof value === 'string' || typeof value === 'number' ? [[label, value]] : []
  })
  return rows.length === 0 ? 'valid' : `valid\n${table(rows)}`
}
