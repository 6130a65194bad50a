// The commands that read rituals, and need no key.
import type { Command } from 'commander'
import type { Ritual } from '../../../client'
import { integer, millisecondsOf, parseDuration } from '../../arguments'
import { type ClientOptions, openReader, reading } from '../../client'
import { exitAs } from '../../failure'
import { note, onWarning, printResult, table } from '../../output'
import { describeCheck, describeRitual, rowOf } from '../../ritual-text'
import { about, follow, type MarginOptions, minSpareOption, nodeTimeoutOption, readFeeToken } from './shared'

export function addInspectCommands(ritual: Command): void {
  reading(about(ritual, 'show', "show a ritual's state, key and members")).action(show)
  reading(
    about(ritual, 'check', 'ask each member, and end with status 1 if too little time or too few members are left'),
  )
    .option('--min-time <duration>', 'the least time that must be left (default: 14d)', parseDuration)
    .addOption(minSpareOption())
    .addOption(nodeTimeoutOption())
    .action(check)
  reading(ritual.command('list').description('list the newest rituals'))
    .option('--limit <n>', 'how many', integer(1, 10_000), 20)
    .action(list)
  reading(about(ritual, 'wait', 'wait until a ritual is active')).action(wait)
}

async function show(id: number, options: ClientOptions): Promise<void> {
  const { rituals, revocations } = await openReader(options)
  const [ritual, revocation] = await Promise.all([rituals.get(id), revocations.ritualStatus(id)])
  printResult(options, { ...ritual, revocation }, describeRitual(ritual, revocation))
  ritual.warnings.forEach(onWarning)
}

async function check(
  id: number,
  options: ClientOptions & MarginOptions & { readonly minTime?: number },
): Promise<void> {
  const { minTime: minSecondsLeft, minSpare } = options
  const [{ rituals }, { token }] = [await openReader(options), await readFeeToken(options)]
  const result = await rituals.check(id, { minSecondsLeft, minSpare, timeoutMs: millisecondsOf(options.timeout) })
  printResult(options, result, describeCheck(result, token))
  for (const { message } of result.problems) note(`problem: ${message}`)
  if (result.suggestion !== undefined) note(result.suggestion)
  if (result.problems.length > 0) exitAs('refused')
}

async function list(options: ClientOptions & { readonly limit: number }): Promise<void> {
  const { rituals } = await openReader(options)
  const count = await rituals.count()
  const found: Ritual[] = []
  for (let id = Math.max(1, count - options.limit + 1); id <= count; id++) found.push(await rituals.get(id))
  printResult(options, { count, rituals: found }, table(found.map(rowOf)) || 'There is no ritual yet.')
}

async function wait(id: number, options: ClientOptions): Promise<void> {
  const ritual = await follow(await openReader(options), id)
  printResult(options, ritual, describeRitual(ritual))
}
